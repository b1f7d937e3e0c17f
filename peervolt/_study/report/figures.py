"""A study's figures in words and table rows. The terminal and the page show the same ones."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from peervolt._study.report.page import Cell, Row, Table
from plant_sim._model import Scenario
from plant_sim._optimum import Assessment, Moment
from plant_sim._results import BAND_TOLERANCE_PU, Run, excess_pu

_OPEN_ROWS_MAX = 12


def duration(seconds: float) -> str:
    """Such as `40 s`, `10 min 50 s` or `13 h 5 min`."""
    if seconds < 120:
        return f"{seconds:.4g} s"
    if round(seconds) < 3600:
        large, small, units = *divmod(round(seconds), 60), ("min", "s")
    else:
        large, small, units = *divmod(round(seconds / 60), 60), ("h", "min")
    return f"{large} {units[0]}" + (f" {small} {units[1]}" if small else "")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def band(scenario: Scenario) -> str:
    return f"{scenario.v_min_pu:g} to {scenario.v_max_pu:g} p.u."


def describe(scenario: Scenario) -> str:
    return (
        f"{counted(len(scenario.inverters), 'inverter')} and {counted(len(scenario.loads), 'load')} on "
        f"{counted(len(scenario.grid.buses), 'bus', 'buses')}; {duration(scenario.duration_s)} in steps of "
        f"{duration(scenario.control.period_s)}; band {band(scenario)}"
    )


def verdict(assessments: Sequence[Assessment]) -> str:
    """What the study found, in a sentence or two."""
    first = assessments[0]
    scenario, moment = first.run.scenario, first.hardest
    if moment is None:
        return f"The band is {band(scenario)}"
    worst = int(excess_pu(scenario, moment.uncontrolled.v_pu).argmax())
    name, before_pu = scenario.inverters[worst].name, moment.uncontrolled.v_pu[worst]
    if first.violation_pu(moment.uncontrolled) <= BAND_TOLERANCE_PU:
        return f"Even without control the band holds: {name} comes nearest its edge, at {before_pu:.4f} p.u."
    text = f"Without control {name} reaches {before_pu:.4f} p.u., outside the band of {band(scenario)}"
    if moment.optimum and moment.optimum.violation_pu > BAND_TOLERANCE_PU:
        best_pu = moment.optimum.violation_pu
        return f"{text} No reactive power can hold it then: the best is {best_pu:.4f} p.u. outside."
    moments = [(item, item.hardest) for item in assessments if item.hardest and item.run.controller != "none"]
    outcomes = [
        f"{item.run.controller} {_worst_pu(scenario, own):.4f} "
        f"({'inside' if item.violation_pu(own.controlled) <= BAND_TOLERANCE_PU else 'outside'})"
        for item, own in moments
    ]
    return f"{text} At that moment, with control: {', '.join(outcomes)}." if outcomes else text


def figures_table(assessments: Sequence[Assessment]) -> Table:
    """One column for each run. A row that no run has a value for is left out."""
    scenario, moment = assessments[0].run.scenario, assessments[0].hardest
    summaries = [item.run.summary() for item in assessments]
    moments = [item.hardest for item in assessments if item.hardest]

    def voltage(v_pu: float) -> Cell:
        return _voltage(scenario, v_pu)

    def from_summary(label: str, key: str, cell: Callable[[Any], Cell]) -> list[Row]:
        return _row(label, [summary.get(key) for summary in summaries], cell)

    def at_moment(label: str, value: Callable[[Moment], Any], cell: Callable[[Any], Cell]) -> list[Row]:
        return _row(label, [value(moment) for moment in moments], cell)

    steps = [summary["steps_to_band"] for summary in summaries]
    cells = [Cell("never", bad=True) if count is None else Cell(f"{count:,}") for count in steps]
    settling = Row("Steps until it holds for good", cells)
    rows = [
        Row("From the start of control"),
        *from_summary("Time outside the band", "outside_band_s", lambda seconds: Cell(duration(seconds))),
        *([] if scenario.profiles else [settling]),  # On a changing day it only dates the last cloud.
        *from_summary("Highest at an inverter, p.u.", "inverter_v_max_pu", voltage),
        *from_summary("Highest at any bus, p.u.", "bus_v_max_pu", voltage),
        *from_summary("Lowest at any bus, p.u.", "bus_v_min_pu", voltage),
        *from_summary("Reactive energy, kvarh", "reactive_kvarh", _amount),
        *from_summary("Losses, kWh", "losses_kwh", _amount),
        *from_summary("Highest cable loading", "cable_loading_max", _loading),
        *from_summary("Highest transformer loading", "transformer_loading_max", _loading),
        *from_summary("Link messages", "link_messages", lambda count: Cell(f"{count:,}")),
        *from_summary("Link traffic, MB", "link_bytes", lambda count: _amount(count / 1e6)),
        *from_summary("One inner round, ms", "round_ms", _amount),
    ]
    if moment:
        rows += [
            Row(f"Hardest moment, {duration(moment.time_s)}"),
            *at_moment("Worst inverter, p.u.", lambda own: _worst_pu(scenario, own), voltage),
            *at_moment("Reactive power, kvar", lambda own: np.abs(own.controlled.q_kvar).sum(), _amount),
            *at_moment("Cost, optimum = 100 %", lambda own: own.cost_ratio, _percent),
            *at_moment("Distance from the optimum", lambda own: own.distance, _percent),
        ]
    return Table(["", *(item.run.controller for item in assessments)], rows)


def inverters_table(run: Run) -> Table:
    """One row for each inverter, the hardest pressed first."""
    scenario, v_pu, q_kvar = run.scenario, run.v_pu[run.controlled], run.q_kvar[run.controlled]
    outside_s = run.integral(excess_pu(scenario, run.v_pu) > BAND_TOLERANCE_PU)
    kvarh = run.integral(np.abs(run.q_kvar)) / 3600
    rows = [
        Row(
            scenario.inverters[index].name,
            [
                _voltage(scenario, v_pu[:, index].max()),
                _voltage(scenario, v_pu[:, index].min()),
                Cell(duration(outside_s[index])),
                *map(_amount, (q_kvar[:, index].min(), q_kvar[:, index].max(), kvarh[index])),
                Cell(run.modes[-1][index]),
            ],
        )
        for index in np.argsort(-excess_pu(scenario, v_pu).max(axis=0), kind="stable")
    ]
    header = ["", "Highest, p.u.", "Lowest, p.u.", "Outside", "Least kvar", "Most kvar", "kvarh", "Last mode"]
    return Table(header, rows, folded=len(rows) > _OPEN_ROWS_MAX)


def _row(label: str, values: Sequence[Any], cell: Callable[[Any], Cell]) -> list[Row]:
    if all(value is None for value in values):
        return []
    return [Row(label, [Cell("-") if value is None else cell(value) for value in values])]


def _worst_pu(scenario: Scenario, moment: Moment) -> float:
    v_pu = moment.controlled.v_pu
    return float(v_pu[excess_pu(scenario, v_pu).argmax()])


def _voltage(scenario: Scenario, v_pu: float) -> Cell:
    return Cell(f"{v_pu:.4f}", bool(excess_pu(scenario, np.array(v_pu)) > BAND_TOLERANCE_PU))


def _amount(value: float) -> Cell:
    return Cell(f"{value:z,.2f}" if abs(value) < 100 else f"{value:,.0f}")


def _percent(share: float) -> Cell:
    return Cell(f"{100 * share:z,.1f} %")


def _loading(share: float) -> Cell:
    return Cell(f"{100 * share:,.0f} %", share > 1)
