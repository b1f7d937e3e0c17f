import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support.study_feeders import pressed, random_tables
from support.unequal_streets import street

from peervolt._study import Cell, Row, Table, print_table
from peervolt._study.report.chart import Chart, Series, decimate
from peervolt._study.report.feeder_map import Drawing
from peervolt._study.report.measures import standing, ten_minute_means
from peervolt._study.report.study import write_report
from peervolt._study.report.verdict import verdict
from peervolt._study.report.words import duration
from peervolt._study.report.worth import worth_of_coordination
from plant_sim._input.scenario.load import load_scenario
from plant_sim._optimum.assessment import assess
from plant_sim._physics import Plant
from plant_sim._run.virtual.simulation import simulate, with_controller


def test_decimation_keeps_a_spike_of_one_sample_each_way():
    y = np.zeros(100_000)
    y[[12_345, 12_346]] = 3, -2
    x, kept = decimate(np.arange(len(y)), y)
    assert len(x) < 500
    assert (x[kept.argmax()], x[kept.argmin()], x[0], x[-1]) == (12_345, 12_346, 0, 99_999)


@pytest.mark.parametrize("values", [[0, 0], [1.05, 1.05], [1.0499, 1.0501], [-3e-9, 0], [0, 1e12]])
def test_any_data_gets_an_axis_with_distinct_labels(values):
    labels = [text for _, text in Chart("", "", [Series("", [0, 1], values)]).y_scale.ticks()]
    assert 2 <= len(set(labels)) == len(labels) <= 8


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0.05, "0.05 s"),
        (650, "10 min 50 s"),
        (3599.7, "1 h"),
        (47_100, "13 h 5 min"),
        (864_900, "10 d 15 min"),
    ],
)
def test_durations(seconds, text):
    assert duration(seconds) == text


def test_a_noisy_day_of_a_hundred_inverters_is_small_and_needs_no_network_and_little_memory(tmp_path):
    run = simulate(pressed(random_tables(1, 100) | {"duration_s": 20, "control": {"controller": "central"}}))
    steps, rng = 8641, np.random.default_rng(0)
    by_step = (
        "v_pu",
        "v_low_pu",
        "p_kw",
        "available_kw",
        "q_kvar",
        "bus_v_max_pu",
        "bus_v_min_pu",
        "losses_kw",
    )
    day = {name: getattr(run, name)[rng.integers(0, 3, steps)] for name in by_step}
    run = replace(run, time_s=np.arange(steps) * 10.0, modes=run.modes[-1:] * steps, **day)
    assessments = assess([run])
    tracemalloc.start()
    write_report(tmp_path / "report.html", assessments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    page = (tmp_path / "report.html").read_text()
    assert peak < run.v_pu.nbytes / 2
    assert len(page) < 250_000
    assert not re.search(r"https?:|src=|url\(|\bnan\b", page)


def _syslab_run(*overrides):
    return simulate(load_scenario("syslab", ['control.controller="central"', *overrides]))


def test_the_hardest_moment_is_the_last_step_before_the_battery_stops():
    moment = assess([_syslab_run()])[0].hardest
    assert moment.time_s == 650
    assert moment.uncontrolled.v_pu.max() == pytest.approx(1.0706, abs=1e-4)


def test_a_grid_that_a_visitor_changed_is_not_judged_by_the_scenarios_optimum(tmp_path):
    changed = replace(_syslab_run("grid.source_pu=1.0"), scenario=load_scenario("syslab"))
    assessments = assess([changed])
    assert assessments[0].summary()["hardest_moment"] is None
    write_report(tmp_path / "report.html", assessments)
    assert "Over time" in (tmp_path / "report.html").read_text()


def test_a_slow_controller_is_told_from_one_that_the_cause_has_left():
    slow = ("control.start_s=0", "control.paper.rounds=5", "events=[]", "duration_s=900")
    assert "paper: only after" in str(verdict(assess([simulate(load_scenario("syslab", slow))])))
    # The battery stops at 660 s, which ends the overvoltage that droop could not.
    outlasted = simulate(load_scenario("syslab", ["control.controller=droop"]))
    assert "droop:paper: no, for 8 min" in str(verdict(assess([outlasted])))


def test_a_run_of_one_step_still_has_a_report(tmp_path):
    write_report(tmp_path / "report.html", assess([_syslab_run("duration_s=1")]))
    assert "1.0706" in (tmp_path / "report.html").read_text()


def _with_voltages(v_pu, period_s, controller="sweep"):
    """A run in which all three inverters have these voltages."""
    run = _syslab_run("duration_s=1")
    control = run.scenario.control.model_copy(update={"period_s": period_s, "start_s": 0})
    v_pu = np.tile(np.array(v_pu, dtype=float)[:, None], 3)
    return replace(
        run,
        scenario=replace(run.scenario, control=control),
        controller=controller,
        time_s=np.arange(len(v_pu)) * period_s,
        v_pu=v_pu,
        v_low_pu=v_pu,
    )


@pytest.mark.parametrize("period_s", [10, 70, 600, 900])
def test_ten_minute_means_are_those_of_the_voltage_second_by_second(period_s):
    v_pu = np.random.default_rng(0).uniform(0.9, 1.1, 1 + 3600 // period_s)
    by_second = np.repeat(v_pu[:-1], period_s)
    expected = by_second[: len(by_second) // 600 * 600].reshape(-1, 600).mean(axis=1)
    means = ten_minute_means(_with_voltages(v_pu, period_s))
    assert (means.highest_pu[0], means.lowest_pu[0]) == pytest.approx((expected.max(), expected.min()))


@pytest.mark.parametrize(
    ("odd_pu", "is_met"), [([1.11], False), ([0.86] * 2, True), ([0.86] * 3, False), ([0.84], False)]
)
def test_en_50160_forgives_a_few_low_means_and_no_high_one(odd_pu, is_met):
    run = _with_voltages(odd_pu + [1] * (51 - len(odd_pu)), 600)
    assert ten_minute_means(run).meet_en_50160 == is_met


@pytest.mark.parametrize(
    ("v_pu", "controller", "holds"),
    [
        ([1.06] * 4 + [1] * 4, "sweep", True),
        ([1.06] * 4 + [1] * 4, "none", False),
        ([1.06] * 40 + [1] * 4, "sweep", False),
        ([1.06, 1] * 40, "sweep", False),
        ([1] * 40 + [0.94], "sweep", False),
    ],
)
def test_only_a_brief_spell_that_control_ends_is_forgiven(v_pu, controller, holds):
    assert standing(_with_voltages(v_pu, 10, controller)).holds == holds


@pytest.mark.parametrize(
    ("pv", "curve", "answer"),
    [
        (0.1, "band", "No. The limits hold without"),
        (1.5, "vde4105", "Yes, against"),
        (1.5, "band", "Yes, for"),
    ],
)
def test_whether_coordination_is_worth_it(pv, curve, answer):
    scenario = street(1, pv=pv, steps=90, control={"droop": {"curve": curve}})
    runs = [simulate(with_controller(scenario, name), fast=True) for name in ("none", "droop", "newton")]
    assert worth_of_coordination(runs)[0].startswith(answer)


@pytest.mark.parametrize(("period_s", "is_told"), [(20, False), (900, True)])
def test_a_period_too_long_to_follow_the_sun_is_told(period_s, is_told):
    scenario = load_scenario("street", [f"control.period_s={period_s}", "duration_s=900"])
    answers = verdict(assess([simulate(with_controller(scenario, "droop"), fast=True)]))
    assert ("Control acts only every" in str(answers)) == is_told


@pytest.mark.parametrize(("fast", "pv", "is_told"), [(True, 3, True), (False, 3, False), (True, 0.1, False)])
def test_a_fast_sweep_that_cannot_hold_unequal_phases_is_not_taken_at_its_word(fast, pv, is_told):
    run = simulate(with_controller(street(1, pv=pv, steps=6), "sweep"), fast=fast)
    assert ("--fast shows sweep at its best" in str(verdict(assess([run])))) == is_told


def test_a_narrow_terminal_breaks_no_figure(monkeypatch, capsys):
    monkeypatch.setattr("peervolt._study.console._PIPE_COLUMNS", 60)
    cells = [Cell(f"{1234.5 + column:,}", aside="voltage") for column in range(9)]
    print_table(Table(["", *"abcdefghi"], [Row("a/long/way/down/to/one/of/many/Master.dss", cells)]))
    words = capsys.readouterr().out.split()
    assert {cell.text for cell in cells} <= set(words) and words.count("voltage") == 9


def test_the_map_shows_each_house_on_its_own_phases_and_a_loop():
    scenario = street(1, loop=True)
    state = Plant(scenario).state()
    for phase, drawn in zip("abc", Drawing(scenario).maps("", state), strict=True):
        there = {item.name: item.bus for item in scenario.inverters if item.phase in (None, phase)}
        is_over = {
            name: state.bus_v_phases_pu[bus, "abc".index(phase)] > 1.0505 for name, bus in there.items()
        }
        assert {dot.tip.partition(":")[0]: dot.shade >= "v6" for dot in drawn.inverters} == is_over
        assert drawn.ties.count("M") == 1
