"""Collects one sample a step, from a simulation or from a live run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from edge_agent._controllers import CONTROLLERS
from edge_agent._wire import Mode
from plant_sim._model import Phasors, Scenario
from plant_sim._physics import GridState
from plant_sim._results.run import MeterTrace, Run, Values

_MULTIPLIERS = ("lambda_min", "lambda_max", "mu_min", "mu_max")


class Recorder:
    def __init__(self, scenario: Scenario, controller: str) -> None:
        self._scenario = scenario
        self._controller = controller
        self._has_rounds = any(kind.has_rounds for name, kind in CONTROLLERS.items() if name == controller)
        # What cannot differ from its default in `Run` is not kept.
        self._keys = ["v_pu", "p_kw", "q_kvar"]
        if scenario.is_unbalanced:
            self._keys += ["v_low_pu"]
        if scenario.curtails or scenario.trip_pu:
            self._keys += ["available_kw", "limit_kw"]
        self._inverters: list[Values] = []
        self._meters: list[tuple[Values, Phasors, Values]] = []
        self._grid: list[tuple[float, float, float, float]] = []
        self._modes: list[tuple[Mode, ...]] = []
        self._multipliers: list[Values] = []
        self._loading = np.full(len(scenario.grid.branches), np.nan)
        self._trips = np.zeros(len(scenario.inverters), dtype=int)

    def sample(
        self,
        time_s: float,
        state: GridState,
        modes: Sequence[Mode],
        multipliers: Sequence[Mapping[str, float]],
    ) -> None:
        """`modes` and `multipliers` are by inverter. What follows those, for meters, is not kept."""
        count, bus_v_pu = len(state.p_kw), state.bus_v_phases_pu.ravel()
        self._inverters.append(np.array([getattr(state, key) for key in self._keys]))
        self._grid.append((time_s, np.fmax.reduce(bus_v_pu), np.fmin.reduce(bus_v_pu), state.losses_kw))
        own_modes = tuple(modes[:count])
        self._modes.append(self._modes[-1] if self._modes and self._modes[-1] == own_modes else own_modes)
        self._loading = np.fmax(self._loading, state.branch_loading)
        self._trips = state.trips
        if self._scenario.meters:
            v_pu = state.meter_v_phases_pu.copy()  # A view would keep every agent's voltages alive.
            self._meters.append((v_pu, state.meter_flow_kva, state.meter_loading_phases))
        if self._has_rounds:
            self._multipliers.append(
                np.array([[own.get(key, 0.0) for own in multipliers[:count]] for key in _MULTIPLIERS])
            )

    def finish(self, *, link_messages: int, link_bytes: int, round_ms: float | None = None) -> Run:
        """Needs at least one sample."""
        by_inverter: dict[str, Any] = dict(zip(self._keys, np.stack(self._inverters, axis=1), strict=True))
        time_s, bus_v_max_pu, bus_v_min_pu, losses_kw = np.array(self._grid).T
        multipliers = {}
        if self._multipliers:
            multipliers = dict(zip(_MULTIPLIERS, np.stack(self._multipliers, axis=1), strict=True))
        return Run(
            scenario=self._scenario,
            controller=self._controller,
            time_s=time_s,
            modes=self._modes,
            multipliers=multipliers,
            bus_v_max_pu=bus_v_max_pu,
            bus_v_min_pu=bus_v_min_pu,
            losses_kw=losses_kw,
            branch_loading_max=self._loading,
            link_messages=link_messages,
            link_bytes=link_bytes,
            round_ms=round_ms,
            trips=self._trips,
            meters=MeterTrace(*map(np.array, zip(*self._meters, strict=True))) if self._meters else None,
            **by_inverter,
        )
