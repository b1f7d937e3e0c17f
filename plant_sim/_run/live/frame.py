"""One period of a live run, as its viewers get it."""

from dataclasses import dataclass

import numpy as np

from edge_agent._demo import DemoEvent
from edge_agent._wire import Mode, Status
from plant_sim._model import PHASES, Scenario
from plant_sim._physics import GridState, highest, lowest
from plant_sim._results import BAND_TOLERANCE_PU, excess_pu


@dataclass(frozen=True, slots=True)
class Frame:
    time_s: float
    is_last: bool
    controller: str
    state: GridState
    modes: list[Mode]
    statuses: list[Status | None]  # By inverter and then meter; None where the agent is silent.
    events: list[DemoEvent]  # The recent ones, newest last.

    def excess_pu(self, scenario: Scenario) -> list[float]:
        """By inverter and then meter, how far the voltage is outside the band. Negative inside it."""
        v_pu = self.state.agent_v_phases_pu
        excess: list[float] = excess_pu(scenario, highest(v_pu), lowest(v_pu)).tolist()
        return excess

    def in_band(self, scenario: Scenario) -> bool:
        return max(self.excess_pu(scenario)) <= BAND_TOLERANCE_PU

    def verdict(self, scenario: Scenario) -> str:
        """Such as "overvoltage: battery at 1.0706 p.u.", about the place that is worst off."""
        v_phases_pu = self.state.agent_v_phases_pu
        worst, phase = divmod(int(np.nanargmax(excess_pu(scenario, v_phases_pu))), v_phases_pu.shape[1])
        v_pu = v_phases_pu[worst, phase]
        fault = "overvoltage" if v_pu > scenario.v_max_pu else "undervoltage"
        word = "in band" if self.in_band(scenario) else fault
        on_phase = f" on phase {PHASES[phase]}" if v_phases_pu.shape[1] > 1 else ""
        return f"{word}: {scenario.agents[worst].name} at {v_pu:.4f} p.u.{on_phase}"
