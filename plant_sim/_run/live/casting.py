"""Which controllers a demo's agents are set up for, so that a visitor can switch between them."""

from dataclasses import replace

from edge_agent._agent import AgentConfig
from edge_agent._base import InputError
from edge_agent._settings import DemoConfig
from plant_sim._model import Scenario
from plant_sim._planning import Plan, plan_agents

# At a demo's speed, more than this each period is too much for a laptop.
_PAPER_MESSAGES_MAX = 2500


def plan_demo(scenario: Scenario) -> Plan:
    """The scenario's plan, with every other controller that suits the grid and the machine."""
    try:
        plan = plan_agents(scenario, every_controller=True)
    except InputError:
        return plan_agents(scenario)  # Raises again, unless only a spare controller was at fault.
    if plan.kind.has_rounds or paper_messages(plan) <= _PAPER_MESSAGES_MAX:
        return plan
    configs = {name: config.model_copy(update={"paper": None}) for name, config in plan.configs.items()}
    return replace(plan, configs=configs)


def demo_configs(scenario: Scenario, plan: Plan, speed: float) -> list[AgentConfig]:
    """They use the plant's inverters, never the real ones that a scenario may name for its deployment."""
    flaws = scenario.imperfections
    demo = DemoConfig(
        speed=speed, seed=flaws.seed, loss=flaws.loss, delay_ms=flaws.delay_ms, jitter_ms=flaws.jitter_ms
    )
    return [config.model_copy(update={"demo": demo}) for config in plan.configs.values()]


def paper_messages(plan: Plan) -> int:
    """How many link messages `paper` sends in one period."""
    papers = (config.paper for config in plan.configs.values())
    return sum(paper.rounds * len(paper.neighbours) for paper in papers if paper)


def switchable_controllers(plan: Plan) -> list[str]:
    return list(next(iter(plan.configs.values())).runnable)
