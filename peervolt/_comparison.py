"""Runs several controllers on one scenario."""

from collections.abc import Sequence
from pathlib import Path

from edge_agent._problems import InputError, Problem
from peervolt._conclusion import comparison_files, conclude_comparison
from peervolt._console import note, progress, say
from peervolt._report.figures import describe
from peervolt._results_dir import claim_results_dir
from plant_sim._planning.network import reduce_grid
from plant_sim._planning.plan import MESHED, plan_agents
from plant_sim._planning.sensitivity import require_dense_size
from plant_sim._results import step_count
from plant_sim._scenario.control import ControllerName
from plant_sim._scenario.model import Scenario
from plant_sim._simulation import simulate, with_controller

CONTROLLERS: tuple[ControllerName, ...] = ("none", "droop", "paper", "sweep", "central")

_UNASKED_MESSAGES_MAX = 3_000_000  # A few minutes of simulation.


def compare(scenario: Scenario, asked: Sequence[str], out: Path | None) -> None:
    """With none `asked` for, all that suit the scenario run, and a note says why any other does not."""
    if unknown := [name for name in asked if name not in CONTROLLERS]:
        allowed = ", ".join(CONTROLLERS)
        problems = [Problem("", f"{name!r} is not allowed: choose from {allowed}") for name in unknown]
        raise InputError("--controller", problems)
    variants, notes = {}, []
    for name in (name for name in CONTROLLERS if name in asked or not asked):
        variant = with_controller(scenario, name)
        if not asked and (reason := _why_not(variant)):
            notes.append(f"{name} is left out: {reason}")
            continue
        variants[name] = variant
        notes += [text for text in plan_agents(variant).notes if text not in notes]

    out_dir = claim_results_dir(out, f"{scenario.name}-compare", comparison_files(list(variants)))
    say(f"{scenario.name}: {describe(scenario)}")
    for text in notes:
        note(text)
    runs = []
    for name, variant in variants.items():
        with progress(f"{name}, steps", step_count(variant)) as advance:
            runs.append(simulate(variant, on_step=advance))
    conclude_comparison(runs, out_dir, notes)


def _why_not(scenario: Scenario) -> str | None:
    """Why the scenario's controller is better left out, if it is."""
    controller = scenario.control.controller
    if controller == "sweep" and not reduce_grid(scenario).radial:
        return MESHED
    if controller not in ("paper", "central"):
        return None
    try:
        require_dense_size(scenario)
        plan = plan_agents(scenario)
    except InputError as error:
        return error.problems[0].text
    # `paper` talks as much inside the band as outside it.
    rounds = max((config.paper.rounds for config in plan.configs.values() if config.paper), default=0)
    steps = (scenario.duration_s - scenario.control.start_s) / scenario.control.period_s
    if (messages := 2 * len(plan.links) * rounds * steps) > _UNASKED_MESSAGES_MAX:
        return (
            f"it would send {messages / 1e6:,.0f} million messages; "
            "name it and the others with --controller to run it all the same"
        )
    return None
