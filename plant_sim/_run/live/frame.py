"""One period of a live run, as its viewers get it."""

from dataclasses import dataclass

from edge_agent._demo import DemoEvent
from edge_agent._wire import Mode, Status
from plant_sim._model import Scenario
from plant_sim._physics import GridState
from plant_sim._results import BAND_TOLERANCE_PU


@dataclass(frozen=True, slots=True)
class Frame:
    time_s: float
    is_last: bool
    controller: str
    state: GridState
    modes: list[Mode]
    statuses: list[Status | None]  # By inverter; None where the agent is silent.
    events: list[DemoEvent]  # The recent ones, newest last.

    def excess_pu(self, scenario: Scenario) -> list[float]:
        """By inverter, how far the voltage is outside the band. Negative inside it."""
        return [max(v - scenario.v_max_pu, scenario.v_min_pu - v) for v in self.state.v_pu.tolist()]

    def in_band(self, scenario: Scenario) -> bool:
        return max(self.excess_pu(scenario)) <= BAND_TOLERANCE_PU

    def verdict(self, scenario: Scenario) -> str:
        """Such as "overvoltage: battery at 1.0706 p.u.", about the inverter that is worst off."""
        excess_pu = self.excess_pu(scenario)
        worst = excess_pu.index(max(excess_pu))
        v_pu = self.state.v_pu[worst]
        fault = "overvoltage" if v_pu > scenario.v_max_pu else "undervoltage"
        word = "in band" if self.in_band(scenario) else fault
        return f"{word}: {scenario.inverters[worst].name} at {v_pu:.4f} p.u."
