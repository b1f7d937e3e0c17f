"""What an inverter is rated for, whichever models it has."""

from typing import NamedTuple

from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import Basis
from edge_agent._settings import SunSpecDriverConfig


class Ratings(NamedTuple):
    """Magnitudes, each from the device's settings if it has them and else from its nameplate."""

    w_max: float | None
    va_max: float | None
    var_inject: float | None
    var_absorb: float | None
    var_available: float | None
    nominal_v: float | None

    def whole(self, basis: Basis, direction: float) -> float | None:
        """The watts or vars in 100 %, for a set-point of this sign."""
        if basis == "var_max":
            wanted, other = (self.var_inject, self.var_absorb)[:: 1 if direction >= 0 else -1]
            return other if wanted is None else wanted
        return {"w_max": self.w_max, "va_max": self.va_max, "var_available": self.var_available}[basis]


def read_ratings(device: Device, config: SunSpecDriverConfig, *, charging: bool = False) -> Ratings:
    blocks = {
        model_id: block for model_id in (702, 120, 121, 122) if (block := device.read_if_served(model_id))
    }

    def stated(*places: tuple[int, str]) -> list[float]:
        values = (blocks[model_id].get_unless_blank(name) for model_id, name in places if model_id in blocks)
        return [abs(value) for value in values if value is not None]

    def size(*places: tuple[int, str]) -> float | None:
        """No inverter has a size of zero: that is a register left empty."""
        return next(filter(None, stated(*places)), None)

    def var_limit(direction: str, *quadrants: int) -> float | None:
        older = [place for q in quadrants for place in ((121, f"VArMaxQ{q}"), (120, f"VArRtgQ{q}"))]
        return next(iter(stated((702, f"VarMax{direction}"), (702, f"VarMax{direction}Rtg"), *older)), None)

    # Quadrants 1 and 2 hold the device's positive vars; 2 and 3 apply while it takes active power.
    positive, negative = ((2, 1), (3, 4)) if charging else ((1, 2), (4, 3))
    inject, absorb = (positive, negative) if config.q_sign > 0 else (negative, positive)
    var_inject, var_absorb = var_limit("Inj", *inject), var_limit("Abs", *absorb)
    if config.rated_kvar and not (var_inject or var_absorb):
        var_inject = var_absorb = 1000 * config.rated_kvar
    w_max = size((702, "WMax"), (702, "WMaxRtg"), (121, "WMax"), (120, "WRtg"))
    return Ratings(
        w_max=w_max or (config.rated_kw and 1000 * config.rated_kw),
        va_max=size((702, "VAMax"), (702, "VAMaxRtg"), (121, "VAMax"), (120, "VARtg")),
        var_inject=var_inject,
        var_absorb=var_absorb,
        var_available=next(iter(stated((122, "VArAval"))), None),
        nominal_v=size((702, "VNom"), (702, "VNomRtg"), (121, "VRef")),
    )
