"""Tables with a row for each house. Those that lose most come first, then the hardest pressed."""

from collections.abc import Sequence

import numpy as np

from peervolt._study.report import cells
from peervolt._study.report.measures import highest_pu, label, lowest_pu, may_lose_energy, ten_minute_means
from peervolt._study.report.page import Cell, Row, Table
from peervolt._study.report.words import base_v, percent
from plant_sim._model import PHASES, splits
from plant_sim._results import Run, Values, excess_pu

_OPEN_ROWS_MAX = 20

_Columns = dict[str, list[Cell]]


def houses_table(run: Run) -> Table:
    scenario = run.scenario
    columns = {
        "Highest, p.u.": _voltages(run, highest_pu(run)),
        "Lowest, p.u.": _voltages(run, lowest_pu(run)),
    }
    if means := ten_minute_means(run):
        columns["Highest mean, p.u."] = _voltages(run, means.highest_pu)
    columns["Outside"] = list(map(cells.duration, run.outside_band_s))
    if may_lose_energy(scenario):
        columns["Lost, kWh"] = _lost(run)
    columns["kvarh"] = list(map(cells.amount, run.reactive_kvarh))
    columns["Last mode"] = [Cell(mode) for mode in run.modes[-1]]
    return _table([run], columns)


def houses_side_by_side(runs: Sequence[Run]) -> list[Table]:
    def worst_pu(run: Run) -> Values:
        high_pu, low_pu = highest_pu(run), lowest_pu(run)
        is_high = excess_pu(run.scenario, high_pu) >= excess_pu(run.scenario, low_pu)
        chosen_pu: Values = np.where(is_high, high_pu, low_pu)
        return chosen_pu

    if any(run.curtailed_kwh.any() for run in runs):
        title, cost = "Energy lost, kWh", {label(run): _lost(run) for run in runs}
    else:
        title = "Reactive energy, kvarh"
        cost = {label(run): list(map(cells.amount, run.reactive_kvarh)) for run in runs}
    voltages = {label(run): _voltages(run, worst_pu(run)) for run in runs}
    return [_table(runs, cost, title), _table(runs, voltages, "Worst voltage, p.u.")]


def _voltages(run: Run, v_pu: Values) -> list[Cell]:
    scenario = run.scenario
    pairs = zip(scenario.inverters, v_pu, strict=True)
    return [cells.voltage(scenario, own_pu, base_v(scenario, inverter.bus)) for inverter, own_pu in pairs]


def _lost(run: Run) -> list[Cell]:
    pairs = zip(run.curtailed_kwh, run.curtailed_shares, strict=True)
    return [cells.amount(kwh)._replace(aside=percent(share)) for kwh, share in pairs]


def _table(runs: Sequence[Run], columns: _Columns, title: str = "") -> Table:
    scenario = runs[0].scenario
    lost = np.max([run.curtailed_shares for run in runs], axis=0).round(3)
    excess = [excess_pu(scenario, highest_pu(run), lowest_pu(run)) for run in runs]
    rows = []
    for index in np.lexsort((-np.max(excess, axis=0), -lost)):
        inverter = scenario.inverters[index]
        phases = "".join(name for name, share in zip(PHASES, splits(inverter)[0], strict=True) if share)
        own = (column[index] for column in columns.values())
        rows.append(Row(inverter.name, [Cell(phases), Cell(f"{inverter.size_kw:,.1f}"), *own]))
    return Table([title, "Phase", "Size, kW", *columns], rows, folded=len(rows) > _OPEN_ROWS_MAX)
