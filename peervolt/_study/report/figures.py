"""A study's figures as table rows. The terminal and the page show the same ones."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from peervolt._study.report.measures import lost_share, may_lose_energy, worst_loading
from peervolt._study.report.page import Cell, Row, Table
from peervolt._study.report.words import duration, percent
from plant_sim._model import Scenario
from plant_sim._optimum import RATING_TOLERANCE, Assessment, Moment, breaches, curtailed_kw
from plant_sim._results import BAND_TOLERANCE_PU, Run, excess_pu

_OPEN_ROWS_MAX = 12


def figures_table(assessments: Sequence[Assessment]) -> Table:
    """One column for each run. A row that no run has a value for is left out."""
    scenario, moment = assessments[0].run.scenario, assessments[0].hardest
    runs = [item.run for item in assessments]
    summaries = [run.summary() for run in runs]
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
        *_rating_rows(runs),
        *from_summary("Link messages", "link_messages", lambda count: Cell(f"{count:,}")),
        *from_summary("Link traffic, MB", "link_bytes", lambda count: _amount(count / 1e6)),
        *from_summary("One inner round, ms", "round_ms", _amount),
        *_energy_rows(runs),
    ]
    if moment:
        rows += [
            Row(f"Hardest moment, {duration(moment.time_s)}"),
            *at_moment(
                "Worst inverter, p.u.", lambda own: breaches(scenario, own.controlled).voltage.value, voltage
            ),
            *at_moment("Reactive power, kvar", lambda own: np.abs(own.controlled.q_kvar).sum(), _amount),
            *at_moment("Cost, optimum = 100 %", lambda own: own.cost_ratio, _percent),
            *at_moment("Distance from the optimum", lambda own: own.distance, _percent),
        ]
    if moment and scenario.curtails:
        rows += at_moment("Held back, kW", lambda own: curtailed_kw(own.controlled), _amount)
        rows += at_moment(
            "The optimum holds back, kW", lambda own: own.optimum and curtailed_kw(own.optimum.state), _amount
        )
    return Table(["", *(item.run.controller for item in assessments)], rows)


def inverters_table(run: Run) -> Table:
    """One row for each inverter, the hardest pressed first."""
    scenario, v_pu, q_kvar = run.scenario, run.v_pu[run.controlled], run.q_kvar[run.controlled]
    outside_s = run.integral(excess_pu(scenario, run.v_pu, run.v_low_pu) > BAND_TOLERANCE_PU)
    v_low_pu, shares = run.v_low_pu[run.controlled], run.curtailed_shares
    may_lose = may_lose_energy(scenario)
    kvarh = run.integral(np.abs(run.q_kvar)) / 3600
    rows = [
        Row(
            scenario.inverters[index].name,
            [
                _voltage(scenario, v_pu[:, index].max()),
                _voltage(scenario, v_low_pu[:, index].min()),
                Cell(duration(outside_s[index])),
                *map(_amount, (q_kvar[:, index].min(), q_kvar[:, index].max(), kvarh[index])),
                *([_percent(shares[index])] if may_lose else []),
                Cell(run.modes[-1][index]),
            ],
        )
        for index in np.argsort(-excess_pu(scenario, v_pu, v_low_pu).max(axis=0), kind="stable")
    ]
    header = ["", "Highest, p.u.", "Lowest, p.u.", "Outside", "Least kvar", "Most kvar", "kvarh"]
    header += ["Energy lost", "Last mode"] if may_lose else ["Last mode"]
    return Table(header, rows, folded=len(rows) > _OPEN_ROWS_MAX)


def _row(label: str, values: Sequence[Any], cell: Callable[[Any], Cell]) -> list[Row]:
    if all(value is None for value in values):
        return []
    return [Row(label, [Cell("-") if value is None else cell(value) for value in values])]


def _rating_rows(runs: Sequence[Run]) -> list[Row]:
    if not any(meter.rating_kva for meter in runs[0].scenario.meters):
        return []
    loadings = [(run, worst_loading(run)) for run in runs]
    over_s = [float(run.integral(loading > 1 + RATING_TOLERANCE)) for run, loading in loadings]
    return [
        Row("Time over a metered rating", [Cell(duration(seconds)) for seconds in over_s]),
        Row(
            "Highest metered loading", [_loading(loading[run.controlled].max()) for run, loading in loadings]
        ),
    ]


def _energy_rows(runs: Sequence[Run]) -> list[Row]:
    scenario = runs[0].scenario
    if not may_lose_energy(scenario):
        return []
    worst = [
        Cell(scenario.inverters[run.curtailed_shares.argmax()].name if run.curtailed_kwh.any() else "-")
        for run in runs
    ]
    return [
        Row(f"Of {runs[0].available_kwh.sum():,.1f} kWh on offer"),
        Row("Lost, kWh", [_amount(run.curtailed_kwh.sum()) for run in runs]),
        Row("Lost in all", [_percent(lost_share(run)) for run in runs]),
        Row("Lost at the worst house", [_percent(run.curtailed_shares.max()) for run in runs]),
        Row("That house", worst),
        *([Row("Trips", [Cell(f"{run.trips.sum():,}") for run in runs])] if scenario.trip_pu else []),
    ]


def _voltage(scenario: Scenario, v_pu: float) -> Cell:
    return Cell(f"{v_pu:.4f}", bool(excess_pu(scenario, np.array(v_pu)) > BAND_TOLERANCE_PU))


def _amount(value: float) -> Cell:
    return Cell(f"{value:z,.2f}" if abs(value) < 100 else f"{value:,.0f}")


def _percent(share: float) -> Cell:
    return Cell(percent(share))


def _loading(share: float) -> Cell:
    return Cell(f"{100 * share:,.0f} %", share > 1 + RATING_TOLERANCE)
