import math

import numpy as np
import pytest
from support.study_feeders import pressed, random_tables

from plant_sim._input.scenario.load import load_scenario
from plant_sim._optimum.central import Central
from plant_sim._optimum.optimum import find_optimum
from plant_sim._physics.plant import Plant
from plant_sim._run.virtual.simulation import simulate

CENTRAL = {"control": {"controller": "central"}}


def _syslab(*overrides):
    return load_scenario(
        "syslab", ['control.controller="central"', "control.start_s=0", "duration_s=400", *overrides]
    )


@pytest.mark.parametrize("shape", [{"houses": 5}, {"houses": 100}, {"houses": 30, "loops": 4}])
def test_it_is_in_the_band_within_three_steps_and_rests_at_the_optimum(shape):
    scenario = pressed(random_tables(7, **shape) | CENTRAL)
    run, optimum = simulate(scenario), find_optimum(Plant(scenario))
    assert 0 < run.steps_to_band() <= 3
    assert optimum.cost_of(run.q_kvar[-1]) == pytest.approx(optimum.cost, rel=0.005)
    assert set(run.modes[-1]) == {"coordinated"}


@pytest.mark.parametrize("flaw", [{"x_scale": 0.1}, {"x_scale": 2}, {"x_error": 0.3}, {"response_s": 20}])
def test_feedback_makes_up_for_a_wrong_model_and_slow_inverters(flaw):
    run = simulate(pressed(random_tables(7, 12) | CENTRAL | {"imperfections": flaw}))
    assert run.v_pu[-5:].max(axis=1) == pytest.approx(run.scenario.v_max_pu, abs=2e-4)


def test_the_fair_cost_gives_the_papers_fair_set_points():
    run = simulate(_syslab('control.central.cost="fair"', "events=[]"))
    assert run.q_kvar[-1] == pytest.approx([-3.76, -4.6, -8], abs=0.05)


def test_it_lets_go_at_once_after_a_long_infeasible_time():
    run = simulate(_syslab("grid.source_pu=1.04", 'events=[{at_s=300, device="battery", p_kw=0}]'))
    assert set(run.modes[29]) == {"infeasible"}
    assert run.q_kvar[29] == pytest.approx([-6, -6, -8], abs=1e-3)
    assert np.abs(run.q_kvar[33]).max() < 0.1


@pytest.mark.parametrize(("fault", "off"), [('kill="pv2"', [1]), ('broker="down"', [0, 1, 2])])
def test_set_points_expire_where_the_centre_cannot_reach(fault, off):
    run = simulate(_syslab(f"events=[{{at_s=100, {fault}}}]"))
    assert (run.q_kvar[10, off] < -5).any()
    assert not run.q_kvar[14, off].any()
    assert [index for index, mode in enumerate(run.modes[-1]) if mode == "off"] == off


def test_others_stand_in_for_an_inverter_that_does_not_obey():
    run = simulate(_syslab("grid.source_pu=1.01", 'events=[{at_s=0, device="pv2", obeys=false}]'))
    assert run.q_kvar[-1, 0] < -1
    assert run.violation_pu[-1] < 1e-4


@pytest.mark.parametrize("v_pu", [math.nan, 0.0, 245.0])
def test_an_absurd_reading_gets_no_set_point_and_misleads_nobody(v_pu):
    scenario = _syslab()
    readings = Plant(scenario).readings()
    readings[0] = readings[0]._replace(v_pu=v_pu)
    (pv1, pv2, battery), _ = Central(scenario).step(readings)
    assert math.isnan(pv1)
    assert -6 <= pv2 < 0 and -8 <= battery < 0
