"""One column as the run plays it: factors over the run's time, and a line that says how it was understood."""

import re
from dataclasses import dataclass

import numpy as np

from edge_agent._core import POWER_MAX
from plant_sim._input.profiles.axis import HOUR_S, usual_step_s
from plant_sim._input.profiles.energy import is_a_meter, power_of_intervals, power_of_meter
from plant_sim._input.profiles.gaps import bridged, what_is_missing, with_rests, zeroed
from plant_sim._input.profiles.guesses import unit_of_device, unit_of_sensor
from plant_sim._input.profiles.profile_file import Column
from plant_sim._input.profiles.times import Floats
from plant_sim._input.profiles.units import UNITS, Unit

_FACTOR_MAX = 10
_PV_FACTOR_MAX = 1.5  # Clouds' edges lift panels above their rating, but not by this much.
_NOT_A_FACTOR = re.compile(
    r"(?i)energ|yield|ertrag|usage|consum|verbrauch|bezug|einspeis|export|import|power|leistung|"
    r"[(\[](k?va|a|v|gwh?|[km]j)[)\]]"
)
_STANDBY_SHARE = 0.1  # At night an inverter draws far less than this share of what it gives by day.
_HOW_TO_GIVE_A_UNIT = 'Add a unit to its heading, or give one beside `file`, such as unit = "kW"'


@dataclass(frozen=True, slots=True)
class Curve:
    times_s: Floats
    factors: Floats
    hold: bool
    peak_kilo: float | None  # In kW or kvar, where the column holds powers. The factors are shares of it.
    note: str


def curve_of(column: Column, size_kw: float | None, *, is_by_name: bool) -> Curve:
    """`size_kw` is that of an inverter which follows it. A column `is_by_name` if it carries the device's."""
    axis, table, values = column.axis, column.file.table, column.file.values(column)
    if np.isnan(values).all():
        _fault(column, "has no values")
        values = np.zeros(len(values))
    unit = _unit(column, values, size_kw, is_by_name=is_by_name)
    missing = what_is_missing(axis, values, rests_at_zero=column.is_sensor)
    values, meaning = values * unit.scale, unit.name
    if unit.is_energy:
        values, kind = _as_power(column, values, None if unit.is_factor else size_kw)
        meaning = f"{unit.name} {kind}"
    hold = table.between == "hold" if table.between else unit.is_energy  # Only steps keep the energy.
    if table.gaps == "zero":
        seconds, values = zeroed(axis.seconds, values)
    else:
        seconds, values = axis.seconds, bridged(axis.seconds, values, hold=hold)
        if column.is_sensor:
            seconds, values = with_rests(seconds, values)
    if missing and table.gaps is None:
        _warn(
            column,
            f'has {", and ".join(missing)}. That is bridged; gaps = "zero" beside `file` puts zero there',
        )
    if axis.window_s:
        seconds, values = _cut(seconds, values, axis.window_s, hold=hold)

    top = int(np.abs(values).argmax())
    peak = abs(float(values[top]))
    _check_peak(column, unit, peak, size_kw)
    if size_kw and peak and values.max() <= _STANDBY_SHARE * peak:
        _warn(column, "lies below zero, so its inverter draws power. Feeding the grid is positive")
    symbol = "" if unit.is_factor else " kvar" if unit.is_reactive else " kW"
    note = (
        f'{column.file.findings.source}, "{column.heading}": {meaning}, '
        f"{axis.spelled(seconds[0])} to {axis.spelled(seconds[-1])}{_zone(column)}, "
        f"peak {values[top]:.4g}{symbol} at {axis.spelled(seconds[top])}"
    )
    if unit.is_factor:
        return Curve(seconds - axis.start_s, values, hold, None, note)
    return Curve(seconds - axis.start_s, values / (peak or 1), hold, peak, note)


def _unit(column: Column, values: Floats, size_kw: float | None, *, is_by_name: bool) -> Unit:
    peak = np.nanmax(np.abs(values))
    if column.unit == UNITS["kw"] and column.is_unit_from_legend and peak <= 1 and not is_by_name:
        stated = re.search(r"capacity\W+([\d.]+)", " ".join(column.file.legend))
        if stated is None or stated[1] in ("1", "1.0"):  # renewables.ninja's default is a plant of 1 kW.
            _warn(
                column,
                'is taken to be per kW of panels, and multiplies p_kw; unit = "kW" ends that',
            )
            return UNITS["kw/kwp"]
    is_bare_w = column.unit == UNITS["w"] and not re.search(r"(?i)_w$|[(\[]w", column.heading)
    if is_bare_w and not is_by_name and 0 < peak <= _PV_FACTOR_MAX:  # As in "roof W", which faces west.
        _warn(column, 'is too small for watts, so it multiplies p_kw; "[W]" in its heading ends that')
        return UNITS["factor"]
    if column.unit:
        return column.unit
    if column.is_sensor:
        unit = unit_of_sensor(column.channel, column.axis.seconds, values, size_kw)
    elif is_by_name:
        unit = unit_of_device(values, size_kw)
    else:
        return UNITS["factor"]
    column.file.findings.warnings.append(
        f'The column "{column.heading}" has no unit, and is read as {unit.name}. '
        "Give another with `unit` beside `file`."
    )
    return unit


def _as_power(column: Column, kwh: Floats, size_kw: float | None) -> tuple[Floats, str]:
    seconds, stated = column.axis.seconds, column.file.table.energy
    if len(seconds) < 2 or (stated == "meter" and np.isfinite(kwh).sum() < 2):
        _fault(column, "holds energy, and it takes two rows to tell the power")
        return np.zeros(len(kwh)), ""
    is_meter, is_sure = (
        (stated == "meter", True) if stated else is_a_meter(column.heading, seconds, kwh, size_kw)
    )
    if not is_sure:
        taken, other = ("a meter's readings", "interval") if is_meter else ("each interval's energy", "meter")
        _warn(
            column,
            f'never falls, and is taken for {taken}. If that is wrong, give energy = "{other}" beside `file`',
        )
    step_s = usual_step_s(seconds)
    if step_s > 3 * HOUR_S:
        _warn(column, f"has a row every {step_s / HOUR_S:.3g} h, so its mean power hides the peaks")
    if is_meter:
        return np.nan_to_num(power_of_meter(seconds, kwh)), "on a meter"
    return power_of_intervals(seconds, kwh), f"per {step_s / 60:.4g} min"


def _cut(
    seconds: Floats, values: Floats, window_s: tuple[float, float], *, hold: bool
) -> tuple[Floats, Floats]:
    kept_s = np.unique([*window_s, *seconds[(seconds > window_s[0]) & (seconds < window_s[1])]])
    if hold:
        return kept_s, values[seconds.searchsorted(kept_s, side="right") - 1]
    return kept_s, np.interp(kept_s, seconds, values)


def _check_peak(column: Column, unit: Unit, peak: float, size_kw: float | None) -> None:
    if not unit.is_factor:
        if not peak <= POWER_MAX:
            _fault(column, f"reaches {peak:g} kW, which is more than any device gives")
        elif size_kw and column.is_unit_from_legend and 0 < peak <= 1 < size_kw / 2:
            _warn(column, f'peaks at {peak:.3g} kW. If it is for 1 kWp, unit = "W/kWp" scales it to p_kw')
        elif size_kw and peak and not unit.is_reactive and not size_kw / 200 < peak < 3 * size_kw:
            _warn(
                column,
                f"peaks at {peak:.4g} kW, far from its inverter's {size_kw:g} kW. Is {unit.name} its unit?",
            )
    elif not peak <= _FACTOR_MAX:
        _fault(column, f"reaches {peak:g}, which is too much for a factor on p_kw. {_HOW_TO_GIVE_A_UNIT}")
    elif column.unit is None and (
        (size_kw and peak > _PV_FACTOR_MAX) or _NOT_A_FACTOR.search(column.heading)
    ):
        _warn(
            column,
            f'has no unit, so it multiplies p_kw, by up to {peak:.3g}. {_HOW_TO_GIVE_A_UNIT} or "factor"',
        )


def _zone(column: Column) -> str:
    if not column.axis.knows_utc:
        return ""
    offset_h = column.axis.offset_at(column.axis.span_s[0]) / HOUR_S
    return f" (UTC{offset_h:+g})" if offset_h else " (UTC)"


def _fault(column: Column, text: str) -> None:
    column.file.findings.fault(f"column {column.heading}", text)


def _warn(column: Column, text: str) -> None:
    end = "" if text.endswith("?") else "."
    column.file.findings.warnings.append(
        f'The column "{column.heading}" of {column.file.findings.source} {text}{end}'
    )
