"""A study's figures as table rows. The terminal and the page show the same ones."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from peervolt._study.report import cells, measures
from peervolt._study.report.page import Cell, Row, Table
from peervolt._study.report.words import base_v, duration, percent
from plant_sim._optimum import RATING_TOLERANCE, Assessment, Moment, curtailed_kw
from plant_sim._results import Run, Values


def figures_table(assessments: Sequence[Assessment]) -> Table:
    """One column for each run. A row that no run has a value for is left out."""
    runs = [item.run for item in assessments]
    rows = [
        *_voltage_rows(runs),
        *_mean_rows(runs),
        *_energy_rows(runs),
        *_rating_rows(runs),
        *_moment_rows([item.hardest for item in assessments if item.hardest]),
        *_link_rows(runs),
    ]
    return Table(["", *map(measures.label, runs)], rows)


def _row(label: str, values: Sequence[Any], cell: Callable[[Any], Cell] = lambda cell: cell) -> list[Row]:
    if all(value is None for value in values):
        return []
    return [Row(label, [Cell("-") if value is None else cell(value) for value in values])]


def _group(heading: str, rows: Sequence[Row]) -> list[Row]:
    return [Row(heading), *rows] if rows else []


def _extreme(run: Run, v_pu: Values, pick: Callable[[Values], Any]) -> Cell:
    """`v_pu` is by inverter."""
    scenario, index = run.scenario, int(pick(v_pu))
    return cells.voltage(scenario, v_pu[index], base_v(scenario, scenario.inverters[index].bus))


def _voltage_rows(runs: Sequence[Run]) -> list[Row]:
    scenario, summaries = runs[0].scenario, [run.summary() for run in runs]
    # A run does not record which bus it was, so only a grid of one level can give volts.
    any_base_v = base_v(scenario) if len(set(scenario.grid.nominal_v)) == 1 else None

    def at_any_bus(key: str) -> list[Cell]:
        return [cells.voltage(scenario, summary[key], any_base_v) for summary in summaries]

    def after(steps: int | None) -> Cell:
        return Cell("never", bad=True) if steps is None else cells.duration(steps * scenario.control.period_s)

    settling = Row("Inside it for good after", [after(summary["steps_to_band"]) for summary in summaries])
    return [
        Row("Voltage, p.u."),
        Row("Time outside the band", [cells.duration(summary["outside_band_s"]) for summary in summaries]),
        *([] if scenario.profiles or scenario.events else [settling]),  # Else it dates the last change.
        Row("Highest at an inverter", [_extreme(run, measures.highest_pu(run), np.argmax) for run in runs]),
        Row("Lowest at an inverter", [_extreme(run, measures.lowest_pu(run), np.argmin) for run in runs]),
        Row("Highest at any bus", at_any_bus("bus_v_max_pu")),
        Row("Lowest at any bus", at_any_bus("bus_v_min_pu")),
    ]


def _mean_rows(runs: Sequence[Run]) -> list[Row]:
    pairs = [(run, means) for run in runs if (means := measures.ten_minute_means(run))]
    met = [means.meet_en_50160 for _, means in pairs]
    rows = [
        *_row("Highest mean", [_extreme(run, means.highest_pu, np.argmax) for run, means in pairs]),
        *_row("Lowest mean", [_extreme(run, means.lowest_pu, np.argmin) for run, means in pairs]),
        *_row("Within EN 50160", met, lambda is_met: Cell("yes" if is_met else "no", not is_met)),
    ]
    return _group("Ten-minute means, p.u.", rows)


def _energy_rows(runs: Sequence[Run]) -> list[Row]:
    scenario = runs[0].scenario

    def worst_house(run: Run) -> Cell:
        shares = run.curtailed_shares
        return Cell(
            percent(shares.max()), aside=scenario.inverters[shares.argmax()].name * bool(shares.any())
        )

    lost = [
        Row("On offer, kWh", [cells.amount(run.available_kwh.sum()) for run in runs]),
        Row("Lost by the houses, kWh", [cells.amount(run.curtailed_kwh.sum()) for run in runs]),
        Row("Lost in all", [cells.percent(measures.lost_share(run)) for run in runs]),
        Row("Lost at the worst house", list(map(worst_house, runs))),
    ]
    return [
        Row("Energy"),
        *(lost if measures.may_lose_energy(scenario) else []),
        *([Row("Trips", [Cell(f"{run.trips.sum():,}") for run in runs])] if scenario.trip_pu else []),
        Row("Lost in the grid, kWh", [cells.amount(measures.losses_kwh(run)) for run in runs]),
        Row("Reactive energy, kvarh", [cells.amount(run.reactive_kvarh.sum()) for run in runs]),
    ]


def _rating_rows(runs: Sequence[Run]) -> list[Row]:
    rows = []
    for kind, transformers in (("cable", False), ("transformer", True)):
        fullest = [measures.most_loaded(run, transformers=transformers) for run in runs]
        rows += _row(f"Most loaded {kind}", fullest, lambda own: cells.loading(own[1], own[0]))
    if measures.has_metered_rating(runs[0].scenario):
        loadings = [(run, measures.worst_loading(run)) for run in runs]
        over_s = [float(run.integral(loading > 1 + RATING_TOLERANCE)) for run, loading in loadings]
        rows += _row("Time over a metered rating", over_s, cells.duration)
        highest = [loading[run.controlled].max() for run, loading in loadings]
        rows += _row("Highest metered loading", highest, cells.loading)
    return _group("Ratings", rows)


def _moment_rows(moments: Sequence[Moment]) -> list[Row]:
    if not moments:
        return []
    rows = []
    measured = {
        "Reactive power, kvar": lambda state: np.abs(state.q_kvar).sum(),
        "Held back, kW": curtailed_kw,
    }
    for title, measure in measured.items():
        values = [measure(own.controlled) for own in moments]
        best = [measure(own.optimum.state) if own.optimum else None for own in moments]
        if any(values) or any(best):
            rows += [*_row(title, values, cells.amount), *_row("  at the optimum", best, cells.amount)]
    return _group(f"Hardest moment, {duration(moments[0].time_s)}", rows)


def _link_rows(runs: Sequence[Run]) -> list[Row]:
    rows = [
        *_row("Messages", [run.link_messages or None for run in runs], lambda count: Cell(f"{count:,}")),
        *_row("Traffic, MB", [run.link_bytes / 1e6 or None for run in runs], cells.amount),
        *_row("One inner round, ms", [run.round_ms for run in runs], cells.amount),
    ]
    return _group("Links between agents", rows)
