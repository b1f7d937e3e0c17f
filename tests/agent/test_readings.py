import math

import pytest
from support.wiring import Bench, agent_config, pair

from edge_agent._core import Limits, Reading, Terminal


@pytest.mark.parametrize("controller", ["paper", "sweep", "droop"])
@pytest.mark.parametrize(
    "reading",
    [
        None,
        Reading(math.nan, 1, 0),
        Reading(230, 1, 0),
        Reading(0, 0, 0),
        Reading(1.08, math.inf, 0),
        Reading(1.08, 1, 32767),
        Reading(1.08, 1, 0, v_low_pu=0),
        Reading(1.08, 1, 0, q_min_kvar=math.nan),
    ],
    ids=repr,
)
def test_a_reading_that_is_missing_or_absurd_is_not_acted_on(controller, reading):
    bench = pair(controller)
    bench.readings["b"] = reading
    bench.run(5)
    assert (bench.applied["b"], bench.agents["b"].mode) == ([], "off")
    assert {effect.q_kvar for effect in bench.applied["a"]} == {0}


def test_a_power_far_past_the_rating_is_absurd():
    terminal = Terminal(Limits(q_min_kvar=-4, q_max_kvar=4, rating_kva=10), period_s=10)
    terminal.take(Reading(1.0, 11, 0), now_s=0)
    terminal.take(Reading(1.0, 65.535, 0), now_s=1)  # A register's "no value", in watts.
    assert terminal.latest(1).p_kw == 11


def test_setpoints_stop_when_the_last_reading_is_stale():
    bench = pair()
    bench.run(3)
    bench.readings["b"] = None
    bench.run(1.4)
    count = len(bench.applied["b"])
    bench.run(5)
    assert len(bench.applied["b"]) == count > 0
    assert bench.notices["b"] == ["no fresh reading from the inverter"]


def test_a_short_gap_in_the_readings_keeps_the_multipliers():
    bench = pair()
    bench.v_pu["b"] = 1.06
    bench.run(3.2)
    bench.readings["b"] = None
    bench.run(2)
    assert bench.agents["b"].multipliers["lambda_max"] >= 3
    bench.run(4)
    assert bench.agents["b"].multipliers["lambda_max"] == 0


@pytest.mark.parametrize("controller", ["paper", "sweep", "droop"])
def test_the_lowest_phase_counts_against_the_lower_limit(controller):
    bench = pair(controller)
    bench.readings["b"] = Reading(1.0, 1, 0, v_low_pu=0.94)
    bench.run(1.4)
    assert bench.q_kvar("b") > 0.5


@pytest.mark.parametrize("name", ["a", "b"])
@pytest.mark.parametrize(
    ("reading", "sign"), [(Reading(1.0, 1, 0, v_low_pu=0.94), 1), (Reading(1.06, 1, 0, v_low_pu=1.0), -1)]
)
def test_either_end_of_the_phases_wakes_a_resting_sweep(name, reading, sign):
    bench = pair("sweep")
    bench.run(12)
    bench.readings[name] = reading
    bench.run(1.4)
    assert sign * bench.q_kvar(name) > 0.5


@pytest.mark.parametrize(
    ("curve", "v_pu", "rating_kva", "expected_kvar"),
    [
        ("paper", 1.03, None, -3),
        ("paper", 0.94, None, 6),
        ("paper", 1.005, None, 0),
        ("ieee1547", 1.05, 10, -2.2),
        ("ieee1547", 0.92, 10, 4.4),
        ("vde4105", 1.04, None, -1.5),
        ("vde4105", 0.95, None, 3),
    ],
)
def test_droop_settles_on_its_curve(curve, v_pu, rating_kva, expected_kvar):
    limits = {"q_min_kvar": -6, "q_max_kvar": 6, "rating_kva": rating_kva}
    bench = Bench([agent_config("a", "droop", droop={"curve": curve}, limits=limits)])
    bench.v_pu["a"] = v_pu
    bench.run(12)
    assert bench.q_kvar("a") == pytest.approx(expected_kvar, abs=1e-3)
    assert bench.agents["a"].mode == "local"


@pytest.mark.parametrize("controller", ["paper", "sweep"])
def test_a_watched_house_gets_its_neighbours_help_and_no_setpoint(controller):
    bench = pair(controller)
    bench.readings["b"] = Reading(1.087, 1, 0, enabled=False)
    bench.run(8)
    assert (bench.applied["b"], bench.agents["b"].mode) == ([], "off")
    assert bench.q_kvar("a") < -5


def test_a_night_is_no_fault_but_a_day_and_a_night_is():
    bench = Bench([agent_config("a", "droop", period_s=3600)])
    agent = bench.agents["a"]

    def status_after(hours):
        agent.on_sleep(True, 3600 * hours)
        agent.on_time(3600 * hours)
        return agent.status(3600 * hours)

    night = [status_after(hours) for hours in (1, 16)][-1]
    assert (night.asleep, night.mode, night.problems) == (True, "off", [])
    assert status_after(26).problems == ["the inverter has been asleep for over a day"]
