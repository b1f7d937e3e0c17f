"""What the agents' `Sampler`s take from the readings of a period, and the problem that this poses."""

from typing import NamedTuple

import numpy as np

from edge_agent._controllers import newton
from edge_agent._core import is_limited
from plant_sim._physics import READINGS_PER_PERIOD, Floats, Mask, Sensed, highest, lowest
from plant_sim._run.fast.history import History, median_size, window_of
from plant_sim._run.fast.newton.street import Street
from plant_sim._run.fast.terminals import Terminals
from plant_sim._run.fast.trees import Members

policy, sampling = newton.policy, newton.sampling


class Sample(NamedTuple):
    powers: Floats
    v_pu: Floats  # By gauge.
    error_pu: Floats  # By agent.
    unrest_pu: Floats
    taken_s: float


class Watched(NamedTuple):
    """Voltages by gauge, and flows by kind and metered gauge."""

    v_pu: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    flows: Floats
    ratings_kva: Floats


class Box(NamedTuple):
    """As measured, and where the plan must lie. A side of no width is not a variable."""

    powers: Floats
    low: Floats
    high: Floats
    units: Floats  # The size, and the reactive range.
    rating_kva: Floats  # Infinite where there is none.
    takes_part: Mask


class Sampler:
    def __init__(self, members: Members, street: Street, terminals: Terminals) -> None:
        self._street, self._terminals = street, terminals
        self._agents, self._count = members.agents, members.inverter_count
        limits = members.configs[0].limits
        self._v_min_pu, self._v_max_pu = limits.v_min_pu, np.full(len(street.rises), limits.v_max_pu)
        self._range_kvar = np.maximum(terminals.q_max_kvar, -terminals.q_min_kvar)
        self._v_pu, self._powers = History(len(street.rises)), History(2 * self._count)
        self._noise_pu, self._unrest_pu = np.zeros((2, len(members.agents)))
        self._tells_phases = np.empty(0, dtype=bool)

    @property
    def latest_pu(self) -> Floats:
        latest_pu: Floats = self._v_pu.rows[0]
        return latest_pu

    def note(self, sensed: Sensed) -> None:
        street, v_pu = self._street, sensed.v_phases_pu[self._agents]
        if not self._tells_phases.size:
            self._tells_phases = np.isfinite(v_pu[street.gauge_agents]).sum(axis=1) == street.phases
        own_pu = v_pu[street.gauge_agents, street.gauge_phases]
        self._v_pu.add(np.where(self._tells_phases, own_pu, highest(v_pu)[street.gauge_agents]))
        self._powers.add(np.concatenate([self._terminals.p_kw, self._terminals.q_kvar]))
        self._state, self._v_phases_pu = sensed.state, v_pu

    def sample(self, settled: int, now_s: float) -> Sample:
        street, rows = self._street, self._v_pu.rows
        if len(rows) - 2 >= sampling.BENDS_TO_LEARN:
            bends_pu = np.diff(rows[:, street.first_gauges], 2, axis=0)
            self._noise_pu += (median_size(bends_pu) / sampling.MEDIAN_BEND_IN_SIGMAS - self._noise_pu) / 2
        changes_pu = np.maximum.reduceat(np.abs(rows[:settled] - rows[0]), street.first_gauges, axis=1)
        window = window_of(changes_pu >= sampling.SAME_IN_SIGMAS * self._noise_pu)
        jumps_pu = changes_pu[1:] * (window[:-1] & ~window[1:])
        self._unrest_pu = np.maximum(sampling.UNREST_FADING * self._unrest_pu, jumps_pu.sum(axis=0))
        return Sample(
            powers=self._powers.mean(np.hstack([window[:, : self._count]] * 2)).reshape(2, -1),
            v_pu=self._v_pu.mean(window[:, street.gauge_agents]),
            error_pu=self._noise_pu / np.sqrt(window.sum(axis=0)),
            unrest_pu=self._unrest_pu,
            taken_s=now_s,
        )

    def watched(self, v_pu: Floats) -> Watched:
        street, latest_pu = self._street, self.latest_pu
        spread_pu = np.where(
            self._tells_phases, 0, latest_pu - lowest(self._v_phases_pu)[street.gauge_agents]
        )
        v_min_pu = np.minimum(self._v_min_pu + spread_pu, self._v_max_pu)
        flows, metered = np.empty((2, 0)), street.metered
        if len(metered):
            meters = self._agents[street.gauge_agents[metered]] - len(self._state.p_kw)
            flows_kva = self._state.meter_flow_kva[meters, street.gauge_phases[metered]]
            flows = np.array([flows_kva.real, flows_kva.imag])
        ratings_kva = street.nominal_kva * np.minimum(latest_pu, self._v_max_pu)[metered]
        return Watched(v_pu, v_min_pu, self._v_max_pu, flows, ratings_kva)

    def box(self, sample: Sample, top_kw: Floats) -> Box:
        terminals, p_kw = self._terminals, sample.powers[0]
        may_curtail = terminals.curtails & ~terminals.ignores_limit
        size_kw = np.where(may_curtail, terminals.size_kw, np.maximum(terminals.size_kw, self._range_kvar))
        takes_part = terminals.enabled & (size_kw >= 1e-6)
        narrow = sampling.NARROW * size_kw
        p_max_kw = np.where(may_curtail, top_kw, p_kw)
        p_min_kw = np.where(
            may_curtail & (top_kw - terminals.floor_kw > narrow), terminals.floor_kw, p_max_kw
        )
        q_min_kvar, q_max_kvar = terminals.trusted_range()
        q_kvar = np.where(
            q_max_kvar - q_min_kvar > narrow, (q_min_kvar, q_max_kvar), (q_min_kvar + q_max_kvar) / 2
        )
        low = np.where(takes_part, (p_min_kw, q_kvar[0]), sample.powers)
        high = np.where(takes_part, (p_max_kw, q_kvar[1]), sample.powers)
        units = np.maximum((size_kw, self._range_kvar), 1e-6)
        return Box(sample.powers, low, high, units, terminals.rating_kva, takes_part)

    def sun(self) -> tuple[Floats, Floats]:
        """What a plan may count on, and what a leap could add to that."""
        terminals = self._terminals
        p_kw, size_kw = terminals.p_kw, terminals.size_kw
        if not terminals.curtails.any():
            return p_kw, np.zeros(self._count)
        at_rating = np.hypot(p_kw, terminals.q_kvar) >= sampling.AT_RATING * terminals.rating_kva
        is_held = at_rating | self.is_limited()
        top_kw = policy.top_kw(p_kw, size_kw, self._rising_kw(), is_held)
        return np.where(terminals.curtails, top_kw, p_kw), terminals.curtails * policy.spare_kw(
            top_kw, size_kw, is_held
        )

    def is_limited(self) -> Mask:
        own = self._terminals
        at_limit: Mask = (own.limit_kw < own.size_kw) & is_limited(own.p_kw, own.limit_kw, own.size_kw)
        return at_limit

    def _rising_kw(self) -> Floats:
        p_kw = self._powers.rows[:3, : self._count]
        if len(p_kw) == 1:
            return np.zeros(self._count)
        gain_kw: Floats = np.minimum(p_kw[0] - p_kw[1], p_kw[-2] - p_kw[-1])
        return READINGS_PER_PERIOD * np.maximum(gain_kw, 0)
