"""Inverters' protection against sustained overvoltage."""

from collections import deque

import numpy as np

from plant_sim._physics.arrays import Floats

_WINDOW_S = 600
_RECONNECT_S = 60
_CLOSE_PU = 0.002
_MARK_EVERY_S = 5  # Bounds the memory, however short the plant's steps are.


class Protection:
    """An inverter is off while its ten-minute mean is above `trip_pu`, and for a minute more.

    The ten minutes before the run count as nominal voltage.
    """

    def __init__(self, count: int, trip_pu: float) -> None:
        self.tripped = np.zeros(count, dtype=bool)
        self.trips = np.zeros(count, dtype=int)
        self.is_close = False  # Whether any is off, or may soon be.
        self._trip_pu = trip_pu
        self._time_s = 0.0
        self._off_until_s = np.zeros(count)
        # Each voltage's excess over nominal, integrated since the start, and marks of that in the window.
        self._integral = np.zeros(count)
        self._marks = deque([(-float(_WINDOW_S), self._integral), (0.0, self._integral)])

    def watch(self, v_pu: Floats, time_s: float) -> None:
        """`v_pu` stands for the time since the last call."""
        self._integral = self._integral + (v_pu - 1) * (time_s - self._time_s)
        self._time_s = time_s
        if time_s >= self._marks[-1][0] + _MARK_EVERY_S:
            self._marks.append((time_s, self._integral))
        mean_pu = 1 + (self._integral - self._integral_at(time_s - _WINDOW_S)) / _WINDOW_S
        self._off_until_s[mean_pu > self._trip_pu] = time_s + _RECONNECT_S
        tripped = time_s < self._off_until_s
        self.trips = self.trips + (tripped & ~self.tripped)
        self.tripped = tripped
        self.is_close = bool(tripped.any() or np.maximum(v_pu, mean_pu).max() > self._trip_pu - _CLOSE_PU)

    def _integral_at(self, time_s: float) -> Floats:
        marks = self._marks
        while marks[1][0] <= time_s:
            marks.popleft()
        (before_s, before), (after_s, after) = marks[0], marks[1]
        return before + (after - before) * ((time_s - before_s) / (after_s - before_s))
