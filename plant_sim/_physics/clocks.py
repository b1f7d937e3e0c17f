"""The clocks of simulated gateways, which neither agree nor run at one rate."""

import random
from typing import NamedTuple

from plant_sim._model import Scenario

_DRIFT_MAX = 1e-4  # A cheap crystal.


class Clock(NamedTuple):
    rate: float
    offset_s: float
    boots_s: float  # In the scenario's time: within the period before its start.


def gateway_clocks(scenario: Scenario) -> tuple[list[Clock], random.Random]:
    """By agent. Also the generator that they came from, for the gateways' further chances."""
    generator = random.Random(f"gateways {scenario.imperfections.seed}")
    clocks = [
        Clock(
            rate=1 + generator.uniform(-_DRIFT_MAX, _DRIFT_MAX),
            offset_s=generator.uniform(0, 1e4),
            boots_s=-generator.uniform(0.02, 0.98) * scenario.control.period_s,
        )
        for _ in scenario.agents
    ]
    return clocks, generator
