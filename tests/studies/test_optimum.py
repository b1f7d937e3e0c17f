import numpy as np
import osqp
import pytest
from scipy import sparse
from scipy.optimize import linprog, minimize
from support.study_feeders import pressed, random_tables

from plant_sim._input.scenario.load import load_scenario, scenario_from
from plant_sim._optimum.dispatch import Band, dispatch
from plant_sim._optimum.optimum import find_optimum
from plant_sim._physics.plant import Plant


@pytest.mark.parametrize(("cost", "printed"), [("paper", [-2.06, -6, -8]), ("fair", [-3.76, -4.6, -8])])
def test_syslab_has_the_optima_of_the_papers_fairness_table(cost, printed):
    optimum = find_optimum(Plant(load_scenario("syslab")), cost)
    assert optimum.feasible
    assert optimum.q_kvar == pytest.approx(printed, abs=0.05)


def _linear_case(seed, size=12):
    """X of a chain in which some nodes coincide, some ranges are empty and voltages stray both ways."""
    rng = np.random.default_rng(seed)
    depth = np.cumsum(rng.uniform(0, 1e-4, size) * (rng.random(size) > 0.25))
    reach = rng.uniform(1, 8, size) * (rng.random(size) > 0.2)
    v_zero = 1 + np.cumsum(rng.normal(0, 0.004, size)) + rng.choice([-0.045, 0.045])
    return np.minimum.outer(depth, depth), v_zero, Band(-reach, reach * rng.random(size))


@pytest.mark.parametrize("seed", range(40))
def test_dispatch_agrees_with_independent_solvers(seed):
    x, v_zero, ranges = _linear_case(seed)
    size, ones = len(x), np.ones(len(x))
    q = dispatch(x, x, v_zero, Band(0.95 * ones, 1.05 * ones), ranges, minimax=True)
    assert (ranges.low <= q).all() and (q <= ranges.high).all()

    least = linprog(
        np.append(np.zeros(size), 1),
        A_ub=np.column_stack([np.vstack([x, -x]), -np.ones(2 * size)]),
        b_ub=np.concatenate([1.05 - v_zero, v_zero - 0.95]),
        bounds=[*zip(*ranges, strict=True), (0, None)],
    ).fun
    assert max(0, np.abs(v_zero + x @ q - 1).max() - 0.05) == pytest.approx(least, abs=1e-6)
    if least == 0:
        solver = osqp.OSQP()
        solver.setup(
            P=sparse.csc_matrix(1e3 * x),
            q=np.zeros(size),
            A=sparse.csc_matrix(np.vstack([1e3 * x, np.eye(size)])),
            l=np.concatenate([1e3 * (0.95 - v_zero), ranges.low]),
            u=np.concatenate([1e3 * (1.05 - v_zero), ranges.high]),
            eps_abs=1e-9,
            eps_rel=1e-9,
            max_iter=200_000,
            verbose=False,
        )
        best = solver.solve(raise_error=True).x
        assert q @ x @ q == pytest.approx(best @ x @ best, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("loops", [0, 2])
def test_a_general_solver_on_the_ac_plant_finds_nothing_cheaper(loops):
    scenario = pressed(random_tables(1, 6, loops=loops))
    plant = Plant(scenario)
    optimum, state = find_optimum(plant), plant.state()
    general = minimize(
        lambda q: optimum.cost_of(q) / optimum.cost,
        state.q_min_kvar,
        bounds=list(zip(state.q_min_kvar, state.q_max_kvar, strict=True)),
        constraints={"type": "ineq", "fun": lambda q: 100 * (scenario.v_max_pu - plant.solve(q).v_pu)},
        options={"eps": 1e-3, "ftol": 1e-9},
    )
    assert optimum.feasible
    assert general.fun == pytest.approx(1, abs=1e-3)


def test_inverters_on_one_bus_share_by_their_ranges_and_one_at_the_source_rests():
    tables = random_tables(2, 1)
    (first,) = tables["inverters"]
    tables["inverters"] += [
        first | {"name": "half", "p_kw": 0, "q_min_kvar": first["q_min_kvar"] / 2, "q_max_kvar": 0},
        first | {"name": "at the source", "bus": "source"},
    ]
    whole, half, at_source = find_optimum(Plant(pressed(tables))).q_kvar
    assert whole < 0
    assert half == pytest.approx(whole / 2, rel=1e-3)
    assert at_source == pytest.approx(0, abs=1e-6)


def test_where_the_limits_cannot_be_met_it_gives_what_full_absorption_leaves():
    plant = Plant(load_scenario("syslab", ["grid.source_pu=1.04"]))
    optimum = find_optimum(plant)
    assert not optimum.feasible
    assert optimum.violation_pu == pytest.approx(plant.solve([-6, -6, -8]).v_pu.max() - 1.05, abs=1e-7)


def test_an_inverter_that_is_left_out_neither_helps_nor_counts():
    plant = Plant(load_scenario("syslab"))
    short_handed = find_optimum(plant, without=["pv1"])
    assert short_handed.q_kvar == pytest.approx([0, -6, -8], abs=1e-6)
    assert not short_handed.feasible
    assert find_optimum(plant, without=["battery"]).cost == 0


def test_a_feeder_without_any_range_is_simply_infeasible():
    tables = random_tables(3, 4)
    for inverter in tables["inverters"]:
        inverter |= {"q_min_kvar": 0, "q_max_kvar": 0}
    tables["grid"]["v_max_pu"] = 1.001
    optimum = find_optimum(Plant(scenario_from(tables)))
    assert not optimum.feasible and not optimum.q_kvar.any()
