"""What cannot be studied without messages."""

from edge_agent._base import InputError, Problem
from edge_agent._controllers import CONTROLLERS
from plant_sim._model import Scenario
from plant_sim._planning import DENSE_INVERTERS_MAX, Plan, on_gateways, plan_agents

_LINK_FLAWS = "loss", "delay_ms", "jitter_ms"
_FAULT_EVENTS = "kill", "restart", "cut", "heal", "broker"


def require_fast(scenario: Scenario, plan: Plan | None = None) -> None:
    """Raise `InputError`, naming all that `--fast` cannot do in this scenario."""
    problems = [
        Problem(
            f"imperfections.{key}", f"--fast has no links to spoil; set this {value:g} to 0, or drop --fast"
        )
        for key in _LINK_FLAWS
        if (value := getattr(scenario.imperfections, key))
    ]
    problems += [
        Problem(
            "events",
            f"--fast has no gateways, links or broker for the `{key}` at {event.at_s:g} s; "
            "remove that event, or drop --fast",
        )
        for event in scenario.events
        for key in _FAULT_EVENTS
        if getattr(event, key)
    ]
    controller = scenario.control.controller or (plan or plan_agents(scenario)).controller
    kind = CONTROLLERS[on_gateways(controller)]
    if kind.has_rounds:
        text = f"--fast cannot run `{controller}`, whose outcome depends on its rounds of messages"
        problems.append(Problem("control.controller", f"{text}; choose another, or drop --fast"))
    elif kind.coordinates and len(scenario.inverters) > DENSE_INVERTERS_MAX:
        text = f"--fast takes at most {DENSE_INVERTERS_MAX} under `{controller}`, as it needs a full matrix"
        problems.append(Problem("inverters", f"{text}; drop --fast for these {len(scenario.inverters)}"))
    if problems:
        raise InputError(scenario.name, problems)
