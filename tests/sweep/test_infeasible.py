from dataclasses import replace

import pytest
from support.oracles import distance_from_optimum

from benchmarks.feeders import pressed, random_tree, varied
from plant_sim._input.scenario.load import load_scenario, scenario_from
from plant_sim._model.scenario import Event
from plant_sim._optimum.optimum import find_optimum
from plant_sim._physics.plant import Plant
from plant_sim._run.virtual.simulation import Simulation, simulate


def test_every_agent_names_the_worst_place_and_the_shortfall():
    simulation = Simulation(varied(load_scenario("syslab", ["events=[]", "grid.source_pu=1.03"]), steps=12))
    *_, state = simulation.steps()
    assert state.q_kvar == pytest.approx([-6, -6, -8])
    for name in ("pv1", "pv2", "battery"):
        status = simulation.status(name)
        assert (status.mode, status.shortfall.place) == ("infeasible", "battery")
        assert status.shortfall.by_pu == pytest.approx(state.v_pu[2] - 1.05, abs=1e-4)


@pytest.mark.parametrize(("seed", "trouble"), [(1, "over"), (2, "under"), (5, "both"), (7, "both")])
def test_the_worst_voltage_is_near_the_best_that_can_be_done(seed, trouble):
    scenario = pressed(random_tree(seed, 10, trouble), trouble, 1.5)
    run = simulate(varied(scenario, steps=15))
    slack = 1.6 if trouble == "both" else 1.001  # Nobody is pushed out of the band for another's sake.
    assert run.violation_pu[-1] <= slack * find_optimum(Plant(scenario)).violation_pu
    assert {mode for modes in run.modes[8:] for mode in modes} == {"infeasible"}


@pytest.mark.parametrize("steps_infeasible", [10, 150])
@pytest.mark.parametrize("source_after_pu", [1.0, 0.995, 0.97])
def test_there_is_no_windup(steps_infeasible, source_after_pu):
    calm = pressed(random_tree(4, 6), "over", 0.7)
    events = Event(at_s=0, source_pu=1.04), Event(at_s=10 * steps_infeasible, source_pu=source_after_pu)
    run = simulate(replace(varied(calm, steps=steps_infeasible + 8), events=events))
    plant = Plant(calm)
    plant.source_pu = source_after_pu
    assert set(run.modes[steps_infeasible]) == {"infeasible"}
    assert distance_from_optimum(plant, run.q_kvar[-1]) < 0.05
    assert set(run.modes[-1]) == {"coordinated"}


@pytest.mark.parametrize("x_scale", [0.5, 1, 2])
@pytest.mark.parametrize("trouble", ["over", "both"])
def test_tight_is_not_infeasible(trouble, x_scale):
    run = simulate(varied(pressed(random_tree(8, 10, trouble), trouble, 0.995), steps=20, x_scale=x_scale))
    assert not any("infeasible" in modes for modes in run.modes)
    assert run.steps_to_band() <= 14


def test_a_street_that_can_hold_its_band_is_not_sacrificed_to_one_that_cannot():
    cables = [
        {"from": start, "to": end, "r_ohm": r_ohm, "x_ohm": x_ohm}
        for start, end, r_ohm, x_ohm in (
            ("s", "m", 0.002, 0.005),
            ("m", "a", 0.3, 0.05),
            ("m", "b", 0.3, 0.15),
        )
    ]
    inverters = [
        {"name": bus, "bus": bus, "p_kw": p_kw, "q_min_kvar": -q_kvar, "q_max_kvar": q_kvar}
        for bus, p_kw, q_kvar in (("a", 45, 5), ("b", -23, 12))
    ]
    grid = {"voltage_v": 400, "source_bus": "s", "source_pu": 1.0, "cables": cables}
    run = simulate(varied(scenario_from({"format": 1, "inverters": inverters, "grid": grid}), steps=60))
    assert set(run.modes[-1]) == {"infeasible"}
    assert run.q_kvar[-1, 0] == pytest.approx(-5)
    assert run.v_pu[:, 1].min() > 0.9495


@pytest.mark.parametrize("slack_pu", [1e-6, 1e-5, 1e-4])
@pytest.mark.parametrize("delay_ms", [0, 400])
def test_inverters_at_their_limits_do_not_let_go_over_a_hair_of_slack(slack_pu, delay_ms):
    syslab = load_scenario("syslab", ["events=[]"])
    best_pu = Plant(syslab).solve([-6, -6, -8]).v_pu.max()
    events = Event(at_s=0, source_pu=1.0145 + 5e-6 + slack_pu), Event(at_s=200, source_pu=1.0145)
    tight = replace(varied(syslab, steps=30, delay_ms=delay_ms), v_max_pu=best_pu + slack_pu, events=events)
    assert simulate(tight).violation_pu[12:].max() < 0.0005


def test_the_death_of_a_saturated_agent_does_not_make_the_others_let_go():
    scenario = varied(load_scenario("syslab"), steps=18)
    run = simulate(replace(scenario, events=(Event(at_s=120, kill="pv2"),)))
    assert run.q_kvar[10:, 2].max() < -5.9  # One ramped step towards its local curve, at the most.
