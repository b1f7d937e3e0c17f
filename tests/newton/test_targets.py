"""The targets of `make bench ARGS=newton`, each on one small street."""

from functools import cache

import pytest

from benchmarks import newton_trials as trials
from benchmarks.least import least_curtailed
from benchmarks.sunny_streets import peaking_at, random_street, with_clouds, with_rating
from plant_sim._run.virtual import simulate

STREET = peaking_at(random_street(1, 6, single=0.7), 1.11)


@cache
def run_under(name):
    return trials.run_under(STREET, next(one for one in trials.CONDITIONS if one.name == name))


@pytest.mark.parametrize("condition", trials.CONDITIONS, ids=lambda condition: condition.name)
def test_the_band_is_reached_in_time_at_no_more_cost(condition):
    run = run_under(condition.name)
    assert 1 <= trials.steps_to_hold(run, condition.tolerance_pu) <= condition.steps_max
    assert trials.loss(run, -3).in_all < trials.loss(run_under("ideal")).in_all + 1.5


@pytest.mark.parametrize(
    ("scenario", "steps"), [(STREET, 3), (with_rating(STREET, 0.6), 4)], ids=["band", "rating"]
)
def test_least_loses_what_a_linear_program_on_the_ac_flow_does(scenario, steps):
    run = simulate(trials.under_newton(scenario, 6, "least"))
    assert trials.steps_to_hold(run) <= steps
    assert trials.loss(run).in_all == pytest.approx(100 * least_curtailed(scenario), abs=0.5)
    assert trials.loss(run).in_all > 5


def test_fair_loses_less_than_the_curve_in_all_and_at_the_worst_house():
    fair, band = trials.loss(run_under("ideal")), trials.loss_under_band(STREET)
    assert fair.in_all < band.in_all and fair.worst_house < band.worst_house


def test_clouds_cost_little_and_stay_near_the_band():
    past_band_pu, above_least = trials.through_clouds(STREET)
    assert past_band_pu < 0.01 and above_least < 2.5


@pytest.mark.parametrize("fast", [False, True])
def test_no_voltage_leans_on_power_that_a_cloud_has_taken(fast):
    """The only house on phase c is let go as the sun falls. Its power would have lowered the other two."""
    street = with_clouds(peaking_at(random_street(8, 10, single=0.7), 1.15))
    run = simulate(trials.under_newton(street, 9, "least"), fast=fast)
    assert run.violation_pu[4:].max() < 0.01


def test_the_curves_hold_the_band_without_a_broker():
    assert trials.steps_without_broker(STREET) <= 30


@pytest.mark.parametrize("name", ["meter0", "pv1", "pv6"])
def test_the_others_limits_hold_after_one_dies(name):
    assert trials.steps_after_death(with_rating(STREET, 0.9), name) <= 15


def test_a_wrong_phase_is_reported_and_a_wrong_impedance_is_not():
    street = peaking_at(random_street(6, 10, single=1), 1.12)
    run, is_reported = trials.with_wrong_phases(street, 20, seed=2)
    assert is_reported and trials.steps_to_hold(run) <= 10 and trials.ringing_pu(run) < 5e-4
    assert not trials.with_wrong_phases(street, 6, wrong_phase=0, x_error=0.3, x_scale=0.5).is_reported
