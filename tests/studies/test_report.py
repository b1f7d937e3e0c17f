import re
from dataclasses import replace

import numpy as np
import pytest
from support.study_feeders import pressed, random_tables

from peervolt._study.report.chart import Chart, Series, decimate
from peervolt._study.report.study import write_report
from peervolt._study.report.words import duration
from plant_sim._input.scenario.load import load_scenario
from plant_sim._optimum.assessment import assess
from plant_sim._run.virtual.simulation import simulate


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
    ("seconds", "text"), [(0.05, "0.05 s"), (650, "10 min 50 s"), (3599.7, "1 h"), (47_100, "13 h 5 min")]
)
def test_durations(seconds, text):
    assert duration(seconds) == text


def test_a_noisy_day_of_a_hundred_inverters_is_small_and_needs_no_network(tmp_path):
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
    write_report(tmp_path / "report.html", assess([run]))
    page = (tmp_path / "report.html").read_text()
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


def test_a_run_of_one_step_still_has_a_report(tmp_path):
    write_report(tmp_path / "report.html", assess([_syslab_run("duration_s=1")]))
    assert "1.0706" in (tmp_path / "report.html").read_text()
