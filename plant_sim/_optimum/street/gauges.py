"""What is held within limits: each voltage that an agent sees, and each phase of a metered, rated cable."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from edge_agent._core import Reading
from plant_sim._model import PHASES, Inverter, Meter, Phase, Phasors, Scenario, split_of, splits
from plant_sim._physics import Floats, GridState


class Slopes(NamedTuple):
    """A row for each gauge. The columns are a kW from each inverter, then a kvar."""

    v_pu: Floats
    loading: Phasors


class Measured(NamedTuple):
    v_pu: Floats
    loading: Phasors  # P + jQ towards the source, over what the rated current carries at that voltage.

    def moved(self, slopes: Slopes, change: Floats) -> Self:
        return type(self)(self.v_pu + slopes.v_pu @ change, self.loading + slopes.loading @ change)


class Gauges:
    """A balanced grid has one phase here, which stands for all three."""

    def __init__(self, scenario: Scenario, *, believed: bool = False) -> None:
        """With `believed`, inverters are on the phases that the records have for them."""
        inverters, meters = scenario.inverters, scenario.meters
        self.phase_count = 3 if scenario.is_unbalanced else 1
        phases = scenario.recorded_phases() if believed else [inverter.phase for inverter in inverters]
        pairs = list(zip(inverters, phases, strict=True))
        self.p_splits = np.array([split_of(phase, inverter.p_split) for inverter, phase in pairs])
        self.q_splits = np.array([split_of(phase, inverter.q_split) for inverter, phase in pairs])
        seen = [_seen(scenario, inverter, phase) for inverter, phase in pairs]
        seen += [_seen(scenario, meter, meter.phase) for meter in meters]
        self._seen = np.array(seen if self.phase_count > 1 else [[True]] * len(seen))
        self.v_agents, self.v_phases = np.nonzero(self._seen)

        ratings_kva = [0] * len(inverters) + [meter.rating_kva or 0 for meter in meters]
        shares_kva = np.outer(ratings_kva, np.ones(self.phase_count)) / self.phase_count
        self._rated = self._seen & (shares_kva > 0)
        self.flow_agents, self.flow_phases = np.nonzero(self._rated)
        self.ratings_kva: Floats = shares_kva[self._rated]
        self._inverter_count = len(inverters)

    def of_state(self, state: GridState) -> Measured:
        flows_kva = state.meter_flow_kva[self._rated[self._inverter_count :]]
        return self._measured(state.agent_v_phases_pu, flows_kva)

    def of_readings(self, readings: Sequence[Reading | None]) -> Measured:
        """By agent. What a missing one would have measured is NaN."""
        v_pu = np.full(self._seen.shape, np.nan)
        flows_kva = np.full(self._seen.shape, np.nan, dtype=complex)
        for index, reading in enumerate(readings):
            if reading is None:
                continue
            v_pu[index] = reading.v_pu
            flows_kva[index] = complex(reading.p_kw, reading.q_kvar) / self._seen[index].sum()
            if self.phase_count > 1 and reading.v_phases_pu:
                v_pu[index] = reading.v_phases_pu
            if self.phase_count > 1 and reading.p_phases_kw and reading.q_phases_kvar:
                flows_kva[index] = list(map(complex, reading.p_phases_kw, reading.q_phases_kvar))
        return self._measured(v_pu, flows_kva[self._rated])

    def _measured(self, agent_v_pu: Floats, flows_kva: Phasors) -> Measured:
        return Measured(
            agent_v_pu[self._seen], flows_kva * (1 / (self.ratings_kva * agent_v_pu[self._rated]))
        )


def _seen(scenario: Scenario, agent: Inverter | Meter, phase: Phase | None) -> list[bool]:
    if not phase:
        is_used = np.any(splits(agent), axis=0) if isinstance(agent, Inverter) else [True] * 3
        there = scenario.grid.phases_at(agent.bus)
        return [bool(used) and name in there for name, used in zip(PHASES, is_used, strict=True)]
    return [name == phase for name in PHASES]
