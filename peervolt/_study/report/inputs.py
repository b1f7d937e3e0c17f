"""The inputs of a study, so that a reader can tell what was assumed and run it again."""

from collections.abc import Sequence

from edge_agent._base import printable
from peervolt._study.report.measures import kind_of, label
from peervolt._study.report.page import Answer
from peervolt._study.report.words import band_in_volts, base_v, counted, duration, volts
from plant_sim._model import Scenario
from plant_sim._planning import local_curve
from plant_sim._results import Run

_CENTRAL = "One computer reads and sets every inverter, as a yardstick"


def inputs(runs: Sequence[Run], given: str, notes: Sequence[str]) -> list[Answer]:
    """`given` is what was typed, as far as it decides the results."""
    scenario = runs[0].scenario
    imperfections = scenario.imperfections.model_dump(exclude_defaults=True)
    lines = {
        "Given": [printable(given)] if given else [],
        "Grid": _grid(scenario),
        "Devices": [_devices(scenario)],
        "Limits": _limits(scenario),
        "Control": [_timing(scenario), *_curves(runs)],
        "Imperfections": [", ".join(f"{key} = {value}" for key, value in imperfections.items()) or "None."],
        "Profiles": list(scenario.profile_notes),
        "Warnings": list(scenario.warnings),
        "Notes": [f"{text}." for text in notes],
    }
    return [Answer(topic, own) for topic, own in lines.items() if own]


def _grid(scenario: Scenario) -> list[str]:
    grid = scenario.grid
    sources = ", ".join(f"{grid.buses[source.bus]} at {source.v_pu:g} p.u." for source in grid.sources)
    solved = "phase by phase" if scenario.is_unbalanced else "as balanced"
    return [
        f"{counted(len(grid.buses), 'bus', 'buses')}, solved {solved}, fed from {sources}",
        f"At the inverters 1 p.u. is {volts(base_v(scenario))} between phase and neutral.",
    ]


def _devices(scenario: Scenario) -> str:
    size_kw = sum(inverter.size_kw for inverter in scenario.inverters)
    return (
        f"{counted(len(scenario.inverters), 'inverter')} of {size_kw:,.1f} kW in all, "
        f"{counted(len(scenario.loads), 'load')} and {counted(len(scenario.meters), 'meter')}."
    )


def _limits(scenario: Scenario) -> list[str]:
    lines = [f"The band is {band_in_volts(scenario)}."]
    if scenario.trip_pu:
        lines.append(f"An inverter trips on a ten-minute mean above {scenario.trip_pu:g} p.u.")
    if count := sum(map(scenario.may_curtail, scenario.inverters)):
        sharing = scenario.control.sharing
        return [*lines, f"{counted(count, 'inverter')} may be curtailed, with {sharing} sharing."]
    return [*lines, "No inverter may be curtailed."]


def _timing(scenario: Scenario) -> str:
    control = scenario.control
    return (
        f"{duration(scenario.duration_s)} in steps of {duration(control.period_s)}, with "
        f"{counted(len(scenario.events), 'event')}. Control starts at {duration(control.start_s)}."
    )


def choices(runs: Sequence[Run]) -> Answer:
    """What the controllers' names stand for."""
    kinds = [(run, kind_of(run.controller)) for run in runs]
    return Answer(
        "What the names mean", [f"{label(run)}: {kind.summary if kind else _CENTRAL}." for run, kind in kinds]
    )


def _curves(runs: Sequence[Run]) -> list[str]:
    lines = []
    for run in runs:
        if (kind := kind_of(run.controller)) and kind.acts:
            verb = "falls back on" if kind.coordinates else "follows"
            lines.append(f'{run.controller} {verb} the curve "{local_curve(run.scenario, kind)}".')
    return lines
