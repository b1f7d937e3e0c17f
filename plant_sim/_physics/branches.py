"""What flows into branches, worked out from the voltages at their ends."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array

from plant_sim._model import ROTATION, Branch, Grid, Phasors, Solution, phase_matrix
from plant_sim._physics.arrays import Floats, Indices


class Branches:
    """A grid's branches as arrays. The first axis of `buses` and `ratings_kva` is the end: `from`, `to`."""

    def __init__(self, grid: Grid) -> None:
        branches = grid.branches
        self.buses = np.array([(one.from_bus, one.to_bus) for one in branches], dtype=int).reshape(-1, 2).T
        ratings_kva = [(one.rating_from_kva, one.rating_to_kva) for one in branches]
        self._ratings_kva = np.array(ratings_kva, dtype=float).reshape(-1, 2).T

    def losses_and_loading(self, solution: Solution) -> tuple[float, Floats]:
        """Losses in kW, and each branch's highest current as a share of its rating (NaN without one)."""
        if isinstance(solution, BalancedSolution):
            return solution.losses_and_loading()
        intake_kva = solution.intake_kva(slice(None))
        currents = np.abs(intake_kva) / np.abs(solution.voltages)[self.buses]
        highest = np.fmax(np.fmax(currents[..., 0], currents[..., 1]), currents[..., 2])
        return float(intake_kva.real.sum()), np.fmax(*(3 * highest / self._ratings_kva))


class BalancedBranches:
    def __init__(self, grid: Grid) -> None:
        branches = grid.branches
        self._from_bus = np.array([branch.from_bus for branch in branches], dtype=int)
        self._to_bus = np.array([branch.to_bus for branch in branches], dtype=int)
        self._series = np.array([0j if branch.is_switch else 1 / branch.z_pu_per_kva for branch in branches])
        self._half_shunt = np.array([branch.shunt_kva / 2 for branch in branches], dtype=complex)
        self._ratio = np.array([branch.ratio for branch in branches], dtype=complex)
        self.rating_from = np.array([branch.rating_from_kva * abs(branch.ratio) for branch in branches])
        self.rating_to = np.array([branch.rating_to_kva for branch in branches])

    def solution(self, voltages: Phasors) -> "BalancedSolution":
        return BalancedSolution(voltages, self)

    def ends(self, voltages: Phasors, chosen: Indices | slice) -> tuple[Phasors, Phasors, Phasors, Phasors]:
        """Voltage and current at `from`, behind the ratio, and then at `to`."""
        v_from = voltages[self._from_bus[chosen]] / self._ratio[chosen]
        v_to = voltages[self._to_bus[chosen]]
        through, half_shunt = (v_from - v_to) * self._series[chosen], self._half_shunt[chosen]
        return v_from, half_shunt * v_from + through, v_to, half_shunt * v_to - through


@dataclass(frozen=True, slots=True)
class BalancedSolution:
    voltages: Phasors
    _branches: BalancedBranches

    def intake_kva(self, branches: Indices | slice) -> Phasors:
        v_from, i_from, v_to, i_to = self._branches.ends(self.voltages[:, 0], branches)
        return np.array([v_from * i_from.conj(), v_to * i_to.conj()])[..., None]

    def losses_and_loading(self) -> tuple[float, Floats]:
        """Straight from the currents, which is faster than by way of `intake_kva`."""
        branches = self._branches
        v_from, i_from, v_to, i_to = branches.ends(self.voltages[:, 0], slice(None))
        losses_kw = float((v_from * i_from.conj() + v_to * i_to.conj()).real.sum())
        return losses_kw, np.fmax(np.abs(i_from) / branches.rating_from, np.abs(i_to) / branches.rating_to)


class PhaseBranches:
    def __init__(self, grid: Grid) -> None:
        self._buses = Branches(grid).buses
        self._blocks = _admittance_blocks(grid.branches)
        count = len(grid.branches)
        # The same blocks as one matrix, from all voltages to all currents: ten times faster for all branches.
        columns = np.broadcast_to(self._buses.T, (2, count, 2)).ravel()
        self._matrix = bsr_array(
            (self._blocks.reshape(-1, 3, 3), columns, np.arange(0, 4 * count + 1, 2)),
            shape=(6 * count, 3 * len(grid.buses)),
        )

    def solution(self, voltages: Phasors) -> "PhaseSolution":
        return PhaseSolution(voltages, self)

    def intake_kva(self, voltages: Phasors, chosen: Indices | slice) -> Phasors:
        at_ends = voltages[self._buses[:, chosen]]
        if isinstance(chosen, slice):
            currents = (self._matrix @ voltages.ravel()).reshape(2, -1, 3)[:, chosen]
        else:
            currents = np.einsum("ebfij,fbj->ebi", self._blocks[:, chosen], at_ends)
        intake_kva: Phasors = at_ends * currents.conj()
        return intake_kva


@dataclass(frozen=True, slots=True)
class PhaseSolution:
    voltages: Phasors
    _branches: PhaseBranches

    def intake_kva(self, branches: Indices | slice) -> Phasors:
        return self._branches.intake_kva(self.voltages, branches)


def _admittance_blocks(branches: Sequence[Branch]) -> Phasors:
    """By the current's end, branch, the voltage's end, and then three by three, in kVA of one phase."""
    blocks = np.zeros((2, len(branches), 2, 3, 3), dtype=complex)
    for index, branch in enumerate(branches):
        if branch.is_switch:
            continue
        series, turns = _series_admittance(branch), _turns(branch)
        at_from, at_to = (phase_matrix(*shunt) / 3 for shunt in branch.end_shunts())
        back = turns.conj().T
        blocks[0, index] = back @ series @ turns + at_from, -back @ series
        blocks[1, index] = -series @ turns, series + at_to
    return blocks


def _series_admittance(branch: Branch) -> Phasors:
    if branch.z_matrix_pu_per_kva:
        return np.linalg.inv(branch.phase_impedance()).astype(complex)
    zero = 1 / branch.z0_pu_per_kva if branch.passes_zero_sequence else 0
    return phase_matrix(1 / branch.z_pu_per_kva, zero) / 3


def _turns(branch: Branch) -> Phasors:
    """From the voltages at `from` to those behind the ratio. The negative sequence turns the other way."""
    if branch.ratio == 1:
        return np.eye(3, dtype=complex)
    positive = np.outer(ROTATION, ROTATION.conj()) / cmath.rect(1, branch.clock * np.pi / 6)
    zero = -1 if branch.clock % 4 == 2 else 1  # These windings are connected in reverse.
    turns: Phasors = (2 * positive.real + zero + 0j) / (3 * abs(branch.ratio))
    return turns
