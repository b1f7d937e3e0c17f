"""The `[limits]` table: what the inverter may be asked for, and the band to hold."""

from typing import Self

from pydantic import Field, model_validator

from edge_agent._base import PerUnit, Settings

POWER_MAX = 1e7  # In kW, kvar or kVA: above any inverter, and far from overflow.


class Limits(Settings):
    # The range holds zero, which is where an inverter goes when its set-point expires.
    q_min_kvar: float = Field(ge=-POWER_MAX, le=0)
    q_max_kvar: float = Field(ge=0, le=POWER_MAX)
    rating_kva: float | None = Field(default=None, gt=0, le=POWER_MAX)
    v_min_pu: PerUnit = 0.95
    v_max_pu: PerUnit = 1.05

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError(f"v_min_pu ({self.v_min_pu}) must be below v_max_pu ({self.v_max_pu})")
        return self
