"""The fast mode is held to the real agents on perfect links, step by step."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support.opendss_models import VILLAGE
from support.unequal_streets import street

from benchmarks.feeders import pressed, random_tree, varied
from edge_agent._base import InputError
from plant_sim import load_scenario, simulate
from plant_sim._input import scenario_from
from plant_sim._model import Event, Profiles
from plant_sim._run.fast import FastSimulation
from plant_sim._run.virtual import with_controller

ACTING = ["droop", "sweep", "newton"]
ALL = ["none", *ACTING, "central"]


def lost_points(run):
    return 100 * run.curtailed_kwh.sum() / max(run.available_kwh.sum(), 1e-9)


def assert_agrees(scenario, controller):
    scenario = with_controller(scenario, controller)
    real, fast = simulate(scenario), simulate(scenario, fast=True)
    assert controller == "none" or np.ptp(real.q_kvar, axis=0).max() > 0.1, "the case asks nothing of control"
    assert fast.v_pu == pytest.approx(real.v_pu, abs=0.001)
    assert fast.v_low_pu == pytest.approx(real.v_low_pu, abs=0.001)
    assert lost_points(fast) == pytest.approx(lost_points(real), abs=0.3)
    assert np.mean(np.array(fast.modes) == np.array(real.modes)) >= 0.9
    assert fast.link_messages == 0
    return real, fast


def under_sun(scenario, times_s, factors):
    inverters = tuple(replace(pv, p_profile=0) for pv in scenario.inverters)
    sun = Profiles(np.array(times_s, dtype=float), np.array(factors, dtype=float)[:, None])
    return replace(scenario, inverters=inverters, profiles=(sun,))


@pytest.mark.parametrize("controller", ALL)
def test_the_papers_feeder_with_a_late_start(controller):
    assert_agrees(replace(load_scenario("syslab"), duration_s=500), controller)


@pytest.mark.parametrize("controller", ALL)
def test_unequal_phases_behind_a_metered_transformer(controller):
    real, fast = assert_agrees(street(1, rating_a=60, steps=10), controller)
    assert fast.meters.loading == pytest.approx(real.meters.loading, abs=0.01)


@pytest.mark.parametrize("controller", ACTING)
def test_clouds_with_rests_and_standing_limits(controller):
    times_s, sun = [0, 60, 100, 130, 160, 190, 220, 280, 310], [0.05, 0.1, 0.5, 1, 0.4, 0.4, 1, 0.1, 0.1]
    real, fast = assert_agrees(under_sun(street(2, 6, steps=32), times_s, sun), controller)
    assert np.mean(np.isfinite(fast.limit_kw) == np.isfinite(real.limit_kw)) > 0.98


@pytest.mark.parametrize("curve", ["band", "ieee1547", "as4777", "vde4105"])
def test_each_curve_through_calm_periods_and_stirred_ones(curve):
    scenario = street(3, 5, pv=2, steps=90, control={"droop": {"curve": curve}})
    assert_agrees(under_sun(scenario, [0, 500, 555, 570, 900], [0.6, 1, 1, 0.3, 0.5]), "droop")


@pytest.mark.parametrize("controller", ACTING)
@pytest.mark.parametrize("flaw", [{"response_s": 15}, {"noise_pu": 0.001}, {"x_scale": 0.5}], ids=str)
def test_slow_inverters_noise_and_a_wrong_model(flaw, controller):
    assert_agrees(street(3, 5, pv=0.9, steps=14, imperfections=flaw), controller)


def test_a_late_start_at_an_overloaded_transformer_with_the_least_loss():
    assert_agrees(street(8, rating_a=50, steps=6, control={"sharing": "least", "start_s": 25}), "newton")


def test_meters_on_one_phase_and_at_a_bus():
    meters = [{"name": "clamp", "cable": "station", "phase": "a"}, {"name": "end", "bus": "b5"}]
    assert_agrees(street(6, 5, rating_a=40, steps=6, meters=meters), "newton")


def test_wrong_phases_and_the_margin_that_they_bring():
    assert_agrees(street(4, steps=16, imperfections={"wrong_phase": 0.2}), "newton")


def test_houses_that_are_spared_where_the_band_cannot_be_held():
    scenario = street(5, pv=2, steps=10)
    stubborn = tuple(
        replace(pv, curtail=False, p_kw=25, rating_kva=25) if pv.name == "pv7" else pv
        for pv in scenario.inverters
    )
    real, _ = assert_agrees(replace(scenario, inverters=stubborn), "newton")
    assert "infeasible" in real.modes[-1]


@pytest.mark.parametrize("controller", [*ACTING, "central"])
def test_inverters_that_sleep_or_disobey_and_a_source_that_moves(controller):
    events = [
        {"at_s": 23, "device": "pv3", "obeys": False},
        {"at_s": 41, "device": "pv2", "asleep": True},
        {"at_s": 110, "device": "pv2", "asleep": False},
        {"at_s": 130, "device": "pv3", "obeys": True},
        {"at_s": 172, "source_pu": 1.0},
    ]
    assert_agrees(street(4, 5, pv=1, steps=22, events=events), controller)


@pytest.mark.parametrize("controller", ["none", *ACTING])
def test_inverters_that_trip(controller):
    scenario = street(
        4, 3, pv=2, steps=30, grid={"trip_pu": 1.06}, control={"curtail": False, "period_s": 30}
    )
    real, fast = assert_agrees(replace(scenario, duration_s=900), controller)
    assert real.trips.sum() > 0
    assert fast.trips.tolist() == real.trips.tolist()


@pytest.mark.parametrize(
    ("seed", "trouble", "share"), [(0, "over", 0.6), (1, "under", 1.3), (2, "both", 0.8)]
)
def test_sweep_on_trees_with_junctions_and_shared_buses(seed, trouble, share):
    assert_agrees(varied(pressed(random_tree(seed, 12, trouble), trouble, share), steps=12), "sweep")


@pytest.mark.parametrize("controller", ACTING)
def test_feeders_that_share_only_a_stiff_source(controller):
    ends = [("grid", "a1"), ("a1", "a2"), ("grid", "b1")]
    tables = {
        "format": 1,
        "duration_s": 100,
        "inverters": [{"name": bus, "bus": bus, "p_kw": 15} for bus in ("grid", "a1", "a2", "b1")],
        "grid": {
            "voltage_v": 400,
            "source_bus": "grid",
            "source_pu": 1.03,
            "cables": [
                {"from": a, "to": b, "r_ohm": 0.25 if b == "b1" else 0.1, "x_ohm": 0.1} for a, b in ends
            ],
        },
    }
    assert_agrees(scenario_from(tables), controller)


def test_an_opendss_model(tmp_path):
    (tmp_path / "Master.dss").write_text(VILLAGE)
    changes = ["grid.add_pv_kw=12", "control.curtail=true", "control.period_s=2400", "duration_s=48000"]
    scenario = load_scenario(str(tmp_path / "Master.dss"), changes)
    for controller in ACTING:
        assert_agrees(scenario, controller)


@pytest.mark.parametrize("controller", ["droop", "newton", "central"])
def test_control_settles_while_the_profiles_are_held(controller):
    noon = with_controller(street(2, 5, steps=40), controller)
    held = FastSimulation(under_sun(noon, [0, 100, 200], [0, 1, 0]))
    states = [held.step(held_at_s=100) for _ in range(41)]
    assert states[-1].v_pu == pytest.approx(simulate(noon, fast=True).v_pu[-1], abs=5e-4)


def test_it_names_all_that_it_cannot_do():
    flaws = ["imperfections.loss=0.1", "imperfections.delay_ms=20", "imperfections.jitter_ms=5"]
    scenario = with_controller(load_scenario("syslab", flaws), "paper")
    a, b = (pv.name for pv in scenario.inverters[:2])
    faults = {"kill": a, "restart": a, "cut": (a, b), "heal": (a, b), "broker": "down"}
    events = tuple(Event(5, **{key: value}) for key, value in faults.items())
    with pytest.raises(InputError) as refusal:
        simulate(replace(scenario, events=events), fast=True)
    names = [flaw.partition("=")[0] for flaw in flaws] + [f"`{key}`" for key in [*faults, "paper"]]
    assert [name for name in names if name not in str(refusal.value)] == []


def test_memory_does_not_grow_beyond_the_results():
    def beyond_results(steps):
        scenario = under_sun(with_controller(street(1, steps=steps), "droop"), [0, 10 * steps], [0.5, 1])
        tracemalloc.start()
        run = simulate(scenario, fast=True)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak - kept, run.v_pu.nbytes

    (short, _), (long, one_column) = beyond_results(20), beyond_results(300)
    assert long < short + one_column
