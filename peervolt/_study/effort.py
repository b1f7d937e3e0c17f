"""Roughly how long a run with messages takes, to choose how to run it."""

from plant_sim._model import Scenario
from plant_sim._planning import CENTRAL, Plan
from plant_sim._results import step_count

# Of one core, for each agent and step.
_ALONE_S = 1e-4
_TALKING_S = 2e-3
_ROUND_S = 1e-4


def expected_s(scenario: Scenario, plan: Plan) -> float:
    each_s = _TALKING_S if plan.kind.coordinates or plan.controller == CENTRAL else _ALONE_S
    if plan.kind.has_rounds:
        each_s = _ROUND_S * max(config.paper.rounds for config in plan.configs.values() if config.paper)
    return each_s * len(scenario.agents) * step_count(scenario)
