"""The `central` baseline: a feedback optimiser that sees every measurement and knows all of X.

Each period it solves the whole problem around what was just measured, and goes part of the way there.
Its only memory is the last set-point, which is inside the limits, so nothing can wind up.
"""

from collections.abc import Sequence

import numpy as np

from edge_agent._core import HOLD_PERIODS, Limits, Reading, Setpoint, Terminal
from edge_agent._wire import Mode
from plant_sim._model import Scenario
from plant_sim._optimum.dispatch import Band, cost_matrix, dispatch
from plant_sim._physics import Floats
from plant_sim._planning import reactance_matrix

_STRIDE_MAX = 0.8
_STRIDE_MIN = 0.02
_RINGING = 0.5  # A move that takes back this share of the one before.
_INFEASIBLE_PU = 1e-4
_UNCHANGED = 1e-7  # In p.u. and kvar. The last answer still holds, and a QP is spared.


class Central:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._period_s = scenario.control.period_s
        self.valid_for_s = HOLD_PERIODS * self._period_s
        self.modes: list[Mode] = ["off"] * len(scenario.inverters)
        self._x = reactance_matrix(scenario, believed=True)
        self._cost = cost_matrix(scenario, scenario.control.central.cost, self._x)
        # An agent's own view of its inverter: it screens readings, spots disobedience and holds the guard.
        self._terminals = [
            Terminal(
                Limits(q_min_kvar=item.q_min_kvar, q_max_kvar=item.q_max_kvar, rating_kva=item.rating_kva),
                self._period_s,
            )
            for item in scenario.inverters
        ]
        self._now_s = 0.0
        self._stride = _STRIDE_MAX
        self._gap_kvar = np.zeros(len(self._x))
        self._solved: tuple[Floats, Floats] | None = None

    def step(self, readings: Sequence[Reading | None]) -> Floats:
        """Call once a period, with None for an inverter out of reach.

        Returns set-points that hold for `valid_for_s`, and NaN for an inverter that gets none.
        """
        self._now_s += self._period_s
        trusted = [self._screen(*pair) for pair in zip(self._terminals, readings, strict=True)]
        setpoints_kvar = np.full(len(trusted), np.nan)
        self.modes = ["off"] * len(trusted)
        enabled = np.array([bool(reading and reading.enabled) for reading in trusted])
        if not enabled.any():
            return setpoints_kvar

        wanted_kvar, feasible = self._solve(trusted)
        last_kvar = np.array([terminal.requested.q_kvar for terminal in self._terminals])
        gap_kvar = np.where(enabled, wanted_kvar - last_kvar, 0)
        next_kvar = last_kvar + self._adapt_stride(gap_kvar) * gap_kvar
        for index, (terminal, reading) in enumerate(zip(self._terminals, trusted, strict=True)):
            if reading and reading.enabled:
                request = Setpoint(next_kvar.item(index))
                setpoints_kvar[index] = terminal.apply(request, reading, self._now_s).q_kvar
                self.modes[index] = "coordinated" if feasible else "infeasible"
        return setpoints_kvar

    def _screen(self, terminal: Terminal, reading: Reading | None) -> Reading | None:
        if reading:
            terminal.take(reading, self._now_s)
        trusted = None if terminal.implausible else reading
        if not (trusted and trusted.enabled):
            terminal.expire(self._now_s)
        return trusted

    def _solve(self, readings: Sequence[Reading | None]) -> tuple[Floats, bool]:
        rows = []
        for terminal, reading in zip(self._terminals, readings, strict=True):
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

    def _adapt_stride(self, gap_kvar: Floats) -> float:
        """A model with too little reactance overshoots. Shorten the stride while it does."""
        before = self._x @ self._gap_kvar
        ringing = gap_kvar @ before < -_RINGING * (self._gap_kvar @ before)
        self._stride = float(np.clip(self._stride * (0.5 if ringing else 1.25), _STRIDE_MIN, _STRIDE_MAX))
        self._gap_kvar = gap_kvar
        return self._stride
