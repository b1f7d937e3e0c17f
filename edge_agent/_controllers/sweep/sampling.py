"""Turns the readings of a period into one sample, as quietly as the noise calls for.

The highest of many noisy voltages is always too high, so noise costs effort as well as jitter.
"""

from itertools import pairwise
from math import sqrt
from statistics import fmean, median
from typing import NamedTuple

from edge_agent._core import Terminal

_MEDIAN_STEP_IN_SIGMAS = 0.954  # Of the difference between two independent normal values.
_SAME_IN_SIGMAS = 4.5
_GAIN_MIN = 0.25


class Sample(NamedTuple):
    """The voltage may move by `lift_pu` to `headroom_pu`; in the band, those lie either side of zero."""

    lift_pu: float
    headroom_pu: float
    q_kvar: float
    q_min_kvar: float
    q_max_kvar: float

    @property
    def violation_pu(self) -> float:
        return max(0.0, self.lift_pu, -self.headroom_pu)


class Sampler:
    def __init__(self, terminal: Terminal) -> None:
        self.noise_pu = 0.0
        self._terminal = terminal
        self._estimate_pu: float | None = None

    def expect(self, change_pu: float) -> None:
        """The new set-points should move the voltage by this much."""
        if self._estimate_pu is not None:
            self._estimate_pu += change_pu

    def sample(self, settled_s: float, now_s: float) -> Sample | None:
        terminal = self._terminal
        latest = terminal.usable(now_s)
        if latest is None:
            self._estimate_pu = None
            return None
        self._learn_noise()
        window = [latest]
        for taken_s, reading in list(terminal.history)[-2::-1]:
            if (
                now_s - taken_s > settled_s
                or abs(reading.v_pu - latest.v_pu) > _SAME_IN_SIGMAS * self.noise_pu
            ):
                break
            window.append(reading)
        high_pu = self._blend(fmean(reading.v_pu for reading in window), self.noise_pu / sqrt(len(window)))
        # If the phases are further apart than the band is wide, the upper limit comes first.
        headroom_pu = terminal.limits.v_max_pu - high_pu
        spread_pu = fmean(reading.v_pu - (reading.v_low_pu or reading.v_pu) for reading in window)
        lift_pu = min(terminal.limits.v_min_pu - (high_pu - spread_pu), headroom_pu)
        q_kvar = fmean(reading.q_kvar for reading in window)
        return Sample(lift_pu, headroom_pu, q_kvar, *terminal.capability(latest)[:2])

    def _learn_noise(self) -> None:
        # The median overlooks the few steps that are real changes.
        steps = [abs(a.v_pu - b.v_pu) for (_, a), (_, b) in pairwise(self._terminal.history)]
        if len(steps) >= 4:
            self.noise_pu += (median(steps) / _MEDIAN_STEP_IN_SIGMAS - self.noise_pu) / 2

    def _blend(self, mean_pu: float, error_pu: float) -> float:
        """Follow a real change at once, and a surprise that noise could explain only in part."""
        if self._estimate_pu is None or error_pu == 0:
            self._estimate_pu = mean_pu
        else:
            surprise_pu = mean_pu - self._estimate_pu
            gain = max(_GAIN_MIN, min(abs(surprise_pu) / (3 * error_pu) - 1, 1.0))
            self._estimate_pu += gain * surprise_pu
        return self._estimate_pu
