"""A model's shapes as a scenario's profiles."""

import math
from collections.abc import Iterable

import numpy as np

from plant_sim._input.grids.opendss.model import Shape
from plant_sim._model import Profiles

_REPEATED_POINTS_MAX = 40_000  # A year of quarter-hours.


def profiles_of(shapes: Iterable[Shape], start_s: float) -> tuple[list[Profiles], dict[Shape, int]]:
    """The tables from `start_s` on, and each shape's column. Short shapes repeat until the longest ends."""
    by_times: dict[tuple[bytes, bool], list[Shape]] = {}
    for shape in dict.fromkeys(shapes):
        by_times.setdefault((shape.times_s.tobytes(), shape.hold), []).append(shape)
    end_s = max((alike[0].times_s[-1] for alike in by_times.values()), default=0)
    tables, columns = [], dict[Shape, int]()
    for alike in by_times.values():
        columns |= {shape: len(columns) + index for index, shape in enumerate(alike)}
        factors = np.column_stack([shape.factors for shape in alike])
        table = _repeated(Profiles(alike[0].times_s, factors, alike[0].hold), end_s)
        later = table.times_s > start_s
        times_s = np.concatenate([[0], table.times_s[later] - start_s])
        tables.append(Profiles(times_s, np.vstack([table.at(start_s), table.factors[later]]), table.hold))
    return tables, columns


def _repeated(table: Profiles, end_s: float) -> Profiles:
    period_s, rows = table.times_s[-1], len(table.times_s)
    count = min(math.ceil(end_s / period_s), _REPEATED_POINTS_MAX // rows) if period_s else 1
    if count <= 1:
        return table
    times_s = np.concatenate([[0], *(table.times_s[1:] + turn * period_s for turn in range(count))])
    return Profiles(times_s, np.vstack([table.factors[:1], *[table.factors[1:]] * count]), table.hold)
