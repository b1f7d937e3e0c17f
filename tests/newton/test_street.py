"""What newton does on small streets, where physics says what is right."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.newton_trials import ringing_pu, steps_to_hold, under_newton
from benchmarks.sunny_streets import peaking_at, random_street
from plant_sim._input import scenario_from
from plant_sim._model import Event
from plant_sim._physics import Plant
from plant_sim._run.virtual import Simulation, simulate


def fork(inverters, *, steps=6, source_pu=1.02, rating_a=None, curtail=True, **tables):
    """Two lanes of two buses each, behind a stiff transformer. Each cable is 0.2 ohm: 0.00125 p.u. a kW."""
    station = {"name": "station", "from": "grid", "to": "busbar", "r_ohm": 0.008, "x_ohm": 0.008}
    ends = ("busbar", "west1"), ("west1", "west2"), ("busbar", "east1"), ("east1", "east2")
    cables = [{"from": a, "to": b, "r_ohm": 0.2, "x_ohm": 0.08} for a, b in ends]
    cables = [
        cable | {"r0_ohm": 4 * cable["r_ohm"], "x0_ohm": 4 * cable["x_ohm"]} for cable in [station, *cables]
    ]
    if rating_a:
        cables[0]["rating_a"] = rating_a
        tables["meters"] = [{"name": "station", "cable": "station"}]
    grid = {"voltage_v": 400, "source_bus": "grid", "source_pu": source_pu, "cables": cables}
    control = {"controller": "newton", "curtail": curtail}
    scenario = {"format": 1, "name": "fork", "duration_s": 10 * steps, "grid": grid, "control": control}
    return scenario_from(scenario | {"inverters": inverters} | tables)


def house(bus, p_kw, kvar=0.0, **keys):
    return {"name": bus, "bus": bus, "p_kw": p_kw, "q_min_kvar": -kvar, "q_max_kvar": kvar} | keys


def play(scenario):
    """The plant's last state, and each agent's last status."""
    simulation = Simulation(scenario)
    *_, state = simulation.steps()
    return state, {agent.name: simulation.status(agent.name) for agent in scenario.agents}


def test_vars_come_first():
    state, statuses = play(fork([house("west1", 10, 5), house("west2", 9, 5)]))
    assert state.v_pu.max() == pytest.approx(1.05, abs=3e-4)
    assert state.p_kw == pytest.approx([10, 9])
    assert [status.limited_for for status in statuses.values()] == [None, None]


def test_without_leave_to_curtail_it_names_the_place_phase_and_shortfall():
    scenario = fork([house("west1", 2, 1, phase="a"), house("west2", 4, 1, phase="b")], curtail=False)
    state, statuses = play(scenario)
    assert np.isinf(simulate(scenario).limit_kw).all()
    for status in statuses.values():
        assert (status.mode, status.shortfall.place, status.shortfall.phase) == ("infeasible", "west2", "b")
        assert status.shortfall.by_pu == pytest.approx(state.v_pu[1] - 1.05, abs=1e-4)


def test_an_inverter_with_only_vars_helps_one_with_only_watts():
    state, statuses = play(fork([house("west1", 10, 4, curtail=False), house("west2", 20)]))
    assert (state.p_kw[0], state.q_kvar[0]) == pytest.approx((10, -4), abs=0.02)
    assert state.v_pu[1] == pytest.approx(1.05, abs=3e-4)
    assert statuses["west2"].limited_for == "voltage"
    assert statuses["west2"].limited_share == pytest.approx(1 - state.p_kw[1] / 20, abs=0.001)


def test_undervoltage_is_met_with_vars():
    loads = [{"name": "pump", "bus": "west2", "p_kw": 4.2, "phase": "c"}]
    state, _ = play(fork([house("west1", 1, 3), house("west2", 0.5, 3, phase="c")], source_pu=1, loads=loads))
    assert state.v_low_pu.min() == pytest.approx(0.95, abs=3e-4)
    assert state.q_kvar[1] > 0.5
    assert state.p_kw == pytest.approx([1, 0.5])


def test_a_rating_holds_on_each_phase_and_costs_the_other_phases_nothing():
    houses = [house("west1", 3, phase="a"), house("east1", 3, phase="a"), house("east2", 1, phase="b")]
    state, statuses = play(fork(houses, source_pu=1, rating_a=15))
    assert state.meter_loading[0] == pytest.approx(1, abs=0.005)
    assert state.p_kw[0] == pytest.approx(state.p_kw[1], abs=0.01)
    assert state.p_kw[2] == pytest.approx(1)
    assert [statuses[name].limited_for for name in ("west1", "east1", "east2")] == ["rating", "rating", None]


def test_a_rating_that_cannot_be_held_is_named():
    houses = [house("west1", 5, phase="c", curtail=False), house("east1", 2, phase="b")]
    state, statuses = play(fork(houses, source_pu=1, rating_a=15))
    shortfall = statuses["east1"].shortfall
    assert (shortfall.place, shortfall.phase) == ("station", "c")
    assert shortfall.over_rating == pytest.approx(state.meter_loading[0] - 1, abs=0.005)
    assert state.p_kw[1] == pytest.approx(2)


def test_a_meters_voltage_counts():
    meters = [{"name": "end", "bus": "west2"}]
    loads = [{"name": "old-pv", "bus": "west2", "p_kw": -8}]
    state, _ = play(fork([house("west1", 15)], meters=meters, loads=loads))
    assert state.meter_v_phases_pu.max() == pytest.approx(1.05, abs=3e-4)


@pytest.mark.parametrize("sharing", ["fair", "least"])
def test_houses_that_do_not_bear_on_a_violation_lose_only_what_their_own_lane_needs(sharing):
    lanes = [house("west1", 5), house("west2", 25, curtail=False), house("east1", 5), house("east2", 15)]
    scenario = fork(lanes)
    state, statuses = play(under_newton(scenario, 6, sharing))
    assert statuses["east2"].shortfall.place == "west2"
    assert statuses["east2"].shortfall.by_pu == pytest.approx(state.v_pu[1] - 1.05, abs=2e-4)
    assert state.p_kw[0] == pytest.approx(0, abs=0.01)
    assert state.v_pu[3] == pytest.approx(1.05, abs=3e-4)


def test_a_house_between_two_broken_limits_is_not_spared():
    """Its power raises its own phase and lowers the one that cannot be held, so its price is near zero."""
    lane = [house("west1", 20, phase="c", curtail=False), house("west2", 20, phase="a")]
    scenario = fork(lane, steps=8)
    state, _ = play(scenario)
    assert Plant(scenario).state().v_pu[1] > 1.15
    assert state.v_pu[1] < state.v_pu[0] + 0.01


def test_the_owners_floor_holds_and_the_neighbour_makes_up_for_it():
    state, _ = play(fork([house("west1", 20), house("west2", 20, floor_kw=11)]))
    assert state.p_kw[1] == pytest.approx(11, abs=0.02)
    assert state.v_pu[1] == pytest.approx(1.05, abs=3e-4)


def test_a_liar_takes_a_house_down_to_its_floor_and_no_further_while_it_lies():
    houses = [
        house("west1", 5, floor_kw=2),
        house("west2", 5),
        house("east1", 5, curtail=False),
        house("east2", 1),
    ]
    simulation = Simulation(fork(houses, steps=14, source_pu=1, rating_a=30))
    readings = simulation.plant.readings

    def with_false_flow():
        *inverters, meter = readings()
        return [*inverters, meter._replace(p_kw=60) if simulation.time_s < 50 else meter]

    simulation.plant.readings = with_false_flow
    states = list(simulation.steps())
    assert states[4].p_kw == pytest.approx([2, 0, 5, 0], abs=0.02)
    assert states[-1].p_kw == pytest.approx([5, 5, 5, 1])


def test_an_inverter_that_ignores_its_limit_is_worked_around():
    events = [{"at_s": 0, "device": "west2", "obeys": False}]
    state, statuses = play(fork([house("west1", 20), house("west2", 10)], steps=12, events=events))
    assert state.v_pu[1] == pytest.approx(1.05, abs=5e-4)
    assert statuses["west2"].problems == ["the inverter's active power stays above its limit"]


def test_limits_end_with_their_cause_and_the_tree_rests_until_it_returns():
    events = [{"at_s": 45, "source_pu": 0.96}, {"at_s": 255, "source_pu": 1.03}]
    simulation = Simulation(fork([house("west1", 15, 3), house("west2", 15, 3)], steps=30, events=events))
    states, messages = zip(*((state, simulation.links.messages) for state in simulation.steps()), strict=True)
    assert states[4].p_kw.sum() < 25
    assert np.isinf(states[7].limit_kw).all() and not states[7].q_kvar.any()
    assert messages[25] - messages[15] < 2 * (messages[4] - messages[2]), "only pings"
    assert states[27].v_pu.max() < 1.0505


@pytest.mark.parametrize("seed", range(3))
def test_the_parts_of_a_split_tree_hold_their_voltages_without_ringing(seed):
    scenario = under_newton(peaking_at(random_street(seed, 9, single=0.5 * seed, reach=1), 1.12), 34)
    cuts = [("pv3", "pv4"), ("pv2", "pv4"), ("pv3", "pv5"), ("pv6", "pv7"), ("pv5", "pv7"), ("pv6", "pv8")]
    configs = Simulation(scenario).plan.configs
    events = [Event(0, cut=(a, b)) for a, b in cuts if b in configs[a].peers]
    run = simulate(replace(scenario, events=tuple(events)))
    assert set(run.modes[-1]) <= {"coordinated", "infeasible"}
    assert steps_to_hold(run) <= 20
    assert ringing_pu(run) < 5e-4


@pytest.mark.parametrize(
    ("row", "control"),
    [
        ('`sharing = "least"`', {"sharing": "least"}),
        ('`sharing = "fair"`', {}),
        ("The local", {"controller": "droop"}),
    ],
)
def test_the_manuals_example_gives_what_it_says(row, control):
    page = (Path(__file__).parents[2] / "docs" / "newton.md").read_text(encoding="utf-8")
    tables = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    state, _ = play(scenario_from(tables | {"duration_s": 400, "control": tables["control"] | control}))
    *kw, v_pu = map(float, re.search(rf"\| {row}[^|]*\|(.*)\|", page)[1].split("|"))
    assert [*state.p_kw, 40 - state.p_kw.sum()] == pytest.approx(kw, abs=0.06)
    assert state.v_pu[1] == pytest.approx(v_pu, abs=6e-4)
