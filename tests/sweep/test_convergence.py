from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.oracles import distance_from_optimum

from benchmarks.convergence import CONDITIONS, cost_excess
from benchmarks.feeders import pressed, random_tree, varied
from plant_sim._input.scenario.load import load_scenario
from plant_sim._model.scenario import Event
from plant_sim._physics.plant import Plant
from plant_sim._run.virtual.simulation import Simulation, simulate

FEEDERS = ["syslab", "over", "under", "both"]


@cache
def feeder(name):
    if name == "syslab":
        return load_scenario("syslab", ["events=[]"])
    return pressed(random_tree(FEEDERS.index(name), 12, name), name, 0.8)


def with_events(scenario, *events):
    return replace(scenario, events=events)


@pytest.mark.parametrize("condition", CONDITIONS, ids=lambda condition: condition.name)
@pytest.mark.parametrize("name", FEEDERS)
def test_the_band_is_reached_and_held(name, condition):
    run = simulate(varied(feeder(name), steps=condition.steps_max + 4, **condition.flaws))
    assert run.violation_pu[0] > 0.002
    assert run.steps_to_band(condition.tolerance_pu) <= condition.steps_max
    assert {mode for modes in run.modes[4:] for mode in modes} == {"coordinated"}


@pytest.mark.parametrize("name", FEEDERS)
def test_the_cost_is_the_central_optimums_after_ten_steps(name):
    assert abs(cost_excess(simulate(varied(feeder(name), steps=10)))[-1]) < 0.02


def test_syslab_rests_at_the_papers_optimum():
    assert simulate(varied(feeder("syslab"), steps=10)).q_kvar[-1] == pytest.approx([-2.06, -6, -8], abs=0.02)


def test_a_grid_five_times_weaker_than_believed_settles():
    run = simulate(varied(feeder("over"), steps=30, x_scale=0.2))
    assert run.violation_pu[-8:].max() < 0.0005
    assert np.abs(cost_excess(run)[-8:]).max() < 0.05


def test_noise_moves_the_setpoints_less_than_raw_readings_would():
    scenario = varied(feeder("syslab"), steps=60, noise_pu=0.001)
    # Following one raw reading, pv1 would move by the noise over its reactance to the battery.
    raw_kvar = 0.001 / (0.124 * 1000 / 400**2)
    assert np.diff(simulate(scenario).q_kvar[15:, 0]).std() < raw_kvar / 5


def test_others_make_up_for_an_inverter_that_ignores_its_setpoint_until_it_obeys_again():
    scenario = varied(load_scenario("syslab", ["events=[]", "grid.v_max_pu=1.054"]), steps=34)
    events = Event(at_s=0, device="pv2", obeys=False), Event(at_s=200, device="pv2", obeys=True)
    simulation = Simulation(with_events(scenario, *events))
    states, problems = [], []
    for state in simulation.steps():
        states.append(state)
        problems.append(simulation.status("pv2").problems)
    assert max(state.v_pu.max() for state in states[10:]) < 1.0545
    assert states[19].q_kvar[0] < -3
    assert problems[19] == ["the inverter's reactive power does not follow the set-point"]
    assert distance_from_optimum(Plant(scenario), states[-1].q_kvar) < 0.02
    assert problems[-1] == []


def test_others_make_up_for_a_range_that_shrinks():
    overrides = ["events=[]", "grid.v_max_pu=1.054", "inverters.2.rating_kva=12"]
    run = simulate(varied(load_scenario("syslab", overrides), steps=10))
    assert run.q_kvar[-1, 2] == pytest.approx(-np.sqrt(12**2 - 10**2), abs=0.01)
    assert run.steps_to_band() <= 6


def test_a_feeder_at_rest_is_quiet_and_wakes_at_once():
    events = Event(at_s=0, device="battery", p_kw=0), Event(at_s=1000, device="battery", p_kw=10)
    simulation = Simulation(with_events(varied(feeder("syslab"), steps=200), *events))
    sent, peaks = zip(
        *((simulation.links.bytes, state.v_pu.max()) for state in simulation.steps()), strict=True
    )
    assert sent[99] - sent[9] < (sent[200] - sent[110]) / 10
    assert peaks[100] > 1.07
    assert max(peaks[104:]) < 1.0505


@pytest.mark.parametrize("offset", [-0.03, 0.015, 0.03])
def test_an_offset_in_what_inverters_deliver_is_trimmed_away(offset):
    simulation = Simulation(varied(feeder("syslab"), steps=30))
    apply, spans_kvar = simulation.plant.apply, (12, 12, 16)
    simulation.plant.apply = lambda index, setpoint, *times: apply(
        index, setpoint._replace(q_kvar=setpoint.q_kvar + offset * spans_kvar[index]), *times
    )
    peaks_pu = [state.v_pu.max() for state in simulation.steps()]
    assert peaks_pu[15:] == pytest.approx([1.05] * 16, abs=2e-4)
