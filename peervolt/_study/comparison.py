"""Runs several controllers on one scenario."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge_agent._base import InputError, Problem, RunError
from edge_agent._controllers import CONTROLLERS
from peervolt._study.conclusion import comparison_files, conclude_comparison
from peervolt._study.console import note, progress, say
from peervolt._study.effort import expected_s, suggest_fast
from peervolt._study.report.words import describe
from peervolt._study.results_dir import claim_results_dir
from peervolt._study.workers import cores, in_processes
from plant_sim._model import ControllerName, Scenario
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
from plant_sim._results import Run, step_count
from plant_sim._run.fast import require_fast
from plant_sim._run.virtual import simulate, with_controller

# For `paper`, unless it was asked for by name. A million messages take about a minute to simulate.
_MESSAGES_WANTED = 1_000_000
_MESSAGES_MAX = 3_000_000
_PROCESS_START_S = 2


def compare(scenario: Scenario, asked: Sequence[str], out: Path | None, given: str, *, fast: bool) -> None:
    """With none `asked` for, all that suit the scenario run, and a note says why any other does not."""
    if unknown := [name for name in asked if name not in ALL_CONTROLLERS]:
        allowed = ", ".join(ALL_CONTROLLERS)
        problems = [Problem("", f"{name!r} is not allowed: choose from {allowed}") for name in unknown]
        raise InputError("--controller", problems)
    if fast:
        require_fast(with_controller(scenario, "none"))  # Faults of links concern every controller.
    variants, plans = {}, {}
    notes: list[str] = []
    for name in (name for name in ALL_CONTROLLERS if name in asked or not asked):
        variant = with_controller(scenario, name)
        try:
            if fast:
                require_fast(variant)
            variants[name] = variant if asked else _fitted(variant, notes)
        except InputError as error:
            if asked:
                raise
            notes.append(f"{name} is left out: {error.problems[0].text}")
            continue
        plans[name] = plan_agents(variants[name])
        notes += [text for text in plans[name].notes if text not in notes]
    if scenario.curtails and scenario.trip_pu is None:
        notes.append(
            "no inverter trips, so breaking the band costs no energy here; grid.trip_pu changes that"
        )

    out_dir = claim_results_dir(out, f"{scenario.name}-compare", comparison_files(list(variants)))
    say(f"{scenario.name}: {describe(scenario)}")
    for text in notes:
        note(text)
    if not fast:
        suggest_fast(*zip(variants.values(), plans.values(), strict=True))
    efforts_s = {name: expected_s(variants[name], plan, fast=fast) for name, plan in plans.items()}
    conclude_comparison(_side_by_side(variants, efforts_s, fast=fast), out_dir, notes, given)


def _side_by_side(
    variants: Mapping[ControllerName, Scenario], efforts_s: Mapping[ControllerName, float], *, fast: bool
) -> list[Run]:
    longest_first = sorted(variants, key=efforts_s.__getitem__, reverse=True)
    saved_s = sum(efforts_s[name] for name in longest_first[1:])
    tasks = [(name, partial(_play, variants[name], fast=fast)) for name in longest_first]
    runs = {}
    with (
        progress("steps", sum(map(step_count, variants.values()))) as advance,
        closing(in_processes(tasks, cores() if saved_s > _PROCESS_START_S else 1, advance)) as outcomes,
    ):
        for name, outcome in outcomes:
            if isinstance(outcome, RunError):
                raise RunError(f"{name}: {outcome}")
            if isinstance(outcome, Exception):
                raise outcome
            runs[name] = outcome
    return [runs[name] for name in variants]


def _play(scenario: Scenario, on_step: Callable[[], object], *, fast: bool) -> Run:
    return simulate(scenario, fast=fast, on_step=on_step)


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
