from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.oracles import distance_from_optimum

from benchmarks.feeders import pressed, random_tree, varied
from plant_sim._input.scenario.load import load_scenario, scenario_from
from plant_sim._model.scenario import Event
from plant_sim._physics.plant import Plant
from plant_sim._planning.plan import plan_agents
from plant_sim._run.virtual.simulation import simulate

both_controllers = pytest.mark.parametrize("controller", ["paper", "sweep"])


@cache
def street():
    return pressed(random_tree(5, 9), "over", 0.5)


def syslab(controller, steps, *events, **flaws):
    scenario = load_scenario("syslab", ["events=[]", "control.paper.rounds=30"])
    return simulate(replace(varied(scenario, controller=controller, steps=steps, **flaws), events=events))


@pytest.mark.parametrize("victim", range(9))
def test_sweep_closes_the_gap_around_any_dead_agent_and_takes_it_back(victim):
    scenario, name = street(), street().inverters[victim].name
    events = Event(at_s=60, kill=name), Event(at_s=220, restart=name)
    run = simulate(replace(varied(scenario, steps=37), events=events))
    assert distance_from_optimum(Plant(scenario), run.q_kvar[21], without=[name]) < 0.05
    assert distance_from_optimum(Plant(scenario), run.q_kvar[37]) < 0.05
    assert run.q_kvar[9, victim] == 0  # Its inverter dropped the set-point by itself.
    assert [mode for mode in run.modes[21] if mode != "coordinated"] == ["off"]


def test_under_paper_the_rest_go_on_and_stay_stable():
    run = syslab("paper", 60, Event(at_s=100, kill="pv1"))
    assert run.q_kvar[-10:] == pytest.approx(np.tile([0, -6, -8], (10, 1)), abs=0.01)
    assert run.modes[-1] == ("off", "coordinated", "coordinated")


def test_paper_reaches_the_band_with_one_message_in_ten_lost():
    scenario = load_scenario("syslab", ["events=[]", "duration_s=820", "imperfections.loss=0.1"])
    assert simulate(scenario).steps_to_band() <= 60


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_are_cut_apart_settle(seed):
    scenario = varied(pressed(random_tree(seed, 16), "over", 0.5), steps=45, seed=seed)
    names = [inverter.name for inverter in scenario.inverters]
    groups = {name: index // 4 for index, name in enumerate(names)}
    cuts = tuple(Event(at_s=50, cut=(a, b)) for a in names for b in names if groups[a] < groups[b])
    run = simulate(replace(scenario, events=cuts))
    ranges_kvar = np.array([inverter.q_max_kvar for inverter in scenario.inverters])
    assert (np.abs(np.diff(run.q_kvar[-6:], axis=0)) / ranges_kvar).max() < 0.01
    worst = int(run.v_pu[-1].argmax())
    does_all_it_can = run.q_kvar[-1, worst] == pytest.approx(-ranges_kvar[worst])
    assert run.violation_pu[-1] < 0.0005 or does_all_it_can or run.modes[-1][worst] == "local"


@both_controllers
def test_without_a_broker_agents_ramp_to_their_curve_and_back(controller):
    run = syslab(controller, 110, Event(at_s=500, broker="down"), Event(at_s=650, broker="up"))
    assert set(run.modes[52]) == {"local"}
    on_vde_curve_kvar = -np.clip((run.v_pu[64] - 1.03) / 0.04, 0, 1) * [6, 6, 8]
    assert run.q_kvar[64] == pytest.approx(on_vde_curve_kvar, abs=0.02)
    assert (np.abs(np.diff(run.q_kvar[50:], axis=0)) / [12, 12, 16]).max() <= 0.15
    assert set(run.modes[68]) == {"coordinated"}
    assert run.violation_pu[-1] < 0.0005


@both_controllers
@pytest.mark.parametrize("at_s", [100, 103, 107])
def test_an_agent_that_is_cut_off_is_local_within_three_periods_and_rejoins(controller, at_s):
    peers = ("pv1", "pv2")
    events = [Event(at_s=at_s, cut=(peer, "battery")) for peer in peers]
    run = syslab(controller, 24, *events, *(Event(at_s=200, heal=(peer, "battery")) for peer in peers))
    assert run.modes[int(np.ceil(at_s / 10)) + 3] == ("coordinated", "coordinated", "local")
    assert set(run.modes[24]) == {"coordinated"}


def test_the_first_start_is_not_ramped():
    assert syslab("sweep", 2).q_kvar[1, 2] < -5


@both_controllers
def test_an_agent_whose_inverter_sleeps_still_relays(controller):
    run = syslab(controller, 40, Event(at_s=0, device="pv2", asleep=True))
    assert run.modes[-1][1] == "off"
    assert run.q_kvar[-1, 0] < -3


def test_many_groups_that_all_correct_one_transformers_voltage_settle():
    def cable(start, end, x_ohm):
        return {"from": start, "to": end, "r_ohm": 0.01, "x_ohm": x_ohm}

    cables = [cable("source", "busbar", 0.1)]
    for i in range(14):
        cables += [cable("busbar", f"a{i}", 0.004), cable(f"a{i}", f"b{i}", 0.004)]
    limits = {"p_kw": 3, "q_min_kvar": -6, "q_max_kvar": 6}
    inverters = [limits | {"name": line["to"], "bus": line["to"]} for line in cables[1:]]
    grid = {"voltage_v": 400, "source_bus": "source", "source_pu": 1.06, "cables": cables}
    scenario = varied(scenario_from({"format": 1, "inverters": inverters, "grid": grid}), steps=70)
    sweeps = {name: config.sweep for name, config in plan_agents(scenario).configs.items()}
    top = next(name for name, own in sweeps.items() if own.parent is None)
    standby = next(name for name, own in sweeps.items() if own.parent == top and own.parent_segment)
    run = simulate(replace(scenario, events=(Event(at_s=0, kill=top), Event(at_s=0, kill=standby))))
    assert run.v_pu[45:].max(axis=1) == pytest.approx(1.05, abs=0.0005)
