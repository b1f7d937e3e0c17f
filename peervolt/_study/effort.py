"""Roughly how long a run takes, to choose how to run it."""

from contextlib import suppress

from edge_agent._base import InputError
from peervolt._study.console import note
from plant_sim._model import Scenario
from plant_sim._planning import CENTRAL, Plan
from plant_sim._results import step_count
from plant_sim._run.fast import require_fast

# Of one core, for each agent and step.
_ALONE_S = 1e-4
_TALKING_S = 2e-3
_ROUND_S = 1e-4
_FAST_GAIN = 10
_LONG_S = 30


def expected_s(scenario: Scenario, plan: Plan, *, fast: bool = False) -> float:
    each_s = (_TALKING_S if plan.kind.coordinates else _ALONE_S) / (_FAST_GAIN if fast else 1)
    if plan.controller == CENTRAL:
        each_s = _TALKING_S  # It sends no messages either way.
    elif plan.kind.has_rounds:
        each_s = _ROUND_S * max(config.paper.rounds for config in plan.configs.values() if config.paper)
    return each_s * len(scenario.agents) * step_count(scenario)


def suggest_fast(*runs: tuple[Scenario, Plan]) -> None:
    saved_s = 0.0
    for scenario, plan in runs:
        with suppress(InputError):
            require_fast(scenario, plan)
            saved_s += expected_s(scenario, plan) - expected_s(scenario, plan, fast=True)
    if saved_s > _LONG_S:
        note("this may take minutes; --fast works out the same without messages, much sooner")
