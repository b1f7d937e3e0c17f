"""The last readings of many agents, and which of them may be averaged."""

import numpy as np

from edge_agent._core import READINGS_KEPT
from plant_sim._physics import Floats, Mask


class History:
    """One quantity. `rows` has the newest reading first."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((READINGS_KEPT, width))
        self.rows = self._rows[:0]

    def add(self, values: Floats) -> None:
        self._rows[1:] = self._rows[:-1]
        self._rows[0] = values
        self.rows = self._rows[: len(self.rows) + 1]

    def mean(self, window: Mask) -> Floats:
        mean: Floats = (self.rows[: len(window)] * window).sum(axis=0) / window.sum(axis=0)
        return mean


def window_of(has_changed: Mask) -> Mask:
    """For each agent its newest reading, and those before it back to a change."""
    has_changed[0] = False
    return ~np.logical_or.accumulate(has_changed)


def median_size(rows: Floats) -> Floats:
    """By column. numpy's own median takes several times as long."""
    sizes = np.sort(np.abs(rows), axis=0)
    median: Floats = (sizes[len(rows) // 2] + sizes[(len(rows) - 1) // 2]) / 2
    return median
