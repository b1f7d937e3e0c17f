"""report.html for one run, or for several controllers on one scenario."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from peervolt._study.report import houses, plots
from peervolt._study.report.chart import Chart
from peervolt._study.report.feeder_map import Drawing, map_key
from peervolt._study.report.figures import figures_table
from peervolt._study.report.inputs import choices, inputs
from peervolt._study.report.measures import is_control, is_local, label
from peervolt._study.report.page import Answer, Link, Section, write_page
from peervolt._study.report.verdict import verdict
from peervolt._study.report.words import describe, duration
from peervolt._study.report.worth import best_coordinated
from plant_sim._optimum import Assessment
from plant_sim._results import BAND_TOLERANCE_PU, Run

_HOW_TO_READ = (
    f"From the start of control. A voltage counts as outside the band from {BAND_TOLERANCE_PU:g} p.u. past a "
    "limit. Agents see only their own buses, so other buses are listed apart. Houses lose energy to limits, "
    "to vars at an inverter's rating, and to trips. The optimum is what full knowledge of the grid would do.",
    "EN 50160 wants 95 % of a week's ten-minute means within 10 % of nominal, and all within +10 % and "
    "\u221215 %. Here it is applied to this run alone, at every inverter.",
)
_HOUSES = "Those that lose most come first, then those nearest to a limit or furthest past it."


def write_report(
    path: Path,
    assessments: Sequence[Assessment],
    notes: Sequence[str] = (),
    given: str = "",
    *,
    in_folders: bool = False,
) -> None:
    """It links to each run's files: beside it, or `in_folders` that are named after the controllers."""
    runs = [item.run for item in assessments]
    scenario, is_single = runs[0].scenario, len(runs) == 1
    house_tables = [houses.houses_table(runs[0])] if is_single else houses.houses_side_by_side(runs)
    sections = [
        Section("", answers=[*verdict(assessments), choices(runs)]),
        *_feeder(assessments),
        Section("Figures", _HOW_TO_READ, [figures_table(assessments)]),
        *(_one_run(assessments[0]) if is_single else _side_by_side(assessments)),
        *([Section("Who loses energy", charts=plots.loss_charts(runs))] if _lose_energy(runs) else []),
        Section("Houses", [_HOUSES], house_tables),
        Section("Inputs", answers=inputs(runs, given, notes)),
        Section("Files", answers=_files(runs, in_folders=in_folders)),
    ]
    title = f" with {label(runs[0])}" if is_single else f": {len(runs)} controllers"
    write_page(path, scenario.name + title, describe(scenario), sections)


def _lose_energy(runs: Sequence[Run]) -> bool:
    return any(run.curtailed_kwh.any() for run in runs)


def _feeder(assessments: Sequence[Assessment]) -> list[Section]:
    """Of many controllers, it shows the two that a planner chooses between."""
    scenario, moment = assessments[0].run.scenario, assessments[0].hardest
    if moment is None:
        return []
    shown = [item for item in assessments if is_control(item.run.controller)]
    if len(shown) > 2:
        best = best_coordinated([item.run for item in shown])
        shown = [item for item in shown if item.run is best or is_local(item.run.controller)]
    drawing = Drawing(scenario)
    maps = [drawing.maps("Without control", moment.uncontrolled)]
    maps += [drawing.maps(label(item.run), item.hardest.controlled) for item in shown if item.hardest]
    text = (
        f"At the hardest moment, {duration(moment.time_s)} into the run, when the grid is worst off without "
        "control. The square is the source and each dot an inverter. Rings mark the highest and the lowest "
        "voltage. It is not to scale."
    )
    if any(one.cables["absent"] for own in maps for one in own):
        text += " Pale cables lack that phase."
    rows = maps if scenario.is_unbalanced else [[one for own in maps for one in own]]
    return [Section("The feeder", [text], maps=rows, map_key=map_key(scenario))]


def _one_run(assessment: Assessment) -> list[Section]:
    run, moment = assessment.run, assessment.hardest
    sections = [Section("Over time", charts=plots.history_charts(assessment))]
    if moment:
        charts = [
            plots.profile_chart("Voltage before and after, p.u.", run.scenario, moment, run.controller),
            plots.setpoints_chart(run.scenario, moment, run.controller),
        ]
        sections.append(_along_the_feeder(charts))
    return sections


def _side_by_side(assessments: Sequence[Assessment]) -> list[Section]:
    sections = [Section("Over time", charts=plots.comparison_charts([item.run for item in assessments]))]
    controlled = [(item.run, item.hardest) for item in assessments if is_control(item.run.controller)]
    profiles = [
        plots.profile_chart(f"{label(run)}: voltage, p.u.", run.scenario, moment, run.controller)
        for run, moment in controlled
        if moment
    ]
    if profiles:
        sections.append(_along_the_feeder(_sharing_y(profiles)))
    outputs = [
        plots.inverters_chart(run, f"{label(run)}: reactive power, kvar", run.q_kvar) for run, _ in controlled
    ]
    return [*sections, Section("Who does the work", charts=_sharing_y(outputs))]


def _along_the_feeder(charts: Sequence[Chart]) -> Section:
    text = "At the hardest moment. A dot is an inverter, a stroke a cable, and the red dashes are a limit."
    return Section("Along the feeder", [text], charts=charts)


def _sharing_y(charts: Sequence[Chart]) -> list[Chart]:
    reach = [float(end(series.y)) for chart in charts for series in chart.series for end in (np.min, np.max)]
    return [replace(chart, y_reach=reach) for chart in charts]


def _files(runs: Sequence[Run], *, in_folders: bool) -> list[Answer]:
    def links(run: Run, within: str) -> list[Link]:
        names = ["report.html"] * bool(within) + ["trace.csv"] + ["meters.csv"] * bool(run.meters)
        return [Link(name, within + name) for name in [*names, "summary.json"]]

    if in_folders:
        by_run = [Answer(label(run), links=links(run, f"{run.controller}/")) for run in runs]
        return [Answer("All", links=[Link("summary.json", "summary.json")]), *by_run]
    return [Answer(label(runs[0]), links=links(runs[0], ""))]
