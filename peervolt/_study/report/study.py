"""report.html for one run, or for several controllers on one scenario."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from peervolt._study.report import figures, plots
from peervolt._study.report.chart import Chart
from peervolt._study.report.measures import is_control
from peervolt._study.report.page import Section, write_page
from peervolt._study.report.verdict import verdict
from peervolt._study.report.words import describe, duration
from plant_sim._model import Scenario
from plant_sim._optimum import Assessment
from plant_sim._results import BAND_TOLERANCE_PU, Run

_HOW_TO_READ = (
    f"An inverter counts as outside the band from {BAND_TOLERANCE_PU:g} p.u. past a limit. Agents see only "
    "their own buses, so other buses are listed apart. The hardest moment is when the grid, left alone, is "
    "worst off. The optimum is the cheapest way to meet all limits then; a distance of 100 % "
    "is as far from it as doing nothing. Energy is lost to limits, to vars at an inverter's "
    "rating, and to trips."
)


def write_report(path: Path, assessments: Sequence[Assessment], notes: Sequence[str] = ()) -> None:
    scenario = assessments[0].run.scenario
    numbers = Section("Figures", [_HOW_TO_READ], [figures.figures_table(assessments)])
    if len(assessments) == 1:
        title = f"{scenario.name} with {assessments[0].run.controller}"
        sections = _one_run(assessments[0], numbers)
    else:
        title = f"{scenario.name}: {len(assessments)} controllers"
        sections = [numbers, *_side_by_side(assessments)]
    remarks = [f"Warning: {text}" for text in scenario.warnings] + [f"Note: {text}." for text in notes]
    remarks += [f"Profile {text}." for text in scenario.profile_notes]
    sections.append(Section("Scenario", [describe(scenario), *_imperfections(scenario), *remarks]))
    write_page(path, title, verdict(assessments), sections)


def _one_run(assessment: Assessment, numbers: Section) -> list[Section]:
    run, moment = assessment.run, assessment.hardest
    sections = []
    if moment:
        charts = [
            plots.profile_chart("Voltage before and after, p.u.", run.scenario, moment, run.controller),
            plots.setpoints_chart(run.scenario, moment, run.controller),
        ]
        sections.append(_along_the_feeder(moment.time_s, charts))
    return [
        *sections,
        Section("Over time", charts=plots.history_charts(assessment)),
        *([_who_loses([run])] if run.curtailed_kwh.any() else []),
        numbers,
        Section(
            "Inverters",
            ["From the start of control, the hardest pressed first."],
            [figures.inverters_table(run)],
        ),
    ]


def _side_by_side(assessments: Sequence[Assessment]) -> list[Section]:
    runs = [item.run for item in assessments]
    sections = [Section("Over time", charts=plots.comparison_charts(runs))]
    controlled = [item for item in assessments if is_control(item.run.controller)]
    profiles = [
        plots.profile_chart(
            f"{item.run.controller}: voltage, p.u.", item.run.scenario, item.hardest, item.run.controller
        )
        for item in controlled
        if item.hardest
    ]
    if moment := assessments[0].hardest:
        sections.append(_along_the_feeder(moment.time_s, _sharing_y(profiles)))
    outputs = [
        plots.inverters_chart(item.run, f"{item.run.controller}: reactive power, kvar", item.run.q_kvar)
        for item in controlled
    ]
    if any(run.curtailed_kwh.any() for run in runs):
        sections.append(_who_loses(runs))
    return [*sections, Section("Who does the work", charts=_sharing_y(outputs))]


def _who_loses(runs: Sequence[Run]) -> Section:
    return Section("Who loses energy", charts=plots.loss_charts(runs))


def _along_the_feeder(time_s: float, charts: Sequence[Chart]) -> Section:
    text = (
        f"At the hardest moment, {duration(time_s)} into the run. Each dot is an inverter, each "
        "stroke a cable, and the red dashes are a limit."
    )
    return Section("Along the feeder", [text], charts=charts)


def _sharing_y(charts: Sequence[Chart]) -> list[Chart]:
    reach = [float(end(series.y)) for chart in charts for series in chart.series for end in (np.min, np.max)]
    return [replace(chart, y_reach=reach) for chart in charts]


def _imperfections(scenario: Scenario) -> list[str]:
    stated = scenario.imperfections.model_dump(exclude_defaults=True)
    return (
        [f"Imperfections: {', '.join(f'{key} = {value}' for key, value in stated.items())}."]
        if stated
        else []
    )
