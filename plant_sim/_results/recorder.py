"""Collects one sample a step, from a simulation or from a live run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge_agent._controllers import CONTROLLERS
from edge_agent._wire import Mode
from plant_sim._model import Scenario
from plant_sim._physics import GridState
from plant_sim._results.run import MeterTrace, Run, step_count

_MULTIPLIERS = ("lambda_min", "lambda_max", "mu_min", "mu_max")
_OF_METERS = ("meter_v_phases_pu", "meter_flow_kva", "meter_loading_phases")


class _Rows:
    """One quantity by step, written straight into the array that the run will hold."""

    def __init__(self, expected: int) -> None:
        self._expected, self._count = expected, 0
        self._rows: NDArray[Any] = np.empty(0)

    @property
    def filled(self) -> NDArray[Any]:
        return self._rows[: self._count]

    def add(self, row: ArrayLike) -> None:
        if self._count == len(self._rows):
            first = np.asarray(row)
            more = np.empty((max(self._expected, self._count), *first.shape), dtype=first.dtype)
            self._rows = np.concatenate([self._rows, more]) if self._count else more
        self._rows[self._count] = row
        self._count += 1


class Recorder:
    def __init__(self, scenario: Scenario, controller: str) -> None:
        self._scenario = scenario
        self._controller = controller
        has_rounds = any(kind.has_rounds for name, kind in CONTROLLERS.items() if name == controller)
        # What cannot differ from its default in `Run` is not kept.
        keys = ["v_pu", "p_kw", "q_kvar"]
        if scenario.is_unbalanced:
            keys += ["v_low_pu"]
        if scenario.curtails or scenario.trip_pu:
            keys += ["available_kw", "limit_kw"]
        steps = step_count(scenario)
        self._inverters = {key: _Rows(steps) for key in keys}
        self._meters = {key: _Rows(steps) for key in _OF_METERS if scenario.meters}
        self._grid = _Rows(steps)
        self._state: GridState | None = None
        self._modes: list[tuple[Mode, ...]] = []
        self._multipliers = {key: _Rows(steps) for key in _MULTIPLIERS if has_rounds}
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
        count = len(state.p_kw)
        for key, rows in (*self._inverters.items(), *self._meters.items()):
            rows.add(getattr(state, key))
        if state is not self._state:
            bus_v_pu = state.bus_v_phases_pu.ravel()
            self._of_grid = np.fmax.reduce(bus_v_pu), np.fmin.reduce(bus_v_pu), state.losses_kw
            self._loading = np.fmax(self._loading, state.branch_loading)
            self._state, self._trips = state, state.trips
        self._grid.add((float(time_s), *self._of_grid))
        own_modes = tuple(modes[:count])
        self._modes.append(self._modes[-1] if self._modes and self._modes[-1] == own_modes else own_modes)
        for key, rows in self._multipliers.items():
            rows.add([float(own.get(key, 0.0)) for own in multipliers[:count]])

    def finish(self, *, link_messages: int, link_bytes: int, round_ms: float | None = None) -> Run:
        """Needs at least one sample."""
        by_inverter: dict[str, Any] = {key: rows.filled for key, rows in self._inverters.items()}
        time_s, bus_v_max_pu, bus_v_min_pu, losses_kw = self._grid.filled.T
        return Run(
            scenario=self._scenario,
            controller=self._controller,
            time_s=time_s,
            modes=self._modes,
            multipliers={key: rows.filled for key, rows in self._multipliers.items()},
            bus_v_max_pu=bus_v_max_pu,
            bus_v_min_pu=bus_v_min_pu,
            losses_kw=losses_kw,
            branch_loading_max=self._loading,
            link_messages=link_messages,
            link_bytes=link_bytes,
            round_ms=round_ms,
            trips=self._trips,
            meters=MeterTrace(*(rows.filled for rows in self._meters.values())) if self._meters else None,
            **by_inverter,
        )
