"""How a study words its times, amounts and places."""

import math
from collections.abc import Sequence
from statistics import mode

from plant_sim._model import Scenario
from plant_sim._optimum import Breach

_DAYS_FROM_S = 48 * 3600


def duration(seconds: float) -> str:
    """Such as `40 s`, `10 min 50 s`, `13 h 5 min` or `171 d 12 h 15 min`."""
    if seconds > _DAYS_FROM_S:
        days, minutes = divmod(round(seconds / 60), 24 * 60)
        return f"{days} d {duration(60 * minutes)}" if minutes else f"{days} d"
    if seconds < 120:
        return f"{seconds:.4g} s"
    if round(seconds) < 3600:
        large, small, units = *divmod(round(seconds), 60), ("min", "s")
    else:
        large, small, units = *divmod(round(seconds / 60), 60), ("h", "min")
    return f"{large} {units[0]}" + (f" {small} {units[1]}" if small else "")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def band(scenario: Scenario) -> str:
    return f"{scenario.v_min_pu:g} to {scenario.v_max_pu:g} p.u."


def describe(scenario: Scenario) -> str:
    return (
        f"{counted(len(scenario.inverters), 'inverter')} and {counted(len(scenario.loads), 'load')} on "
        f"{counted(len(scenario.grid.buses), 'bus', 'buses')}; {duration(scenario.duration_s)} in steps of "
        f"{duration(scenario.control.period_s)}; band {band(scenario)}"
    )


def percent(share: float) -> str:
    return f"{100 * share:z,.1f} %"


def means(scenario: Scenario) -> str:
    return "reactive power and curtailment" if scenario.curtails else "reactive power"


def place(breach: Breach) -> str:
    return f"{breach.agent} on phase {breach.phase}" if breach.phase else breach.agent


def outside_band(breach: Breach) -> str:
    return f"{place(breach)} is at {breach.value:.4f} p.u., {breach.excess:.4f} outside"


def over_rating(breach: Breach) -> str:
    return f"{place(breach)} carries {percent(breach.value)} of its rating"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def amount(value: float) -> str:
    return f"{value:z,.2f}" if abs(value) < 100 else f"{value:,.0f}"


def base_v(scenario: Scenario, bus: int | None = None) -> float:
    """What 1 p.u. is between phase and neutral: at this bus, or else at most of the inverters."""
    nominal_v = scenario.grid.nominal_v
    line_v = mode(nominal_v[item.bus] for item in scenario.inverters) if bus is None else nominal_v[bus]
    return line_v / math.sqrt(3)


def volts(value_v: float) -> str:
    return f"{value_v:.1f} V" if value_v < 1000 else f"{value_v / 1000:.2f} kV"


def voltage(scenario: Scenario, v_pu: float, bus: int | None = None) -> str:
    return f"{v_pu:.4f} p.u. ({volts(v_pu * base_v(scenario, bus))})"


def band_in_volts(scenario: Scenario) -> str:
    low, high = (volts(v_pu * base_v(scenario)) for v_pu in (scenario.v_min_pu, scenario.v_max_pu))
    return f"{band(scenario)} ({low} to {high})"
