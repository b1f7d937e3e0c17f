import numpy as np
import pytest
from support.unequal_streets import street

from plant_sim._physics import Plant
from plant_sim._run.virtual import simulate

# Volts or p.u. against shares of the rating, and then of the size, as the standards' tables have them.
POINTS = {
    "ieee1547": (([0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44]), ([1.06, 1.10], [1, 0])),
    "as4777": (
        (np.array([207, 220, 240, 258]) / 230, [0.44, 0, 0, -0.6]),
        (np.array([253, 260]) / 230, [1, 0.2]),
    ),
    "band": (([0.96, 0.98, 1.02, 1.04], [0.44, 0, 0, -0.44]), ([1.04, 1.05], [1, 0])),
}


def fixed_point(scenario, curve):
    """The state in which every inverter is on its curves, by very short steps on the AC flow."""
    (var_pu, var_shares), volt_watt = POINTS[curve]
    plant, size = Plant(scenario), np.array([inverter.rating_kva for inverter in scenario.inverters])
    asked = np.array([0 * size, size])
    for _ in range(3000):
        state = plant.solve(*asked)
        absorbed = np.minimum(np.interp(state.v_pu, var_pu, var_shares), 0)
        injected = np.maximum(np.interp(state.v_low_pu, var_pu, var_shares), 0)
        gap = np.array([absorbed + injected, np.interp(state.v_pu, *volt_watt)]) * size - asked
        if np.abs(gap / size).max() < 1e-4:
            return state
        asked += 0.03 * gap
    raise AssertionError("the reference found no fixed point")


def droop_street(curve, seed=1, *, curtail=True, **options):
    return street(
        seed, control={"controller": "droop", "curtail": curtail, "droop": {"curve": curve}}, **options
    )


@pytest.mark.parametrize("curve", POINTS)
@pytest.mark.parametrize(("seed", "pv", "response_s"), [(1, 1.5, 0), (2, 3, 0), (3, 2, 15)])
def test_it_rests_at_the_curves_fixed_point_on_a_weak_street(curve, seed, pv, response_s):
    scenario = droop_street(curve, seed, pv=pv, steps=150, imperfections={"response_s": response_s})
    run, rest = simulate(scenario), fixed_point(scenario, curve)
    size = np.array([inverter.rating_kva for inverter in scenario.inverters])
    assert (rest.available_kw - rest.p_kw).max() > 0.1
    assert np.abs((run.p_kw[-20:] - rest.p_kw) / size).max() < 0.01
    assert np.abs((run.q_kvar[-20:] - rest.q_kvar) / size).max() < 0.01


@pytest.mark.parametrize("balanced", [True, False])
def test_steep_vars_alone_do_not_ring(balanced):
    weak = {"cables": [{"from": "grid", "to": f"b{n}", "r_ohm": 0.1, "x_ohm": 1} for n in (1,)]}
    houses = [{"name": f"pv{n}", "bus": "b1", "p_kw": 5, "rating_kva": 9} for n in range(6)]
    if not balanced:
        houses = [house | {"phase": phase} for house, phase in zip(houses, "aabbcc", strict=True)]
    scenario = droop_street("band", curtail=False, grid=weak, inverters=houses, loads=[])
    run = simulate(scenario)
    assert run.q_kvar[-10:] == pytest.approx(np.tile(fixed_point(scenario, "band").q_kvar, (10, 1)), abs=0.04)
    assert -0.44 * 9 < run.q_kvar[-1, 0] < -0.1


def test_nobody_loses_energy_unless_curtailing_is_allowed():
    run = simulate(droop_street("band", pv=2, curtail=False))
    assert run.v_pu[-1].max() > 1.06
    assert not run.curtailed_kwh.any()


def test_the_limit_is_lifted_when_the_voltage_has_fallen():
    run = simulate(droop_street("band", steps=250, events=[{"at_s": 300, "source_pu": 0.97}]))
    assert np.isfinite(run.limit_kw[30]).any()
    assert np.isinf(run.limit_kw[-1]).all()
