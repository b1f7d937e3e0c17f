"""The unit of a column that states none, from its size. Home Assistant's history never states one."""

import re

import numpy as np

from plant_sim._input.profiles.axis import HOUR_S
from plant_sim._input.profiles.times import Floats
from plant_sim._input.profiles.units import UNITS, Unit

_POWER_WORDS = re.compile(r"power|leistung|vermogen|puissance|_now$")
_ENERGY_WORDS = re.compile(r"energ|yield|ertrag|today|daily|lifetime")
_OVERLOAD_MAX = 3  # Times an inverter's size.
_HOUSE_KW_MAX = 30
_COUNTER_SHARE = 0.9  # A counter starts near where it ends, and a morning's power does not.


def unit_of_device(values: Floats, size_kw: float | None) -> Unit:
    """For a column under a device's name. A load may be of any size."""
    return UNITS["w" if size_kw and np.nanmax(np.abs(values)) > _OVERLOAD_MAX * size_kw else "kw"]


def unit_of_sensor(name: str, seconds: Floats, values: Floats, size_kw: float | None) -> Unit:
    """Its kind by its name, and the smaller unit where the larger would be too much for the device."""
    seconds, values = seconds[~np.isnan(values)], values[~np.isnan(values)]
    top_kw = _OVERLOAD_MAX * size_kw if size_kw else _HOUSE_KW_MAX
    if not _counts_energy(name, values):
        return UNITS["w" if np.abs(values).max() > top_kw else "kw"]
    # Over hours, since a counter's single steps are coarse.
    hours_s = np.append(np.arange(seconds[0], seconds[-1], HOUR_S), seconds[-1])
    rises = np.diff(np.interp(hours_s, seconds, np.cumsum(np.diff(values, prepend=values[0]).clip(0))))
    span_h = min(max(seconds[-1] - seconds[0], 1) / HOUR_S, 1)
    return UNITS["wh" if rises.max(initial=0) > top_kw * span_h else "kwh"]


def _counts_energy(name: str, values: Floats) -> bool:
    """The last word decides: the device in sensor.energy_meter_power is an energy meter."""
    power_at, energy_at = (
        max((match.start() for match in words.finditer(name)), default=-1)
        for words in (_POWER_WORDS, _ENERGY_WORDS)
    )
    if power_at != energy_at:
        return energy_at > power_at
    never_falls = len(values) > 2 and (np.diff(values) >= 0).all()
    return bool(never_falls and _COUNTER_SHARE * values[-1] < values[0] < values[-1])
