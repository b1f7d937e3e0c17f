"""Lets control settle while the sun and the loads stand still."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_agent._controllers import CONTROLLERS
from plant_sim._model import Scenario
from plant_sim._optimum import RATING_TOLERANCE, Band, LockStep, curtailed_kw
from plant_sim._physics import Floats, GridState, Plant
from plant_sim._planning import CENTRAL, on_gateways
from plant_sim._results import BAND_TOLERANCE_PU
from plant_sim._run.fast import FastSimulation

_STEPS_MAX = 400
_CALM_STEPS = 2
_CALM_STEPS_PAST_A_LIMIT = 6  # A controller may pause, as while it starts up.
_CALM_STEPS_OF_ROUNDS = 100  # Multipliers must grow for long before inverters further off join in.
_CALM_SHARE = 0.02  # Of a tolerance, in one step.
_LOST_TOLERANCE = 0.0025  # Of all inverters' size.
_WINDOW_STEPS = 20
_DRIFT_OF_A_SWING = 0.1  # Of the whole way that it went, to and fro.


class Rest(NamedTuple):
    states: list[GridState]  # The last one, or the last few if it swings.
    is_steady: bool  # Within the tolerances.


class Settler:
    """It watches only what is judged, since set-points that decide nothing may dither for ever."""

    def __init__(self, scenario: Scenario) -> None:
        controller = scenario.control.controller or "none"
        kind = CONTROLLERS[on_gateways(controller)]
        self._loop = _PaperLoop(scenario) if kind.has_rounds else FastSimulation(scenario)
        self._scenario, self._is_idle = scenario, not (kind.acts or controller == CENTRAL)
        self._patience_steps = _CALM_STEPS_OF_ROUNDS if kind.has_rounds else _CALM_STEPS_PAST_A_LIMIT
        self._lost_tolerance_kw = _LOST_TOLERANCE * sum(inverter.size_kw for inverter in scenario.inverters)

    def settle(self, time_s: float) -> Rest:
        """Time must not fall from one call to the next."""
        states = deque([self._loop.step(time_s)], maxlen=_WINDOW_STEPS)
        if self._is_idle:
            return Rest(list(states), True)
        levels, calm = deque([self._levels(states[0])], maxlen=_WINDOW_STEPS), 0
        for step in range(1, _STEPS_MAX + 1):
            states.append(self._loop.step(time_s))
            levels.append(self._levels(states[-1]))
            calm = calm + 1 if (np.abs(levels[-1] - levels[-2]) <= _calm(levels[-1])).all() else 0
            wanted = self._patience_steps if levels[-1][:-1].max() > 1 else _CALM_STEPS
            if calm >= wanted:
                return Rest([states[-1]], True)
            if (
                step > max(_WINDOW_STEPS, 2 * wanted)
                and step % _WINDOW_STEPS == 0
                and _dithers(np.array(levels))
            ):
                return Rest(list(states), True)
        return Rest(list(states), False)

    def _levels(self, state: GridState) -> Floats:
        """The power that is lost comes last, also in tolerances."""
        lost = curtailed_kw(state) / self._lost_tolerance_kw
        return np.array([*levels_past_limits(self._scenario, state), lost])


def levels_past_limits(scenario: Scenario, state: GridState) -> tuple[float, float, float]:
    """In tolerances: how far it is past the top of the band, the bottom and a rating."""
    v_pu = state.bus_v_phases_pu.ravel()
    loading = np.fmax.reduce(state.branch_loading, initial=0)
    if scenario.meters:
        loading = np.fmax.reduce(state.meter_loading, initial=loading)
    return (
        (np.fmax.reduce(v_pu) - scenario.v_max_pu) / BAND_TOLERANCE_PU,
        (scenario.v_min_pu - np.fmin.reduce(v_pu)) / BAND_TOLERANCE_PU,
        (loading - 1) / RATING_TOLERANCE,
    )


def _calm(levels: Floats) -> Floats:
    """The largest step that counts as rest. Far inside a limit it may be larger."""
    return _CALM_SHARE * np.maximum(1, -levels / 10)


def _is_narrow(levels: Floats) -> bool:
    """Rows are steps."""
    return bool((np.ptp(levels, axis=0) <= _calm(levels[-1]) / _CALM_SHARE).all())


def _dithers(levels: Floats) -> bool:
    """Whether it only goes a little to and fro. A wide swing may yet die down."""
    drift, way = np.abs(levels[-1] - levels[0]), np.abs(np.diff(levels, axis=0)).sum(axis=0)
    return _is_narrow(levels) and bool(
        (drift <= np.maximum(_DRIFT_OF_A_SWING * way, _calm(levels[-1]))).all()
    )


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
