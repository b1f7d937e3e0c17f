"""Lets control settle while the sun and the loads stand still."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edge_agent._controllers import CONTROLLERS
from plant_sim._model import Scenario
from plant_sim._optimum import Band, LockStep
from plant_sim._physics import GridState, Plant
from plant_sim._planning import on_gateways
from plant_sim._run.fast import FastSimulation

_STEPS_MAX = 400
_STEPS_OF_A_SWING = 10
_CALM_PU = 1e-5
_CALM_SHARE = 1e-4  # Of all inverters' size, for the sum of their moves.
_CALM_STEPS = 2
_CALM_STEPS_PAST_A_LIMIT = 6  # A controller may pause, as while it starts up.


class Settler:
    def __init__(self, scenario: Scenario) -> None:
        kind = CONTROLLERS[on_gateways(scenario.control.controller or "none")]
        self._is_idle = scenario.control.controller == "none"
        self._loop = _PaperLoop(scenario) if kind.has_rounds else FastSimulation(scenario)
        self._calm_kva = _CALM_SHARE * sum(inverter.size_kw for inverter in scenario.inverters)

    def settle(self, time_s: float, is_past_a_limit: Callable[[GridState], object]) -> list[GridState]:
        """The state that control comes to rest at, or its last few if it never does. Time must not fall."""
        states = deque([self._loop.step(time_s)], maxlen=_STEPS_OF_A_SWING)
        if self._is_idle:
            return list(states)
        calm = 0
        for _ in range(_STEPS_MAX):
            state = self._loop.step(time_s)
            calm = calm + 1 if self._is_calm(states[-1], state) else 0
            if calm >= _CALM_STEPS_PAST_A_LIMIT or (calm == _CALM_STEPS and not is_past_a_limit(state)):
                return [state]
            states.append(state)
        return list(states)

    def _is_calm(self, before: GridState, state: GridState) -> bool:
        moved_kva = np.abs(state.p_kw - before.p_kw).sum() + np.abs(state.q_kvar - before.q_kvar).sum()
        return bool(moved_kva <= self._calm_kva and np.abs(state.v_pu - before.v_pu).max() <= _CALM_PU)


class _PaperLoop:
    """`paper` has no fast form. Its lock-step form comes to the same rest."""

    def __init__(self, scenario: Scenario) -> None:
        self._plant = Plant(scenario, fast=True)
        self._agents = LockStep.as_planned(replace(scenario, meters=()))
        self._q_kvar = np.zeros(len(scenario.inverters))

    def step(self, held_at_s: float) -> GridState:
        self._plant.advance(held_at_s)
        state = self._plant.solve(self._q_kvar)
        self._q_kvar = self._agents.step(state.v_pu, Band(state.q_min_kvar, state.q_max_kvar))
        return state
