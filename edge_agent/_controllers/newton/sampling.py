"""What newton takes from the readings of a period."""

from itertools import pairwise
from math import hypot, sqrt
from operator import sub
from statistics import fmean, median
from typing import NamedTuple

from edge_agent._controllers.newton import policy
from edge_agent._controllers.newton.config import NewtonConfig
from edge_agent._controllers.newton.situation import Flow, Inverter, Situation, Voltage
from edge_agent._core import Reading, Terminal
from edge_agent._wire import PHASES

MEDIAN_BEND_IN_SIGMAS = 1.652  # Of the second difference of independent normal values.
BENDS_TO_LEARN = 9  # Each new set-point spoils two, and the median must not be one of those.
SAME_IN_SIGMAS = 4.5
UNREST_FADING = 0.95
NARROW = 0.002  # Of the size: a box as narrow as this is taken for a point.
AT_RATING = 0.99


class Sun(NamedTuple):
    top_kw: float  # What a plan may count on.
    spare_kw: float  # What a leap could add to that.


class Sample(NamedTuple):
    """Means of the newest readings, which differ only by noise."""

    p_kw: float
    q_kvar: float
    v_pu: list[float]  # On each of its own phases.
    error_pu: float
    unrest_pu: float  # The largest jump of late that was neither noise nor a new set-point.
    sun: Sun
    taken_s: float


class Sampler:
    def __init__(self, config: NewtonConfig, terminal: Terminal, period_s: float) -> None:
        self.noise_pu = self._unrest_pu = 0.0
        self._config = config
        self._terminal = terminal
        self._period_s = period_s
        self.is_meter = config.cable_rating_kva is not None or not (
            terminal.span_kvar or terminal.limits.size_kw
        )
        self.phases = [at for at in range(config.phases) if PHASES[at] in (config.phase or PHASES)]
        self.shares = tuple((phase in self.phases) / len(self.phases) for phase in range(config.phases))

    def voltages(self, reading: Reading) -> list[float]:
        """A device that does not tell its phases apart is taken to have its highest voltage on each."""
        if reading.v_phases_pu and self._config.phases > 1:
            return [reading.v_phases_pu[phase] for phase in self.phases]
        return [reading.v_pu] * len(self.phases)

    def sample(self, settled_s: float, now_s: float) -> Sample | None:
        latest = self._terminal.latest(now_s)
        if latest is None:
            return None
        history = [(at_s, reading, self.voltages(reading)) for at_s, reading in self._terminal.history]
        self._learn_noise([voltages[0] for *_, voltages in history])
        window = [history.pop()]
        self._unrest_pu *= UNREST_FADING
        newest = window[0][2]
        for entry in reversed(history):
            taken_s, _, voltages = entry
            change_pu = max(map(abs, map(sub, voltages, newest)))
            if now_s - taken_s > settled_s:
                break
            if change_pu >= SAME_IN_SIGMAS * self.noise_pu:
                self._unrest_pu = max(self._unrest_pu, change_pu)
                break
            window.append(entry)
        asked_kvar = self._terminal.requested.q_kvar
        return Sample(
            p_kw=fmean(reading.p_kw for _, reading, _ in window),
            q_kvar=fmean(reading.q_kvar for _, reading, _ in window) if latest.knows_q else asked_kvar,
            v_pu=[fmean(voltages[index] for *_, voltages in window) for index in range(len(newest))],
            error_pu=self.noise_pu / sqrt(len(window)),
            unrest_pu=self._unrest_pu,
            sun=self.sun(latest, now_s),
            taken_s=now_s,
        )

    def situation(self, sample: Sample, latest: Reading) -> Situation:
        return self.watched(sample.v_pu, latest, self._inverter(sample, latest) if latest.enabled else None)

    def watched(self, v_pu: list[float], latest: Reading, inverter: Inverter | None = None) -> Situation:
        limits, typical_kw = self._terminal.limits, self._config.typical_kw
        weight_kw = (inverter.size_kw if inverter else typical_kw) / len(self.phases)
        # A lowest phase that the model has no place for narrows the band. The upper limit comes first.
        is_by_phase = latest.v_phases_pu and self._config.phases > 1
        spread_pu = 0.0 if is_by_phase else latest.v_pu - (latest.v_low_pu or latest.v_pu)
        v_min_pu = min(limits.v_min_pu + spread_pu, limits.v_max_pu)
        voltages = (
            Voltage(*measured, v_min_pu, limits.v_max_pu, weight_kw)
            for measured in zip(self.phases, v_pu, strict=True)
        )
        return Situation(typical_kw, inverter, tuple(voltages), self._flows(latest))

    def _flows(self, reading: Reading) -> tuple[Flow, ...]:
        config, limits = self._config, self._terminal.limits
        if config.cable_rating_kva is None:
            return ()
        p_kw = [reading.p_kw * share for share in self.shares]
        q_kvar = [reading.q_kvar * share for share in self.shares]
        if config.phases > 1:
            p_kw, q_kvar = list(reading.p_phases_kw or p_kw), list(reading.q_phases_kvar or q_kvar)
        # The rating is one of current, which carries more power at a higher voltage.
        nominal_kva = config.cable_rating_kva / config.phases
        return tuple(
            Flow(phase, p_kw[phase], q_kvar[phase], nominal_kva * min(v_pu, limits.v_max_pu))
            for phase, v_pu in zip(self.phases, self.voltages(reading), strict=True)
        )

    def _inverter(self, sample: Sample, latest: Reading) -> Inverter | None:
        limits = self._terminal.limits
        q_min_kvar, q_max_kvar, floor_kw, _ = self._terminal.capability(latest)
        range_kvar = max(limits.q_max_kvar, -limits.q_min_kvar)
        size_kw = max(limits.size_kw, range_kvar) if floor_kw is None else limits.size_kw
        if size_kw < 1e-6:
            return None
        p_min_kw = p_max_kw = sample.p_kw
        if floor_kw is not None:
            p_max_kw = sample.sun.top_kw
            p_min_kw = floor_kw if p_max_kw - floor_kw > NARROW * size_kw else p_max_kw
        if q_max_kvar - q_min_kvar <= NARROW * size_kw:
            q_min_kvar = q_max_kvar = (q_min_kvar + q_max_kvar) / 2
        box = p_min_kw, p_max_kw, q_min_kvar, q_max_kvar
        return Inverter(
            sample.p_kw,
            sample.q_kvar,
            *box,
            size_kw,
            range_kvar,
            self.shares,
            limits.rating_kva,
            self._config.sharing,
        )

    def sun(self, reading: Reading, now_s: float) -> Sun:
        limits, p_kw = self._terminal.limits, reading.p_kw
        if not limits.curtail:
            return Sun(p_kw, 0.0)
        is_held = self._is_held(reading, now_s)
        top_kw = policy.top_kw(p_kw, limits.size_kw, self._rising_kw(), is_held)
        return Sun(top_kw, policy.spare_kw(top_kw, limits.size_kw, is_held))

    def _is_held(self, reading: Reading, now_s: float) -> bool:
        """By its limit, or by the share of its rating that the vars have taken."""
        rating_kva = self._terminal.limits.rating_kva
        at_rating = rating_kva is not None and hypot(reading.p_kw, reading.q_kvar) >= AT_RATING * rating_kva
        return at_rating or self._terminal.limited_share(now_s) is not None

    def _rising_kw(self) -> float:
        """What the output will gain in a period, if it has risen through the last three readings."""
        newest = list(self._terminal.history)[-3:]
        rates = [
            (after.p_kw - before.p_kw) / max(after_s - before_s, self._period_s / 10)
            for (before_s, before), (after_s, after) in pairwise(newest)
        ]
        return max(0.0, min(rates, default=0.0)) * self._period_s

    def _learn_noise(self, voltages_pu: list[float]) -> None:
        # Second differences overlook a passing cloud, and their median the few jumps that are real.
        steps_pu = [after - before for before, after in pairwise(voltages_pu)]
        bends_pu = [abs(after - before) for before, after in pairwise(steps_pu)]
        if len(bends_pu) >= BENDS_TO_LEARN:
            self.noise_pu += (median(bends_pu) / MEDIAN_BEND_IN_SIGMAS - self.noise_pu) / 2
