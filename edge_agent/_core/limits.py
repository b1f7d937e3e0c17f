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
    curtail: bool = False  # Whether active power may be limited at all.
    peak_kw: float | None = Field(default=None, gt=0, le=POWER_MAX)
    floor_kw: float = Field(default=0, ge=0, le=POWER_MAX)  # The owner's: no limit goes under it.

    @property
    def size_kw(self) -> float:
        """What a limit on active power is a share of. Zero if that is not known."""
        return self.peak_kw or self.rating_kva or 0.0

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError(f"v_min_pu ({self.v_min_pu}) must be below v_max_pu ({self.v_max_pu})")
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.curtail and not self.size_kw:
            raise ValueError("curtail needs peak_kw or rating_kva, the size that a limit is a share of")
        if self.floor_kw > self.size_kw > 0:
            raise ValueError(f"floor_kw ({self.floor_kw:g}) is above the inverter's {self.size_kw:g} kW")
        return self
