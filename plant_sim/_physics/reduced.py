"""A quicker power flow for small grids, on which the library spends most of its time being called.

Apart from its devices a grid is linear: its voltages are the idle ones, plus a matrix times the currents
that are fed in. The library gives that matrix once. It has a column for each terminal, which is a bus and
phase with a device.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from plant_sim._model import PHASES, Flow, Grid, Inverter, Load, Phasors, Solution, splits
from plant_sim._physics.arrays import Floats, Indices
from plant_sim._physics.powerflow import PowerFlow, voltage_dependence

_ENTRIES_MAX = 200_000  # Past this the library's sparse factors are quicker.
_TOLERANCE_PU = 5e-7  # Of a round's change, in RMS. What is left after it is about a tenth of that.
_ROUNDS_MAX = 20

_Terminal = tuple[int, int]


def quickest_flow(grid: Grid, devices: Sequence[Inverter | Load], *, by_phase: bool) -> Flow:
    full = PowerFlow(grid, devices, by_phase=by_phase)
    terminals, shares = _terminals(devices, by_phase=by_phase)
    entries = len(grid.buses) * (len(PHASES) if by_phase else 1) * len(terminals)
    if grid.regulators or entries > _ENTRIES_MAX:
        return full
    probes = [Load("", bus, 0, phase=PHASES[phase] if by_phase else None) for bus, phase in terminals]
    probed = PowerFlow(grid, probes, by_phase=by_phase)
    if (idle := probed.solve(np.zeros(len(probes), dtype=complex))) is None:
        return full
    columns = []
    for terminal, one_kw in zip(terminals, np.eye(len(probes), dtype=complex), strict=True):
        if (solution := probed.solve(one_kw)) is None:
            return full
        columns.append((solution.voltages - idle.voltages) * solution.voltages[terminal].conjugate())
    return _ReducedFlow(full, idle.voltages, np.stack(columns, axis=-1), terminals, shares)


class ReducedSolution:
    """A `Solution`. Most are only read by the inverters, so the other buses wait until they are asked for."""

    def __init__(self, at_terminals: Phasors, numbers: Indices, work_out: Callable[[], Solution]) -> None:
        self.at_terminals = at_terminals
        self.numbers = numbers  # Of the terminals, by bus and phase. Negative where there is none.
        self._work_out = work_out

    @cached_property
    def whole(self) -> Solution:
        return self._work_out()

    @property
    def voltages(self) -> Phasors:
        return self.whole.voltages

    def intake_kva(self, branches: Indices | slice) -> Phasors:
        return self.whole.intake_kva(branches)


class _ReducedFlow:
    """A `Flow`. What it does not settle quickly, it leaves to the full one."""

    def __init__(
        self,
        full: PowerFlow,
        idle: Phasors,
        rises: Phasors,
        terminals: Sequence[_Terminal],
        shares: csr_array,
    ) -> None:
        self._full, self._shares = full, shares
        self._terminals = tuple(np.array(terminals).T)
        self._rises = rises.reshape(-1, len(terminals))
        self._terminal_rises = rises[self._terminals]
        self._numbers = np.full(idle.shape, -1)
        self._numbers[self._terminals] = np.arange(len(terminals))
        self._idle = idle
        self._last: Phasors = idle[self._terminals]

    def set_sources(self, v_pu: Floats) -> None:
        self._full.set_sources(v_pu)
        idle = self._full.solve(np.zeros(self._shares.shape[1] // 2, dtype=complex))
        self._idle = np.full_like(self._idle, np.nan) if idle is None else idle.voltages

    def solve(self, fed_kva: Phasors) -> Solution | None:
        # A row for each exponent of voltage, up to the highest that any load has.
        by_exponent = (self._shares @ fed_kva.view(float)).view(complex).reshape(-1, len(self._last))
        voltages, idle = self._last, self._idle[self._terminals]
        for _ in range(_ROUNDS_MAX):
            terminal_kva = by_exponent[-1]
            for lower in by_exponent[-2::-1]:
                terminal_kva = terminal_kva * np.abs(voltages) + lower
            currents = (terminal_kva / voltages).conj()
            before, voltages = voltages, idle + self._terminal_rises @ currents
            change = voltages - before
            if np.vdot(change, change).real < _TOLERANCE_PU**2 * len(change):
                self._last = voltages
                return ReducedSolution(voltages, self._numbers, partial(self._whole, self._idle, currents))
        self._last = idle
        return self._full.solve(fed_kva)

    def _whole(self, idle: Phasors, currents: Phasors) -> Solution:
        return self._full.branches.solution(idle + (self._rises @ currents).reshape(idle.shape))


def _terminals(devices: Sequence[Inverter | Load], *, by_phase: bool) -> tuple[list[_Terminal], csr_array]:
    """With the matrix from devices' powers to terminals', by exponent. In both, p and q alternate."""
    numbers: dict[_Terminal, int] = {}
    entries = []
    for index, device in enumerate(devices):
        for exponent, *parts in voltage_dependence(device):
            for is_q, split in enumerate(splits(device) if by_phase else ((1,), (1,))):
                for phase in np.flatnonzero(split).tolist():
                    terminal = numbers.setdefault((device.bus, phase), len(numbers))
                    entries.append(
                        (exponent, 2 * terminal + is_q, 2 * index + is_q, parts[is_q] * split[phase])
                    )
    exponents, rows, columns, shares = map(np.array, zip(*entries, strict=True))
    shape = 2 * len(numbers) * (exponents.max() + 1), 2 * len(devices)
    return list(numbers), csr_array((shares, (2 * len(numbers) * exponents + rows, columns)), shape=shape)
