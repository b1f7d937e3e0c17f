import math

import numpy as np
import pytest
from support.grid_files import one_cable

from edge_agent._core import Setpoint
from plant_sim._input.scenario.load import built_in_scenarios, load_scenario, scenario_from
from plant_sim._physics.plant import Plant, PowerFlowError


def plant_of(**changes):
    return Plant(scenario_from(one_cable(**changes)))


def q_at(plant, time_s):
    plant.advance(time_s)
    return plant.state().q_kvar[0]


def far_end_pu(p_kw, q_kvar, source_pu=1):
    """The closed form for one cable: the larger root of a quadratic in the squared voltage."""
    r, x = 0.2 / 160, 0.1 / 160
    half = source_pu**2 / 2 + r * p_kw + x * q_kvar
    return math.sqrt(half + math.sqrt(half**2 - (r**2 + x**2) * (p_kw**2 + q_kvar**2)))


def test_one_cable_has_the_closed_forms_voltage_losses_and_loading():
    tables = one_cable()
    tables["grid"]["cables"][0]["rating_a"] = 100
    state = Plant(scenario_from(tables)).solve([-4])
    current_a = 1e3 * math.hypot(10, 4) / (math.sqrt(3) * 400 * far_end_pu(10, -4))
    assert state.v_pu[0] == pytest.approx(far_end_pu(10, -4), abs=1e-8)
    assert state.losses_kw == pytest.approx(3 * current_a**2 * 0.2 / 1e3)
    assert state.branch_loading[0] == pytest.approx(current_a / 100)


def test_syslab_has_the_laboratorys_overvoltage_and_resting_point():
    plant = Plant(load_scenario("syslab"))
    assert plant.solve([-2.06, -6, -8]).v_pu[2] == pytest.approx(1.05, abs=1e-4)
    assert plant.state().v_pu[2] == pytest.approx(1.0706, abs=1e-4)


def test_a_set_point_holds_until_it_expires():
    plant = plant_of()
    plant.apply(0, Setpoint(-3), valid_for_s=30, now_s=0)
    assert [q_at(plant, time_s) for time_s in (0, 29.9, 30)] == [-3, -3, 0]


@pytest.mark.parametrize("steps", [1, 7])
def test_an_inverter_makes_nine_tenths_of_a_step_in_response_s(steps):
    plant = plant_of(imperfections={"response_s": 5})
    plant.apply(0, Setpoint(-4), valid_for_s=5, now_s=1)
    for time_s in np.linspace(1, 6, steps + 1):
        plant.advance(time_s)
    assert plant.state().q_kvar[0] == pytest.approx(-3.6)
    assert q_at(plant, 11) == pytest.approx(-0.36)


def test_the_lag_runs_on_between_two_set_points_and_through_an_expiry():
    plant = plant_of(imperfections={"response_s": 5})
    plant.apply(0, Setpoint(-4), valid_for_s=5, now_s=0)
    plant.apply(0, Setpoint(2), valid_for_s=30, now_s=10)
    assert q_at(plant, 15) == pytest.approx(2 - 0.236)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_set_point_that_is_not_finite_renews_nothing(bad):
    plant = plant_of()
    plant.apply(0, Setpoint(-3), 30, 0)
    plant.apply(0, Setpoint(bad), 30, 20)
    plant.apply(0, Setpoint(1), bad, 20)
    assert [q_at(plant, 20), q_at(plant, 30)] == [-3, 0]


def test_a_set_point_out_of_range_is_cut_and_winds_nothing_up():
    plant = plant_of(imperfections={"response_s": 5})
    plant.apply(0, Setpoint(1e300), 30, 0)
    assert q_at(plant, 5) == pytest.approx(4.5)


def test_the_rating_leaves_reactive_power_what_active_power_does_not_need():
    inverter = {"name": "pv", "bus": "house", "p_kw": 8, "q_max_kvar": 9, "rating_kva": 10}
    plant = plant_of(inverters=[inverter], events=[{"at_s": 10, "device": "pv", "p_kw": 12}])
    plant.apply(0, Setpoint(-9), 30, 0)
    assert (q_at(plant, 0), plant.readings()[0].q_max_kvar) == (-6, 6)
    assert (q_at(plant, 10), plant.state().p_kw[0]) == (0, 10)


def test_an_inverter_asleep_gives_nothing_and_one_that_disobeys_only_active_power():
    changes = [{"asleep": True}, {"asleep": False}, {"obeys": False}, {"obeys": True}]
    plant = plant_of(events=[{"at_s": at_s, "device": "pv", **change} for at_s, change in enumerate(changes)])
    seen = []
    for time_s in range(4):
        plant.advance(time_s)
        plant.apply(0, Setpoint(-2), 30, time_s)
        reading = plant.readings()[0]
        seen.append((reading.p_kw, reading.q_kvar, reading.enabled))
    assert seen == [(0, 0, False), (10, -2, True), (10, 0, True), (10, -2, True)]


def test_events_come_due_once_and_in_order_of_time():
    events = [
        {"at_s": 20, "kill": "pv"},
        {"at_s": 10, "source_pu": 1.03},
        {"at_s": 10, "device": "oven", "p_kw": 4, "q_kvar": 1},
    ]
    plant = plant_of(events=events, loads=[{"name": "oven", "bus": "house", "p_kw": 0}])
    assert plant.advance(9.9) == []
    assert [event.at_s for event in plant.advance(20)] == [10, 10, 20]
    assert plant.advance(30) == []
    assert plant.state().v_pu[0] == pytest.approx(far_end_pu(6, -1, 1.03), abs=1e-8)


def test_a_visitors_settings_take_effect_at_once():
    plant = plant_of(loads=[{"name": "oven", "bus": "house", "p_kw": 2}], control={"start_s": 10})
    assert not plant.readings()[0].enabled
    plant.advance(10)
    assert plant.readings()[0].enabled
    plant.control_on, plant.sun_scale, plant.load_scale, plant.source_pu = False, 0.5, 4, 0.98
    assert not plant.readings()[0].enabled
    assert plant.readings()[0].v_pu == pytest.approx(far_end_pu(-3, 0, 0.98), abs=1e-8)


def test_noise_is_seeded_and_touches_only_the_readings():
    def read(seed):
        plant = plant_of(imperfections={"noise_pu": 0.001, "seed": seed})
        values = [plant.readings()[0].v_pu for _ in range(1000)]
        assert plant.state().v_pu[0] == pytest.approx(far_end_pu(10, 0), abs=1e-8)
        return values

    assert read(1) == read(1) != read(2)
    assert np.std(read(1)) == pytest.approx(0.001, rel=0.1)


def test_a_load_near_the_cables_limit_is_solved_and_one_past_it_is_a_plain_error():
    plant = plant_of(loads=[{"name": "mill", "bus": "house", "p_kw": 195}])
    assert plant.state().v_pu[0] == pytest.approx(far_end_pu(-185, 0), abs=1e-7)
    plant.load_scale = 2
    with pytest.raises(PowerFlowError, match=r"diverges.*390 kW of load"):
        plant.state()
    plant.load_scale = 0
    assert plant.state().v_pu[0] == pytest.approx(far_end_pu(10, 0), abs=1e-8)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_each_built_in_scenario_leaves_the_band_and_can_be_brought_back(name):
    scenario = load_scenario(name)
    plant, left_band = Plant(scenario), False
    assert scenario.warnings == ()
    for time_s in np.linspace(0, scenario.duration_s, 100):
        plant.advance(time_s)
        state = plant.state()
        if state.v_pu.max() > 1.05 or state.v_pu.min() < 0.95:
            left_band = True
            q_kvar = state.q_min_kvar if state.v_pu.max() > 1.05 else state.q_max_kvar
            v_pu = plant.solve(q_kvar, limit_kw=state.available_kw / 3).v_pu  # Where curtailing is allowed.
            assert 0.95 < v_pu.min() < v_pu.max() < 1.05
    assert left_band


def test_droop_falls_short_on_the_street():
    plant = Plant(load_scenario("street"))
    plant.advance(7.7 * 3600)
    state = plant.state()
    for _ in range(60):
        wanted_kvar = state.q_max_kvar * np.interp(state.v_pu, [0.95, 0.99, 1.01, 1.05], [1, 0, 0, -1])
        state = plant.solve(0.7 * state.q_kvar + 0.3 * wanted_kvar)
    assert state.v_pu.max() > 1.053
