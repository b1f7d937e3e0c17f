"""Turns the readings of a period into one voltage, as quietly as the noise calls for.

The highest of many noisy voltages is always too high, so noise costs effort as well as jitter.
"""

from collections.abc import Callable, Sequence
from math import sqrt
from operator import sub
from statistics import fmean, median

from edge_agent._core import Reading

MEDIAN_STEP_IN_SIGMAS = 0.954  # Of the difference between two independent normal values.
SAME_IN_SIGMAS = 4.5
_GAIN_MIN = 0.25
STEPS_TO_LEARN = 4


class NoiseFilter:
    """Follows one voltage, which `voltage_of` picks from a reading."""

    def __init__(self, voltage_of: Callable[[Reading], float]) -> None:
        self.noise_pu = 0.0
        self._voltage_of = voltage_of
        self._estimate_pu: float | None = None

    def forget(self) -> None:
        self._estimate_pu = None

    def expect(self, change_pu: float) -> None:
        """The new set-points should move the voltage by this much."""
        if self._estimate_pu is not None:
            self._estimate_pu += change_pu

    def update(
        self, history: Sequence[tuple[float, Reading]], settled_s: float, now_s: float
    ) -> tuple[float, list[Reading]]:
        """The voltage, and the newest readings, which differ only by noise and so may be averaged."""
        voltages_pu = [self._voltage_of(reading) for _, reading in history]
        self._learn_noise(voltages_pu)
        window = [history[-1][1]]
        for index in range(len(history) - 2, -1, -1):
            taken_s, reading = history[index]
            before_settling = now_s - taken_s > settled_s
            before_a_change = abs(voltages_pu[index] - voltages_pu[-1]) > SAME_IN_SIGMAS * self.noise_pu
            if before_settling or before_a_change:
                break
            window.append(reading)
        return self._blend(fmean(voltages_pu[-len(window) :]), self.noise_pu / sqrt(len(window))), window

    def _learn_noise(self, voltages_pu: list[float]) -> None:
        # The median overlooks the few steps that are real changes.
        steps_pu = list(map(abs, map(sub, voltages_pu, voltages_pu[1:])))
        if len(steps_pu) >= STEPS_TO_LEARN:
            self.noise_pu += (median(steps_pu) / MEDIAN_STEP_IN_SIGMAS - self.noise_pu) / 2

    def _blend(self, mean_pu: float, error_pu: float) -> float:
        """Follow a real change at once, and a surprise that noise could explain only in part."""
        if self._estimate_pu is None or error_pu == 0:
            self._estimate_pu = mean_pu
        else:
            surprise_pu = mean_pu - self._estimate_pu
            gain = max(_GAIN_MIN, min(abs(surprise_pu) / (3 * error_pu) - 1, 1.0))
            self._estimate_pu += gain * surprise_pu
        return self._estimate_pu
