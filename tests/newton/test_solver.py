"""A pass against a dense solve, and a step against Clarabel's interior-point solver for cones."""

import clarabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support.newton_problems import TYPICAL_KW, Feeder, random_problem

from edge_agent._controllers.newton import problem as rules
from edge_agent._controllers.newton.solver import barrier_for
from edge_agent._controllers.newton.terms import FALL_FREELY, KEPT

problems = st.builds(
    random_problem,
    seed=st.integers(0, 10**6),
    size=st.integers(1, 12),
    phases=st.sampled_from([1, 3]),
    sharing=st.sampled_from(["fair", "least"]),
)


def measured(problem):
    return np.ravel([own.inverter[:2] if own.inverter else (0, 0) for own in problem.situations])


def box(problem):
    """The lowest and the highest of each power."""
    sides = [own.inverter[2:6] if own.inverter else (0, 0, 0, 0) for own in problem.situations]
    return np.array(sides, dtype=float).reshape(-1, 2).T


def voltage_limits(problem):
    """The node, phase and side of each, with its excess as a slope and an offset in the powers."""
    rises = problem.rise_matrix()
    for node, own in enumerate(problem.situations):
        for phase, v_pu, v_min_pu, v_max_pu, _ in own.voltages:
            slope = rises[node, phase] / rules.rise_divisor(v_pu, v_min_pu, v_max_pu) / rules.VOLTAGE_UNIT_PU
            offset = v_pu / rules.VOLTAGE_UNIT_PU - slope @ measured(problem)
            yield node, phase, "over", slope, offset - v_max_pu / rules.VOLTAGE_UNIT_PU
            yield node, phase, "under", -slope, v_min_pu / rules.VOLTAGE_UNIT_PU - offset


def circles(problem):
    """The node and metered phase of each, with (p, q) over the rating as a matrix and an offset."""
    flows, unit = problem.flow_matrix(), np.eye(2 * len(problem.parents))
    for node, own in enumerate(problem.situations):
        if own.inverter and own.inverter.rating_kva:
            yield node, None, unit[2 * node : 2 * node + 2] / own.inverter.rating_kva, np.zeros(2)
        for phase, p_kw, q_kvar, rating_kva in own.flows:
            matrix = np.array([flows[node, phase].real, flows[node, phase].imag])
            offset = np.array([p_kw, q_kvar]) - matrix @ measured(problem)
            yield node, phase, matrix / rating_kva, offset / rating_kva


def costs(problem, powers):
    """Of each power that is a variable: its index and its `Cost`."""
    low, high = box(problem)
    for index in np.flatnonzero(high > low):
        own = problem.situations[index // 2].inverter
        if index % 2:
            yield index, rules.var_cost(powers[index], own.range_kvar)
        else:
            yield index, rules.watt_cost(powers[index], own.size_kw, own.sharing)


def dense_pass(feeder, barrier):
    """Newton's step on the whole problem's optimality conditions, from where the solvers stand."""
    problem, (low, high) = feeder.problem, box(feeder.problem)
    point, unit = np.clip(feeder.plan, low, high), np.eye(len(low))
    hessian, slope = np.zeros_like(unit), np.zeros(len(low))

    def add(spring, weight, softness, excess, gradient):
        s, z = spring.slack, spring.multiplier
        hessian[:] += np.outer(gradient, gradient) / (s / z + softness)
        slope[:] += gradient * (excess + barrier * weight / z + s) / (s / z + softness)

    for index, cost in costs(problem, point):
        term = feeder.solvers[index // 2].inverter
        size_kw, range_kvar = term.inverter.size_kw, term.inverter.range_kvar
        hessian[index, index] += cost.curvature
        slope[index] += cost.slope
        up, down, scale = ("inject", "absorb", range_kvar) if index % 2 else ("top", "floor", size_kw)
        add(term.springs[up], size_kw, 0, (point[index] - high[index]) / scale, unit[index] / scale)
        add(term.springs[down], size_kw, 0, (low[index] - point[index]) / scale, -unit[index] / scale)
    for node, phase, side, row, offset in voltage_limits(problem):
        term = feeder.solvers[node].voltages[phase]
        add(term.springs[side], term.voltage.weight_kw, rules.softness(TYPICAL_KW), row @ point + offset, row)
    for node, phase, matrix, offset in circles(problem):
        now = around = matrix @ point + offset
        if phase is None:
            term = feeder.solvers[node].inverter
            weight, softness = term.inverter.size_kw, 0
        else:
            term = feeder.solvers[node].flows[phase]
            weight, softness = term.flow.rating_kva, rules.softness(term.flow.rating_kva)
            around = np.array(term.point) / weight
        spring = term.springs["rating"]
        add(spring, weight, softness, (around @ around - 1) / 2 + around @ (now - around), around @ matrix)
        hessian += spring.multiplier * matrix.T @ matrix
        slope += spring.multiplier * (now - around) @ matrix
    free = np.flatnonzero(high > low)
    sizes_kw = np.array([own.inverter.size_kw if own.inverter else 0 for own in problem.situations])
    low[::2] = np.maximum(low[::2], KEPT * point[::2] - FALL_FREELY * sizes_kw)
    point[free] -= np.linalg.solve(hessian[np.ix_(free, free)], slope[free])
    return np.clip(point, low, high)


@settings(max_examples=40)
@given(problems, st.integers(0, 6))
def test_a_pass_is_the_dense_newton_step(problem, passes_before):
    feeder = Feeder(problem)
    feeder.solve(passes_before)
    barrier = barrier_for(feeder.progress)
    expected = dense_pass(feeder, barrier)
    feeder.run_pass(barrier)
    assert feeder.plan == pytest.approx(expected, abs=1e-3)


def soft_excesses(problem, powers):
    """Each with its softness."""
    for *_, row, offset in voltage_limits(problem):
        yield max(0, row @ powers + offset), rules.softness(TYPICAL_KW)
    for node, phase, matrix, offset in circles(problem):
        if phase is not None:
            softness = rules.softness(problem.situations[node].flows[phase].rating_kva)
            yield max(0, rules.circle_excess(*(matrix @ powers + offset), 1)), softness


def clarabel_plan(problem):
    """The cost of watts is not a cone's, so it is held up by 150 of its tangents."""
    (low, high), count = box(problem), 2 * len(problem.parents)
    softnesses = [softness for _, softness in soft_excesses(problem, low)]
    unit = np.eye(2 * count + len(softnesses))
    powers, heights, excesses = unit[:count], unit[count : 2 * count], iter(unit[2 * count :])
    curvatures = np.r_[np.zeros(2 * count), 1 / np.array(softnesses)]

    straight = [(powers, high), (-powers, -low), (-heights, np.zeros(count))]
    for share in np.linspace(0, 1, 150) ** 2:
        at = low + share * (high - low)
        for index, cost in costs(problem, at):
            if index % 2:
                curvatures[index] = cost.curvature
            else:
                straight.append(
                    (cost.slope * powers[index] - heights[index], cost.slope * at[index] - cost.kw)
                )
    straight += [(row @ powers - next(excesses), -offset) for *_, row, offset in voltage_limits(problem)]
    round_ones = []
    for _, phase, matrix, offset in circles(problem):
        excess = 0 * unit[0] if phase is None else next(excesses)
        # |u|² <= 1 + 2 excess, as |(u, excess)| <= 1 + excess.
        round_ones.append((-np.vstack([excess, matrix @ powers, excess]), np.r_[1, offset, 0]))

    rows, bounds = zip(*straight, *round_ones, strict=True)
    cones = [clarabel.NonnegativeConeT(sum(np.size(bound) for _, bound in straight))]
    cones += [clarabel.SecondOrderConeT(4)] * len(round_ones)
    quiet = clarabel.DefaultSettings()
    quiet.verbose = False
    matrices = sparse.diags(curvatures, format="csc"), heights.sum(axis=0), sparse.csc_matrix(np.vstack(rows))
    solution = clarabel.DefaultSolver(*matrices, np.hstack(bounds), cones, quiet).solve()
    assert "Solved" in str(solution.status)
    return np.clip(solution.x[:count], low, high)


def assert_optimal(problem, plan):
    best, size_kw = clarabel_plan(problem), TYPICAL_KW * len(problem.parents)
    for _, phase, matrix, _ in circles(problem):
        assert phase is not None or np.hypot(*matrix @ plan) <= 1.001
    ours_kw, least_kw = (sum(cost.kw for _, cost in costs(problem, powers)) for powers in (plan, best))
    assert ours_kw == pytest.approx(least_kw, rel=0.01, abs=2e-3 * size_kw)
    ours, least = ([excess for excess, _ in soft_excesses(problem, powers)] for powers in (plan, best))
    assert ours == pytest.approx(least, abs=0.01)


@settings(max_examples=25)
@given(problems)
def test_a_step_from_nothing_finds_the_optimum(problem):
    feeder = Feeder(problem)
    assert feeder.solve(40)
    assert_optimal(problem, feeder.plan)


@settings(max_examples=10)
@given(problems, st.floats(-0.02, 0.02))
def test_a_step_from_the_last_one_finds_the_optimum(problem, shift_pu):
    earlier = Feeder(problem)
    earlier.solve()
    assert Feeder(problem, earlier).solve(1), "an unchanged problem takes one pass"
    problem.situations = [
        own._replace(voltages=tuple(one._replace(v_pu=one.v_pu + shift_pu) for one in own.voltages))
        for own in problem.situations
    ]
    feeder = Feeder(problem, earlier, lifted=True)
    assert feeder.solve(40)
    assert_optimal(problem, feeder.plan)
