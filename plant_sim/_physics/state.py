"""The plant's true values at one moment."""

from functools import cached_property

import numpy as np

from plant_sim._model import Phasors, Scenario, Solution, split_of, splits
from plant_sim._physics.arrays import Floats, Indices, Mask
from plant_sim._physics.branches import Branches
from plant_sim._physics.inverters import Outputs
from plant_sim._physics.reduced import ReducedSolution


class Places:
    """Where a scenario's inverters and meters are, as arrays."""

    def __init__(self, scenario: Scenario, *, by_phase: bool) -> None:
        inverters, meters, branches = scenario.inverters, scenario.meters, scenario.grid.branches
        self.branches = Branches(scenario.grid)
        self._buses = np.array([agent.bus for agent in scenario.agents], dtype=int)
        self._terminals: Indices | None = None
        self._blinds: Floats | None = None  # NaN on the phases that an agent does not see, and else 1.
        if by_phase:
            sees = [np.any(splits(inverter), axis=0) for inverter in inverters]
            sees += [np.array(split_of(meter.phase), dtype=bool) for meter in meters]
            self._blinds = np.where(np.array(sees).reshape(-1, 3), 1, np.nan)

        metered = [(index, one.branch, one.bus) for index, one in enumerate(meters) if one.branch is not None]
        self._flow_meters = np.array([index for index, _, _ in metered], dtype=int)
        self._flow_branches = np.array([branch for _, branch, _ in metered], dtype=int)
        self._flow_ends = np.array([branches[branch].to_bus == bus for _, branch, bus in metered], dtype=int)
        self.meter_ratings_kva = np.array([meter.rating_kva or np.nan for meter in meters])

    def voltages_pu(self, solution: Solution) -> Floats:
        """By agent and phase."""
        if isinstance(solution, ReducedSolution) and (terminals := self._terminals_in(solution)).size:
            v_pu: Floats = np.abs(solution.at_terminals).take(terminals)
        else:
            v_pu = np.abs(solution.voltages.take(self._buses, axis=0))
        return v_pu if self._blinds is None else v_pu * self._blinds

    def _terminals_in(self, solution: ReducedSolution) -> Indices:
        """By agent and phase. Empty if a meter sees a voltage that is no terminal's."""
        if self._terminals is None:
            numbers = solution.numbers[self._buses]
            is_seen = True if self._blinds is None else self._blinds == 1
            self._terminals = numbers[:0] if ((numbers < 0) & is_seen).any() else numbers
        return self._terminals

    def flows_kva(self, solution: Solution) -> Phasors:
        """By meter and phase, towards the source."""
        flows_kva = np.zeros((len(self.meter_ratings_kva), solution.voltages.shape[1]), dtype=complex)
        if count := len(self._flow_meters):
            intake_kva = solution.intake_kva(self._flow_branches)
            flows_kva[self._flow_meters] = intake_kva[self._flow_ends, np.arange(count)]
        return flows_kva


class GridState:
    """Arrays are by inverter, unless their names say bus, branch or meter.

    Where there is an axis of phases, it is the last: a, b and c, with NaN for one that is not seen, or one
    entry for all three on a balanced grid. What concerns the whole grid is worked out when it is asked for.
    """

    def __init__(
        self, outputs: Outputs, solution: Solution, places: Places, tripped: Mask, trips: Indices
    ) -> None:
        self.p_kw, self.q_kvar = outputs.p_kw, outputs.q_kvar
        self.q_min_kvar, self.q_max_kvar = outputs.q_min_kvar, outputs.q_max_kvar  # What it can give now.
        self.available_kw = outputs.available_kw  # What the sun offers, up to the rating.
        self.limit_kw = outputs.limit_kw  # Infinite where none holds.
        self.tripped = tripped
        self.trips = trips  # Since the start.
        self.agent_v_phases_pu = places.voltages_pu(solution)  # Inverters, then meters.
        self.v_phases_pu = self.agent_v_phases_pu[: len(tripped)]
        self.meter_v_phases_pu = self.agent_v_phases_pu[len(tripped) :]
        self.v_pu = highest(self.v_phases_pu)
        self.v_low_pu = lowest(self.v_phases_pu)
        self._solution, self._places = solution, places

    @cached_property
    def bus_v_phases_pu(self) -> Floats:
        return np.abs(self._solution.voltages)

    @property
    def bus_v_pu(self) -> Floats:
        return highest(self.bus_v_phases_pu)

    @cached_property
    def meter_flow_kva(self) -> Phasors:
        """Towards the source. Zero for a meter at a bus."""
        return self._places.flows_kva(self._solution)

    @property
    def meter_loading_phases(self) -> Floats:
        """1 is the rated current; NaN where there is no rating, or on a phase that is not seen."""
        currents = np.abs(self.meter_flow_kva) / self.meter_v_phases_pu
        loading: Floats = currents.shape[1] * currents / self._places.meter_ratings_kva[:, None]
        return loading

    @property
    def meter_loading(self) -> Floats:
        return highest(self.meter_loading_phases)

    @property
    def losses_kw(self) -> float:
        return self._losses_and_loading[0]

    @property
    def branch_loading(self) -> Floats:
        """On the phase that carries most. 1 is the rated current; NaN where there is no rating."""
        return self._losses_and_loading[1]

    @cached_property
    def _losses_and_loading(self) -> tuple[float, Floats]:
        solution = self._solution
        whole = solution.whole if isinstance(solution, ReducedSolution) else solution
        return self._places.branches.losses_and_loading(whole)


def highest(by_phase: Floats) -> Floats:
    """Of the phases that are there."""
    return _fold(np.fmax, by_phase)


def lowest(by_phase: Floats) -> Floats:
    return _fold(np.fmin, by_phase)


def _fold(choose: np.ufunc, by_phase: Floats) -> Floats:
    """numpy's own `reduce` is slow along a short axis."""
    chosen = by_phase[..., 0]
    for phase in range(1, by_phase.shape[-1]):
        chosen = choose(chosen, by_phase[..., phase])
    return chosen
