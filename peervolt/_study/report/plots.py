"""The charts of a study."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from edge_agent._controllers import CONTROLLERS
from edge_agent._wire import Mode
from peervolt._study.report.chart import COLOURS, Chart, Kind, Series
from peervolt._study.report.measures import has_metered_rating, is_control, label, worst_loading
from peervolt._study.report.paths import paths_from_source
from peervolt._study.report.words import base_v
from plant_sim._model import Scenario
from plant_sim._optimum import Assessment, Moment
from plant_sim._physics import Floats, GridState
from plant_sim._planning import BASE_KVA, CENTRAL
from plant_sim._results import Run

_NAMED_OF_MANY = 2
_TIME_UNITS = (86_400, "days"), (3600, "h"), (60, "min")
_DISTANCE = f"Impedance from the source, p.u. on {BASE_KVA} kVA"
# The most able of the agents' controllers come first, so they get the strongest colours.
_CONTROLLER_COLOURS: dict[str, int] = {
    name: colour for colour, name in enumerate(filter(is_control, reversed(CONTROLLERS)))
} | {CENTRAL: 6}  # It is dashed, so a reddish one would pass for a limit.


def time_axis(run: Run) -> tuple[Floats, str]:
    seconds, unit = next((unit for unit in _TIME_UNITS if run.time_s[-1] > 4 * unit[0]), (1, "s"))
    return run.time_s / seconds, f"Time, {unit}"


def profile_chart(title: str, scenario: Scenario, moment: Moment, controller: str) -> Chart:
    """Voltage against electrical distance: a stroke for each cable and phase, and a dot for each inverter."""
    distance = paths_from_source(scenario.grid)[0]
    ends = np.array([(b.from_bus, b.to_bus) for b in scenario.grid.branches], dtype=int).reshape(-1, 2)
    at_inverters = distance[[inverter.bus for inverter in scenario.inverters]]

    def feeder(label: str, state: GridState, colour: int | None) -> list[Series]:
        strokes_pu = state.bus_v_phases_pu[ends].transpose(0, 2, 1)  # By cable, phase and end.
        strokes_at = np.broadcast_to(distance[ends][:, None], strokes_pu.shape)
        is_there = np.isfinite(strokes_pu).all(axis=2)
        return [
            Series("", strokes_at[is_there], strokes_pu[is_there], colour, "pairs"),
            Series(label, at_inverters, state.v_pu, colour, "dots"),
        ]

    series = feeder("without control", moment.uncontrolled, None)
    if is_control(controller):
        series += feeder(f"with {controller}", moment.controlled, _CONTROLLER_COLOURS.get(controller))
    return Chart(title, _DISTANCE, series, limits=_band(scenario), base_v=base_v(scenario))


def setpoints_chart(scenario: Scenario, moment: Moment, controller: str) -> Chart:
    distance = paths_from_source(scenario.grid)[0][[inverter.bus for inverter in scenario.inverters]]
    names = [inverter.name for inverter in scenario.inverters] if len(distance) <= COLOURS else []
    colour = _CONTROLLER_COLOURS.get(controller)
    series = [Series(controller, distance, moment.controlled.q_kvar, colour, "dots", names)]
    if moment.optimum:
        series.insert(0, Series("optimum", distance, moment.optimum.q_kvar, None, "rings"))
    return Chart("Reactive power of each inverter, kvar", _DISTANCE, series, y_reach=[0])


def voltage_chart(
    run: Run, title: str = "Voltage at the inverters, p.u.", more: Sequence[Series] = ()
) -> Chart:
    extremes = [run.v_pu.max(axis=0).argmax(), run.v_pu.min(axis=0).argmin()]
    series = [*more, *_by_inverter(run, run.v_pu, extremes)]
    if run.scenario.is_unbalanced:
        series.append(Series("lowest phase of any", time_axis(run)[0], run.v_low_pu.min(axis=1), 3, "dashed"))
    return Chart(title, time_axis(run)[1], series, limits=_band(run.scenario), base_v=base_v(run.scenario))


def inverters_chart(run: Run, title: str, values: Floats) -> Chart:
    """`values` are by step and inverter. Of many inverters, those with the largest are named."""
    largest = np.argsort([-np.abs(own).sum() for own in values.T])[:_NAMED_OF_MANY].tolist()
    return Chart(title, time_axis(run)[1], _by_inverter(run, values, largest), y_reach=[0])


def history_charts(assessment: Assessment) -> list[Chart]:
    run, uncontrolled = assessment.run, assessment.uncontrolled
    time, time_label = time_axis(run)
    sampled = np.interp(uncontrolled.time_s, run.time_s, time)
    baseline = []
    if is_control(run.controller):
        baseline = [Series("highest without control", sampled, uncontrolled.v_max_pu, None, "dashed")]
        if (uncontrolled.v_min_pu < run.scenario.v_min_pu).any():
            baseline.append(Series("", sampled, uncontrolled.v_min_pu, None, "dashed"))
    totals = [
        Series("active, kW", time, run.p_kw.sum(axis=1), 1),
        Series("reactive, kvar", time, run.q_kvar.sum(axis=1), 0),
        Series("losses in the grid, kW", time, run.losses_kw, None),
    ]
    charts = [
        voltage_chart(run, more=baseline),
        inverters_chart(run, "Reactive power, kvar (negative is absorbed)", run.q_kvar),
        Chart("Power of all inverters together", time_label, totals, y_reach=[0]),
        *_rating_charts([run]),
        _modes_chart(run),
    ]
    for name, values in run.multipliers.items():
        if values.any():
            charts.append(inverters_chart(run, f"Multiplier {name}", values))
    return charts


def comparison_charts(runs: Sequence[Run]) -> list[Chart]:
    limits = _band(runs[0].scenario)
    voltages = [
        _side_by_side(runs, "Highest voltage at an inverter, p.u.", lambda run: run.v_pu.max(axis=1), limits),
        _side_by_side(
            runs, "Lowest voltage at an inverter, p.u.", lambda run: run.v_low_pu.min(axis=1), limits[:1]
        ),
    ]
    return [
        *(replace(chart, base_v=base_v(runs[0].scenario)) for chart in voltages),
        *_rating_charts(runs),
        _side_by_side(runs, "Reactive power of all inverters, kvar", lambda run: run.q_kvar.sum(axis=1)),
        _side_by_side(runs, "Losses in the grid, kW", lambda run: run.losses_kw),
    ]


def loss_charts(runs: Sequence[Run]) -> list[Chart]:
    """What the sun offered and the houses did not deliver."""
    ranks = np.arange(1, len(runs[0].scenario.inverters) + 1)
    by_house = [_series(run, ranks, 100 * np.sort(run.curtailed_shares)[::-1]) for run in runs]
    return [
        _side_by_side(
            runs,
            "Power that the houses lose, kW",
            lambda run: run.by_step(lambda steps: run.lost_kw(steps).sum(axis=1)),
        ),
        Chart("Energy lost by each house, %", "Houses, the worst first", by_house, y_reach=[0]),
    ]


def _rating_charts(runs: Sequence[Run]) -> list[Chart]:
    if not has_metered_rating(runs[0].scenario):
        return []
    return [_side_by_side(runs, "Highest metered loading, %", lambda run: 100 * worst_loading(run), [100])]


def _side_by_side(
    runs: Sequence[Run], title: str, values: Callable[[Run], Floats], limits: Sequence[float] = ()
) -> Chart:
    time, time_label = time_axis(runs[0])
    return Chart(title, time_label, [_series(run, time, values(run)) for run in runs], limits=limits)


def _series(run: Run, x: ArrayLike, y: Floats) -> Series:
    kind: Kind = "dashed" if run.controller == CENTRAL else "line"  # It would hide the agents that match it.
    return Series(label(run), x, y, _CONTROLLER_COLOURS.get(run.controller), kind)


def _modes_chart(run: Run) -> Chart:
    time, time_label = time_axis(run)
    colours = {"off": None, "coordinated": 0, "local": 1, "infeasible": 4}
    counts = {mode: [modes.count(mode) for modes in run.modes] for mode in get_args(Mode)}
    series = [Series(mode, time, own, colours[mode]) for mode, own in counts.items() if any(own)]
    return Chart("Agents in each mode", time_label, series, y_reach=[0, max(4, len(run.modes[0]))])


def _by_inverter(run: Run, values: Floats, notable: Sequence[int | np.intp]) -> list[Series]:
    """A line for each inverter while colours last. Of more, their range and the notable ones."""
    time, names = time_axis(run)[0], [inverter.name for inverter in run.scenario.inverters]
    if len(names) <= COLOURS:
        return [Series(name, time, values[:, index], index) for index, name in enumerate(names)]
    return [
        Series(f"all {len(names)}", time, [values.min(axis=1), values.max(axis=1)], 0, "area"),
        Series("median", time, run.by_step(lambda steps: np.median(values[steps], axis=1)), 0),
        *(
            Series(names[index], time, values[:, index], 1 + rank)
            for rank, index in enumerate(dict.fromkeys(notable))
        ),
    ]


def _band(scenario: Scenario) -> tuple[float, float]:
    return scenario.v_min_pu, scenario.v_max_pu
