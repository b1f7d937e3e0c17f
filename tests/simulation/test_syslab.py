"""The paper's experiment in virtual time. Expected values are the paper's, or from a lock-step solution."""

import numpy as np
import pytest
from support.syslab_by_hand import lock_step

from plant_sim._input.scenario.load import load_scenario
from plant_sim._results import write_results
from plant_sim._run.virtual.simulation import simulate


def test_the_inverters_join_in_from_the_far_end_and_rest_at_the_optimum():
    run = simulate(load_scenario("syslab", ["events=[]"]))
    assert run.v_pu[18, 2] == pytest.approx(1.0706, abs=1e-4)
    pv1, pv2, battery = np.argmax(run.q_kvar < -0.1, axis=0)
    assert 18 < battery < pv2 < pv1
    assert run.q_kvar[-1] == pytest.approx([-2.06, -6, -8], abs=0.02)


def test_every_step_is_that_of_the_papers_algorithms_in_lock_step():
    run = simulate(load_scenario("syslab", ["events=[]", "duration_s=680"]))
    v_pu, q_kvar = lock_step(50)
    assert run.v_pu[18:] == pytest.approx(v_pu, abs=1e-6)
    assert run.q_kvar[18:] == pytest.approx(q_kvar, abs=1e-3)
    steps_outside = np.count_nonzero(v_pu.max(axis=1) > 1.0505)
    assert run.steps_to_band() == steps_outside < 50


def test_all_return_to_zero_when_the_battery_turns_off():
    run = simulate(load_scenario("syslab", ["duration_s=800"]))
    assert run.q_kvar[65, 2] == -8
    assert run.q_kvar[-1] == pytest.approx([0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("controller", ["paper", "sweep"])
def test_one_seed_gives_the_same_bytes_and_another_does_not(controller, tmp_path):
    flaws = ["noise_pu=0.001", "x_error=0.2", "response_s=3", "loss=0.1", "delay_ms=5", "jitter_ms=5"]
    traces = []
    for seed in (1, 1, 2):
        overrides = [f"imperfections.{flaw}" for flaw in (*flaws, f"seed={seed}")]
        scenario = load_scenario("syslab", [*overrides, "duration_s=240", f"control.controller={controller}"])
        write_results(simulate(scenario), tmp_path)
        traces.append((tmp_path / "trace.csv").read_bytes() + (tmp_path / "summary.json").read_bytes())
    assert traces[0] == traces[1] != traces[2]
