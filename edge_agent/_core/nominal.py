"""Checks on `nominal_v`. With a wrong one, an agent drives the voltage the wrong way."""

from edge_agent._core.phases import VoltageSpan

_USUAL_NOMINALS_V = (100, 120, 127, 220, 230, 240, 277)
_NEAR_PU = 0.2  # Further from 1 p.u. than this, protection has long tripped.
_OVERVOLTAGE_MAX_PU = 1.15


def misfit(voltage: VoltageSpan, nominal_v: float) -> str | None:
    """Why this voltage must not be acted on, if it cannot be of a grid with that nominal."""
    if abs(voltage.highest_v / nominal_v - 1) <= _NEAR_PU:
        return None
    return (
        f"measures over {100 * _NEAR_PU:g} % more or less than {nominal_v:g} V, so its readings are ignored: "
        "is nominal_v the voltage from phase to neutral?"
    )


def is_usual_nominal(nominal_v: float) -> bool:
    """To neutral, allowing for the rounding of 400 V between lines to 230 V."""
    return any(abs(nominal_v / usual - 1) <= 0.01 for usual in _USUAL_NOMINALS_V)


def could_mislead(nominal_v: float, grid_v: float) -> bool:
    """Whether a voltage within a tenth of `grid_v` would be acted on, rather than ignored as a misfit."""
    return 0.9 / (1 + _NEAR_PU) <= nominal_v / grid_v <= 1.1 / (1 - _NEAR_PU)


def rival_nominal_v(voltage_v: float, nominal_v: float, band_pu: tuple[float, float]) -> float | None:
    """A usual nominal by which this voltage is too high, where by `nominal_v` it is too low."""
    low_pu, high_pu = band_pu
    if voltage_v >= low_pu * nominal_v:
        return None
    rivals = (usual for usual in _USUAL_NOMINALS_V if high_pu < voltage_v / usual <= _OVERVOLTAGE_MAX_PU)
    return max(rivals, default=None)
