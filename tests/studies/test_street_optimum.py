"""The optimum and `central`, with phases, curtailment and metered ratings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support.unequal_streets import street

from edge_agent._controllers import problem
from plant_sim._model import Profiles
from plant_sim._optimum import find_optimum, survey
from plant_sim._optimum.street.gauges import Gauges
from plant_sim._optimum.street.slopes import cable_slopes
from plant_sim._physics import Plant
from plant_sim._run.virtual import simulate, with_controller

STREETS = {
    "fair": lambda **more: street(1, **more),
    "least": lambda **more: street(2, control={"sharing": "least"}, **more),
    "rated": lambda **more: street(3, rating_a=70, **more),
    "meshed": lambda **more: street(4, rating_a=120, loop=True, **more),
    "balanced": lambda **more: street(5, pv=2, rating_a=130, balanced=True, **more),
}


def sizes_kw(scenario):
    return np.array([inverter.rating_kva for inverter in scenario.inverters])


def cost_kw(scenario, p_kw, q_kvar):
    size = sizes_kw(scenario)
    watts = problem.watt_cost(p_kw, size, scenario.control.sharing)
    return watts.kw.sum() + problem.var_cost(q_kvar, 0.44 * size).kw.sum()


def slsqp(scenario, *, least_violation=False):
    """SciPy's answer, on the AC flow itself. The plant has no ratings, so that the problem stays smooth."""
    size, idle = sizes_kw(scenario), Plant(scenario).state()
    unrated = tuple(replace(one, rating_kva=None, peak_kw=2 * one.rating_kva) for one in scenario.inverters)
    plant = Plant(replace(scenario, inverters=unrated))

    def powers(x):
        return x[:-1].reshape(2, -1) * size

    def room(x):
        p_kw, q_kvar = powers(x)
        state = plant.solve(q_kvar, p_kw)
        v_pu = state.agent_v_phases_pu[np.isfinite(state.agent_v_phases_pu)]
        band = 100 * np.r_[scenario.v_max_pu - v_pu, v_pu - scenario.v_min_pu] + x[-1]
        return np.r_[band, 1 - state.meter_loading_phases.ravel(), 1 - (p_kw**2 + q_kvar**2) / size**2]

    def objective(x):
        return x[-1] if least_violation else cost_kw(scenario, *powers(x)) / size.sum()

    bounds = [(0 if scenario.curtails else top, top) for top in idle.p_kw / size]
    bounds += [
        (one.q_min_kvar / one.rating_kva, one.q_max_kvar / one.rating_kva) for one in scenario.inverters
    ]
    bounds += [(0, 100 if least_violation else 0)]
    found = minimize(
        objective,
        np.mean(bounds, axis=1),
        bounds=bounds,
        constraints={"type": "ineq", "fun": room},
        method="SLSQP",
        options={"eps": 1e-5, "ftol": 1e-8, "maxiter": 200},
    )
    assert room(found.x).min() > -1e-4
    return *powers(found.x), found.x[-1] / 100


@pytest.mark.parametrize("name", STREETS)
def test_the_optimum_is_that_of_an_independent_solver(name):
    scenario = STREETS[name]()
    optimum, (p_kw, q_kvar, _) = find_optimum(Plant(scenario)), slsqp(scenario)
    state = optimum.state
    assert optimum.feasible
    assert (state.available_kw - p_kw).sum() > 1
    assert cost_kw(scenario, state.p_kw, state.q_kvar) == pytest.approx(
        cost_kw(scenario, p_kw, q_kvar), rel=1e-3
    )
    assert state.p_kw.sum() == pytest.approx(p_kw.sum(), rel=1e-3)
    if scenario.meters:
        assert state.meter_loading == pytest.approx(1, abs=1e-4)


def test_without_curtailment_the_shortfall_is_the_least_possible():
    scenario = street(1, control={"curtail": False})
    *_, least_pu = slsqp(scenario, least_violation=True)
    assert least_pu > 0.005
    assert find_optimum(Plant(scenario)).violation_pu == pytest.approx(least_pu, abs=2e-5)
    assert survey(scenario)[0].best.voltage.excess == pytest.approx(least_pu, abs=2e-4)


def test_an_owners_floor_and_refusal_hold():
    scenario = street(1)
    free = find_optimum(Plant(scenario)).state
    first, second = np.argsort(free.p_kw / free.available_kw)[:2]
    inverters = list(scenario.inverters)
    floor_kw = (free.p_kw[first] + free.available_kw[first]) / 2
    inverters[first] = replace(inverters[first], floor_kw=floor_kw)
    inverters[second] = replace(inverters[second], curtail=False)
    scenario = with_controller(replace(scenario, inverters=tuple(inverters)), "central")
    for p_kw in (find_optimum(Plant(scenario)).state.p_kw, simulate(scenario).p_kw[-1]):
        assert p_kw[first] >= floor_kw - 1e-6
        assert p_kw[second] == free.available_kw[second]


@pytest.mark.parametrize("name", ["rated", "meshed", "balanced"])
def test_the_cables_slopes_are_those_of_the_ac_flow_at_no_load(name):
    scenario = STREETS[name](grid={"source_pu": 1}, loads=[])
    plant, gauges, count = Plant(scenario), Gauges(scenario), len(scenario.inverters)
    change = np.random.default_rng(0).uniform(0, 0.01, (2, count)) * [[1], [0]]
    change[1] = [0.001 * inverter.q_min_kvar for inverter in scenario.inverters]
    before = gauges.of_state(plant.solve(np.zeros(count), np.zeros(count)))
    after = gauges.of_state(plant.solve(change[1], change[0]))
    expected = before.moved(cable_slopes(scenario, gauges), change.ravel())
    assert after.v_pu - 1 == pytest.approx(expected.v_pu - 1, abs=1e-7)
    assert after.loading == pytest.approx(expected.loading, abs=1e-6)


@pytest.mark.parametrize("name", STREETS)
def test_central_holds_every_limit_within_four_steps_and_rests_near_the_optimum(name):
    scenario = with_controller(STREETS[name](), "central")
    run, best = simulate(scenario), find_optimum(Plant(scenario)).state
    assert run.violation_pu[4:].max() < 5e-4
    assert run.meters is None or run.meters.loading[4:].max() < 1.005
    assert run.p_kw[-1].sum() == pytest.approx(best.p_kw.sum(), rel=0.01)


@pytest.mark.parametrize("flaws", [{"x_scale": 0.4}, {"x_scale": 2}, {"x_error": 0.3}, {"response_s": 20}])
def test_central_settles_in_spite_of_flaws(flaws):
    run = simulate(with_controller(street(1, steps=60, imperfections=flaws), "central"))
    assert run.violation_pu[-20:].max() < 5e-4
    assert run.p_kw[-20:].sum(axis=1) == pytest.approx(
        find_optimum(Plant(street(1))).state.p_kw.sum(), rel=0.03
    )


def test_central_gives_the_power_back_when_there_is_room():
    run = simulate(with_controller(street(1, events=[{"at_s": 100, "source_pu": 0.98}]), "central"))
    assert run.p_kw[10].sum() < 0.95 * run.available_kw[10].sum()
    assert run.p_kw[-1] == pytest.approx(run.available_kw[-1], rel=1e-3)


def test_central_keeps_up_with_a_steadily_rising_sun():
    scenario = with_controller(street(1, steps=40), "central")
    ramp = Profiles(np.array([0.0, 400]), np.array([[0.4], [1.0]]))
    inverters = tuple(replace(inverter, p_profile=0) for inverter in scenario.inverters)
    run = simulate(replace(scenario, inverters=inverters, profiles=(ramp,)))
    assert run.curtailed_kwh.any()
    assert run.violation_pu[3:].max() < 5e-4
