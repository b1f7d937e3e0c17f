"""Runs several controllers on one scenario."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from edge_agent._base import InputError, Problem
from edge_agent._controllers import CONTROLLERS
from peervolt._study.conclusion import comparison_files, conclude_comparison
from peervolt._study.console import note, progress, say
from peervolt._study.report.words import describe
from peervolt._study.results_dir import claim_results_dir
from plant_sim._model import Scenario
from plant_sim._planning import (
    ALL_CONTROLLERS,
    CENTRAL,
    ROUNDS_MIN,
    meshed,
    on_gateways,
    plan_agents,
    reduce_grid,
    require_dense_size,
)
from plant_sim._results import step_count
from plant_sim._run.virtual import simulate, with_controller

# For `paper`, unless it was asked for by name. A million messages take about a minute to simulate.
_MESSAGES_WANTED = 1_000_000
_MESSAGES_MAX = 3_000_000


def compare(scenario: Scenario, asked: Sequence[str], out: Path | None) -> None:
    """With none `asked` for, all that suit the scenario run, and a note says why any other does not."""
    if unknown := [name for name in asked if name not in ALL_CONTROLLERS]:
        allowed = ", ".join(ALL_CONTROLLERS)
        problems = [Problem("", f"{name!r} is not allowed: choose from {allowed}") for name in unknown]
        raise InputError("--controller", problems)
    variants = {}
    notes: list[str] = []
    for name in (name for name in ALL_CONTROLLERS if name in asked or not asked):
        variant = with_controller(scenario, name)
        if not asked:
            try:
                variant = _fitted(variant, notes)
            except InputError as error:
                notes.append(f"{name} is left out: {error.problems[0].text}")
                continue
        variants[name] = variant
        notes += [text for text in plan_agents(variant).notes if text not in notes]
    if scenario.curtails and scenario.trip_pu is None:
        notes.append(
            "no inverter trips, so breaking the band costs no energy here; grid.trip_pu changes that"
        )

    out_dir = claim_results_dir(out, f"{scenario.name}-compare", comparison_files(list(variants)))
    say(f"{scenario.name}: {describe(scenario)}")
    for text in notes:
        note(text)
    runs = []
    for name, variant in variants.items():
        with progress(f"{name}, steps", step_count(variant)) as advance:
            runs.append(simulate(variant, on_step=advance))
    conclude_comparison(runs, out_dir, notes)


def _fitted(scenario: Scenario, notes: list[str]) -> Scenario:
    """The scenario as it can be run in bearable time. Raises `InputError` if its controller does not suit."""
    control = scenario.control
    if control.controller is None or control.controller == CENTRAL:
        require_dense_size(scenario)
        return scenario
    kind = CONTROLLERS[on_gateways(control.controller)]
    if kind.needs_radial_grid and not reduce_grid(scenario, with_phases=kind.knows_phases).radial:
        raise InputError(scenario.name, meshed(control.controller))
    if not kind.has_rounds:
        return scenario

    # `paper` talks as much inside the band as outside it.
    plan = plan_agents(scenario)
    planned = max(config.paper.rounds for config in plan.configs.values() if config.paper)
    per_round = max(1, 2 * len(plan.links) * (scenario.duration_s - control.start_s) / control.period_s)
    rounds = control.paper.rounds or min(planned, max(ROUNDS_MIN, int(_MESSAGES_WANTED / per_round)))
    if rounds * per_round > _MESSAGES_MAX:
        raise InputError(
            scenario.name,
            f"it would send {rounds * per_round / 1e6:,.0f} million messages; "
            "name it and the others with --controller to run it all the same",
        )
    if rounds < planned:
        notes.append(
            f"paper runs {rounds} rounds a step in place of {planned}, to keep this comparison short; "
            "control.paper.rounds sets them"
        )
    paper = control.paper.model_copy(update={"rounds": rounds})
    return replace(scenario, control=control.model_copy(update={"paper": paper}))
