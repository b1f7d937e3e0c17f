"""The optimum on the plant's AC power flow, by solving the linear problem again and again."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from edge_agent._base import RunError
from plant_sim._model import Scenario
from plant_sim._optimum.dispatch import Band
from plant_sim._optimum.street.gauges import Gauges, Slopes
from plant_sim._optimum.street.program import Program
from plant_sim._optimum.street.slopes import cable_slopes, probed_slopes
from plant_sim._physics import Floats, GridState, Plant

_PROBED_INVERTERS_MAX = 300  # Slopes cost two power flows for each inverter. With more, the cables stand in.
_PROBINGS_MAX = 3
_ITERATIONS_MAX = 30
# In p.u., or as a share of a rating.
_SETTLED = 1e-6
_WORTH_PROBING = 1e-3
_SLOW = 0.9  # A move that is more than this share of the one before.


class Search:
    """Keeps what is the same at every operating point of a scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.gauges = Gauges(scenario)
        self.program = Program(scenario, self.gauges.ratings_kva)
        self._may_curtail = np.array(list(map(scenario.may_curtail, scenario.inverters)))
        self._floor_kw = np.array([inverter.floor_kw for inverter in scenario.inverters])

    @cached_property
    def _cable_slopes(self) -> Slopes:
        return cable_slopes(self._scenario, self.gauges)

    def least_kw(self, idle: GridState) -> Floats:
        """What each inverter still delivers under its lowest limit."""
        return np.where(self._may_curtail, np.minimum(self._floor_kw, idle.p_kw), idle.p_kw)

    def run(
        self, plant: Plant, idle: GridState, *, without: Collection[str] = (), probe: bool = True
    ) -> tuple[GridState, Floats]:
        """The best state, and the price of each voltage's limit there, by agent and phase.

        Agents named in `without` stay as in `idle`, and what they would measure does not count. Without
        `probe` the limits are met all the same, at a cost that is a little above the least.
        """
        count, gauges = len(idle.p_kw), self.gauges
        is_out = np.array([agent.name in without for agent in self._scenario.agents])
        stays = np.tile(is_out[:count], 2)
        at_idle = np.concatenate([idle.p_kw, idle.q_kvar])
        low, high = (
            np.concatenate([self.least_kw(idle), idle.q_min_kvar]),
            np.concatenate([idle.p_kw, idle.q_max_kvar]),
        )
        ranges = Band(np.where(stays, at_idle, low), np.where(stays, at_idle, high))
        v_blind, flow_blind = (
            np.where(is_out[own], np.nan, 0) for own in (gauges.v_agents, gauges.flow_agents)
        )

        state, slopes, stride, last_move = idle, self._cable_slopes, 1.0, np.inf
        prices = np.zeros(idle.agent_v_phases_pu.shape)
        probings = _PROBINGS_MAX if probe and count <= _PROBED_INVERTERS_MAX else 0
        for _ in range(_ITERATIONS_MAX):
            powers, before = np.concatenate([state.p_kw, state.q_kvar]), gauges.of_state(state)
            seen = before._replace(v_pu=before.v_pu + v_blind, loading=before.loading + flow_blind)
            answer = self.program.solve(powers, seen, slopes, ranges, "nothing")
            answer = answer or self.program.solve(powers, seen, slopes, ranges, "alike")
            if answer is None:
                raise NoOptimumError(f"At {plant.time_s:g} s: the solver found no optimum")
            prices[gauges.v_agents, gauges.v_phases] = answer.prices
            asked = powers + stride * (answer.powers - powers)
            state = plant.solve(asked[count:], np.where(asked[:count] < idle.p_kw, asked[:count], np.inf))
            after = gauges.of_state(state)
            move = np.abs(np.concatenate([after.v_pu - before.v_pu, after.loading - before.loading])).max()
            if move < _SETTLED * stride:
                break
            if probings and (slopes is self._cable_slopes or move > _WORTH_PROBING):
                slopes, probings = probed_slopes(plant, state, gauges, ranges, slopes), probings - 1
            elif move > _SLOW * last_move:
                stride /= 2  # Slopes that are too flat overshoot for ever.
            last_move = move
        return state, prices


class NoOptimumError(RunError):
    """The solver gave up, for numerical reasons."""
