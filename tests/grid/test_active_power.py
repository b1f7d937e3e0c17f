"""Limits on active power, the rating, and trips."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grid_files import one_cable, warns

from edge_agent._core import Setpoint
from plant_sim._input import load_scenario, scenario_from
from plant_sim._physics import Plant


def plant_of(inverter=None, grid=None, curtail=True, **changes):
    tables = one_cable(control={"curtail": curtail}, **changes)
    tables["inverters"][0] |= inverter or {}
    tables["grid"] |= grid or {}
    return Plant(scenario_from(tables))


def state_at(plant, time_s):
    plant.advance(time_s)
    return plant.state()


def test_a_limit_holds_until_it_expires_and_the_agent_hears_only_what_is_delivered():
    plant = plant_of()
    plant.apply(0, Setpoint(-1, limit_kw=6), valid_for_s=30, now_s=0)
    state = state_at(plant, 29)
    assert (state.p_kw, state.available_kw, state.limit_kw, state.q_kvar) == (6, 10, 6, -1)
    assert 10 not in plant.readings()[0]
    assert state.v_pu == plant_of({"p_kw": 6}).solve([-1]).v_pu
    state = state_at(plant, 30)
    assert (state.p_kw, state.limit_kw) == (10, math.inf)


def test_a_set_point_without_a_limit_lifts_the_last():
    plant = plant_of()
    plant.apply(0, Setpoint(0, 6), 30, 0)
    plant.apply(0, Setpoint(0, math.nan), 30, 1)
    assert state_at(plant, 1).p_kw == 6
    plant.apply(0, Setpoint(0), 30, 2)
    assert state_at(plant, 2).p_kw == 10


@pytest.mark.parametrize(
    ("everyone", "own", "p_kw"),
    [(False, {}, 10), (True, {"curtail": False}, 10), (False, {"curtail": True}, 6)],
)
def test_nobody_loses_energy_unasked(everyone, own, p_kw):
    plant = plant_of(own, curtail=everyone)
    plant.apply(0, Setpoint(0, 6), 30, 0)
    assert state_at(plant, 1).p_kw == plant.solve([0], [6]).p_kw == p_kw
    assert plant.readings()[0].takes_limit == (p_kw == 6)


@pytest.mark.parametrize(
    ("curtail", "inverter", "p_kw", "q_kvar"),
    [
        (False, {}, 10, 0),
        (True, {}, 8, -6),
        (True, {"floor_kw": 9.6}, 9.6, -2.8),
        (True, {"p_kw": -10}, -10, 0),  # A battery's charging is not ours to cut.
    ],
)
def test_at_its_rating_an_inverter_gives_up_watts_for_vars_where_that_is_allowed(
    curtail, inverter, p_kw, q_kvar
):
    state = plant_of({"rating_kva": 10, "q_min_kvar": -6, **inverter}, curtail=curtail).solve([-7])
    assert (*state.p_kw, *state.q_kvar) == pytest.approx((p_kw, q_kvar))


def test_a_limit_is_followed_as_slowly_as_vars_are():
    plant = plant_of(imperfections={"response_s": 5})
    plant.apply(0, Setpoint(0, 0), 30, 0)
    assert state_at(plant, 5).p_kw == pytest.approx([1])


def test_an_inverter_that_stops_obeying_drops_its_limit():
    plant = plant_of(events=[{"at_s": 5, "device": "pv", "obeys": False}])
    for time_s, p_kw in ((0, 6), (5, 10), (6, 10)):
        plant.apply(0, Setpoint(0, 6), 30, time_s)
        assert state_at(plant, time_s).p_kw == p_kw


def test_a_size_that_is_not_stated_is_the_most_that_is_offered():
    plant = plant_of(events=[{"at_s": 5, "device": "pv", "p_kw": 14}])
    plant.apply(0, Setpoint(0, 12), 30, 0)
    assert [state_at(plant, time_s).p_kw for time_s in (1, 5)] == [10, 12]


@pytest.mark.parametrize(
    ("inverter", "grid", "words"),
    [
        ({"peak_kw": 8}, {}, "more than peak_kw"),
        ({"floor_kw": 11}, {}, "floor_kw"),
        ({}, {"trip_pu": 1.03}, "inside the band"),
    ],
)
def test_sizes_and_limits_that_contradict_each_other_are_named(inverter, grid, words):
    assert warns(plant_of(inverter, grid).scenario, words)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([0, 8]))
def test_set_points_for_all_at_once_are_those_one_by_one(seed, response_s):
    scenario = load_scenario("suburb", [f"imperfections.response_s={response_s}"])
    together, singly, rng = Plant(scenario), Plant(scenario), np.random.default_rng(seed)
    for now_s in 20_000 + np.cumsum(rng.uniform(5, 9, 4)):
        q_kvar, limit_kw = rng.choice([-9, -1, 0.5, np.nan], 15), rng.choice([-1, 1, 3, np.inf, np.nan], 15)
        together.apply_all(q_kvar, limit_kw, 10, now_s)
        for index, setpoint in enumerate(map(Setpoint, q_kvar, limit_kw)):
            singly.apply(index, setpoint, 10, now_s)
        one, other = state_at(together, now_s + 4), state_at(singly, now_s + 4)
        assert np.array([one.p_kw, one.q_kvar]) == pytest.approx(np.array([other.p_kw, other.q_kvar]))
        assert (one.p_kw >= 0).all()


@pytest.mark.parametrize("tick_s", [2, 20])
def test_an_inverter_trips_on_its_ten_minute_mean_and_returns_a_minute_after(tick_s):
    # With no power of its own, it sees the source: 1.15 p.u. from 1,000 to 2,000 s, and else 1.05.
    events = [{"at_s": 1000, "source_pu": 1.15}, {"at_s": 2000, "source_pu": 1.05}]
    plant = plant_of({"p_kw": 0}, {"source_pu": 1.05, "trip_pu": 1.1}, events=events)
    off_s = [time_s for time_s in range(0, 3000, tick_s) if state_at(plant, time_s).tripped[0]]
    assert (off_s[0], off_s[-1]) == pytest.approx((1300, 2360), abs=3 * tick_s)
    assert plant.state().trips == [1]


def test_a_tripped_inverter_delivers_nothing_and_says_so_and_then_trips_again():
    plant = plant_of({"p_kw": 50}, {"source_pu": 1.06, "trip_pu": 1.1})
    for time_s in range(0, 3600, 10):
        plant.apply(0, Setpoint(-1), 30, time_s)
        state = state_at(plant, time_s)
        off = state.tripped[0]
        assert (state.p_kw, state.q_kvar, state.available_kw) == ((0, 0, 50) if off else (50, -1, 50))
        assert plant.readings()[0].enabled != off
    assert plant.state().trips[0] > 1


def test_nothing_trips_unless_asked():
    plant = plant_of(grid={"source_pu": 1.2})
    assert not any(state_at(plant, time_s).tripped for time_s in range(0, 1800, 60))
