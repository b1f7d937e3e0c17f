"""The lock-step form is the agents' equal, and with it the default gains are shown to be stable."""

from dataclasses import replace

import numpy as np
import pytest
from support.study_feeders import pressed, random_tables

from peervolt._reproduce.dummy_nodes import syslab_with_nodes
from plant_sim._input.scenario.load import scenario_from
from plant_sim._optimum.dispatch import Band
from plant_sim._optimum.lockstep import LockStep
from plant_sim._optimum.optimum import find_optimum
from plant_sim._physics.plant import Plant
from plant_sim._run.virtual.simulation import simulate

PAPER = {"control": {"controller": "paper"}}


def _lock_step(scenario, steps, gain=1):
    plant, agents = Plant(scenario), LockStep.as_planned(scenario)
    agents.alpha *= gain
    states = [plant.state()]
    ranges = Band(states[0].q_min_kvar, states[0].q_max_kvar)
    for _ in range(steps):
        states.append(plant.solve(agents.step(states[-1].v_pu, ranges)))
    return states, agents


def _with_gains(scenario, duration_s, **gains):
    paper = scenario.control.paper.model_copy(update=gains)
    control = scenario.control.model_copy(update={"controller": "paper", "paper": paper})
    return replace(scenario, duration_s=duration_s, control=control)


@pytest.mark.parametrize(
    "scenario",
    [
        _with_gains(syslab_with_nodes(3), 250, alpha=100, rounds=1),
        _with_gains(syslab_with_nodes(3), 80, alpha=300, rounds=300),
        _with_gains(syslab_with_nodes(7), 150, alpha=100, rounds=10),
        _with_gains(pressed(random_tables(1, 6, loops=2, services=True), 0.9), 200, rounds=4),
    ],
    ids=["one round", "several blocks of rounds", "dummy nodes", "mesh"],
)
def test_the_lock_step_form_equals_the_agents(scenario):
    run = simulate(scenario)
    states, agents = _lock_step(scenario, len(run.time_s) - 1)
    assert agents.mu_min.any()
    assert np.array([state.q_kvar for state in states]) == pytest.approx(run.q_kvar, abs=1e-6)
    assert agents.lambda_max == pytest.approx(run.multipliers["lambda_max"][-1], abs=1e-6)
    assert agents.mu_min == pytest.approx(run.multipliers["mu_min"][-1], abs=1e-6)


@pytest.mark.parametrize(
    "scenario",
    [
        syslab_with_nodes(10),
        pressed(random_tables(1, 5) | PAPER),
        pressed(random_tables(2, 20) | PAPER),
        pressed(random_tables(3, 20, loops=3) | PAPER, 0.8),
        pressed(random_tables(4, 45, services=True) | PAPER),
        pressed(random_tables(5, 12) | PAPER | {"imperfections": {"x_scale": 0.6, "x_error": 0.2}}),
    ],
    ids=["dummy nodes", "small tree", "tree", "mesh", "all are neighbours", "wrong reactances"],
)
def test_default_gains_settle_near_the_optimum(scenario):
    states, _ = _lock_step(scenario, 400)
    optimum = find_optimum(Plant(scenario))
    assert [state.v_pu.max() for state in states[-100:]] == pytest.approx([scenario.v_max_pu] * 100, abs=5e-4)
    assert optimum.cost_of(states[-1].q_kvar) == pytest.approx(optimum.cost, rel=0.1)


def test_default_alpha_is_about_half_of_what_rings_in_the_worst_case():
    """The loop gain is highest when every inverter is at the limit and none saturates: a lone one, say."""
    tables = random_tables(1, 1) | PAPER
    tables["inverters"][0] |= {"p_kw": 0, "q_min_kvar": -500, "q_max_kvar": 500}
    tables["grid"]["source_pu"] = 1.06
    tables["grid"]["cables"][0] |= {"r_ohm": 0.1, "x_ohm": 0.05}
    scenario = scenario_from(tables)

    def swing_pu(gain):
        return np.ptp([state.v_pu.max() for state in _lock_step(scenario, 60, gain)[0][-10:]])

    assert swing_pu(1.7) < 1e-5
    assert swing_pu(2.3) > 1e-3
