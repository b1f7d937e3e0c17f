"""The `central` baseline: a feedback optimiser that sees every measurement and knows all of the grid.

Each period it solves the whole problem around what was just measured, and goes part of the way there.
Its only memory is the last set-point, which is inside the limits, so nothing can wind up.
"""

from collections.abc import Sequence

import numpy as np

from edge_agent._core import HOLD_PERIODS, Reading, Setpoint, Terminal
from edge_agent._wire import Mode
from plant_sim._model import Scenario
from plant_sim._optimum.dispatch import Band, cost_matrix, dispatch
from plant_sim._optimum.street.steering import StreetSteering
from plant_sim._optimum.stride import Stride
from plant_sim._physics import Floats
from plant_sim._planning import limits_of, reactance_matrix

_INFEASIBLE_PU = 1e-4
_UNCHANGED = 1e-7  # In p.u. and kvar. The last answer still holds, and a QP is spared.


class Central:
    def __init__(self, scenario: Scenario) -> None:
        self._period_s = scenario.control.period_s
        self._inverter_count = len(scenario.inverters)
        self.valid_for_s = HOLD_PERIODS * self._period_s
        self.modes: list[Mode] = ["off"] * len(scenario.agents)
        # An agent's own view of its inverter: it screens readings, spots disobedience and holds the guard.
        self._terminals = [Terminal(limits_of(scenario, agent), self._period_s) for agent in scenario.agents]
        self._steering = StreetSteering(scenario) if scenario.is_beyond_vars else _VarSteering(scenario)
        self._now_s = 0.0

    def step(self, readings: Sequence[Reading | None]) -> tuple[Floats, Floats]:
        """Call once a period with each agent's reading, and None for one out of reach.

        Returns each inverter's kvar and limit, which hold for `valid_for_s`. NaN kvar is no set-point, and
        an infinite limit is none.
        """
        self._now_s += self._period_s
        trusted = [self._screen(*pair) for pair in zip(self._terminals, readings, strict=True)]
        q_kvar, limit_kw = np.full(self._inverter_count, np.nan), np.full(self._inverter_count, np.inf)
        self.modes = ["off"] * len(trusted)
        if not any(reading and reading.enabled for reading in trusted):
            return q_kvar, limit_kw
        requests, feasible = self._steering.step(self._terminals, trusted)
        for index, request in enumerate(requests):
            if (reading := trusted[index]) and reading.enabled:
                q_kvar[index], limit = self._terminals[index].apply(request, reading, self._now_s).setpoint
                limit_kw[index] = np.inf if limit is None else limit
                self.modes[index] = "coordinated" if feasible else "infeasible"
        return q_kvar, limit_kw

    def _screen(self, terminal: Terminal, reading: Reading | None) -> Reading | None:
        if reading:
            terminal.take(reading, self._now_s)
        trusted = None if terminal.implausible else reading
        if not (trusted and trusted.enabled):
            terminal.expire(self._now_s)
        return trusted


class _VarSteering:
    """Reactive power alone, on a balanced grid without meters."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._x = reactance_matrix(scenario, believed=True)
        self._cost = cost_matrix(scenario, scenario.control.central.cost, self._x)
        self._stride = Stride(least=0.02, most=0.8)
        self._gap_kvar = np.zeros(len(self._x))
        self._solved: tuple[Floats, Floats] | None = None

    def step(
        self, terminals: Sequence[Terminal], readings: Sequence[Reading | None]
    ) -> tuple[list[Setpoint], bool]:
        """A request for each inverter, and whether the limits can be met."""
        wanted_kvar, feasible = self._solve(terminals, readings)
        last_kvar = np.array([terminal.requested.q_kvar for terminal in terminals])
        enabled = np.array([bool(reading and reading.enabled) for reading in readings])
        gap_kvar = np.where(enabled, wanted_kvar - last_kvar, 0)
        stride = self._stride.adapt(gap_kvar, self._gap_kvar, self._x @ self._gap_kvar)
        self._gap_kvar = gap_kvar
        return list(map(Setpoint, (last_kvar + stride * gap_kvar).tolist())), feasible

    def _solve(
        self, terminals: Sequence[Terminal], readings: Sequence[Reading | None]
    ) -> tuple[Floats, bool]:
        rows = []
        for terminal, reading in zip(terminals, readings, strict=True):
            if reading is None:
                rows.append((1.0, 0.0, 0.0, 0.0))
            else:
                limits = (
                    terminal.capability(reading)[:2] if reading.enabled else (reading.q_kvar, reading.q_kvar)
                )
                rows.append((reading.v_pu, reading.q_kvar, *limits))
        v_pu, q_kvar, low_kvar, high_kvar = np.array(rows).T
        seen = np.array([reading is not None for reading in readings])
        band = Band(
            np.where(seen, self._scenario.v_min_pu, -np.inf), np.where(seen, self._scenario.v_max_pu, np.inf)
        )
        v_zero_pu = v_pu - self._x @ q_kvar
        inputs = np.concatenate([v_zero_pu, low_kvar, high_kvar, seen])
        if self._solved is None or np.abs(inputs - self._solved[0]).max() > _UNCHANGED:
            ranges = Band(low_kvar, high_kvar)
            self._solved = inputs, dispatch(self._cost, self._x, v_zero_pu, band, ranges, minimax=False)
        expected_pu = v_zero_pu + self._x @ self._solved[1]
        violation_pu = np.maximum(expected_pu - band.high, band.low - expected_pu).max()
        return self._solved[1], bool(violation_pu < _INFEASIBLE_PU)
