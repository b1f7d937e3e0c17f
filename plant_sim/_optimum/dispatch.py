"""The cheapest reactive powers that keep a linear model of the grid in its band.

With the cost's Cholesky factor as coordinates this is the shortest vector inside a polyhedron, which
non-negative least squares finds exactly (Lawson and Hanson, Solving Least Squares Problems, ch. 23).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from plant_sim._model import CostName, Scenario
from plant_sim._physics import Floats

RANGE_MIN_KVAR = 1e-6  # A narrower range counts as one value.

_RIDGE = 1e-7  # Makes a singular X definite, so that inverters on one bus share by their ranges.
# Voltage limits give way, so there always is an answer. A violation of this size costs as much as
# every inverter at its limit.
_SOFTNESS_PU = 1e-6
_TOLERANCE = 1e-8
_NEW_LIMITS_MAX = 25


class Band(NamedTuple):
    """Lower and upper limits, by inverter."""

    low: Floats
    high: Floats


def cost_matrix(scenario: Scenario, cost: CostName, x_pu_per_kvar: Floats) -> Floats:
    """M of the cost q'Mq: X for the paper's, and one over each squared range for the fair one."""
    if cost == "paper":
        return x_pu_per_kvar
    reach_kvar = np.array([max(item.q_max_kvar, -item.q_min_kvar) for item in scenario.inverters])
    return np.diag(1 / np.maximum(reach_kvar, RANGE_MIN_KVAR) ** 2)


def dispatch(
    cost: Floats, slopes: Floats, v_zero_pu: Floats, v_pu: Band, q_kvar: Band, *, minimax: bool
) -> Floats:
    """Minimise q'(cost)q with q inside `q_kvar` and `v_zero_pu` + `slopes` q inside `v_pu`.

    If no q can, minimise the worst violation with `minimax`, and else the sum of their squares.
    """
    q: Floats = np.clip(0.0, *q_kvar)
    free = q_kvar.high - q_kvar.low > RANGE_MIN_KVAR
    v_rest_pu = v_zero_pu + slopes @ q
    if not free.any() or ((v_pu.low <= v_rest_pu) & (v_rest_pu <= v_pu.high)).all():
        return q
    v_fixed_pu = v_zero_pu + slopes[:, ~free] @ q[~free]
    low_kvar, high_kvar = q_kvar.low[free], q_kvar.high[free]
    to_kvar = _whitening(cost[np.ix_(free, free)], np.maximum(high_kvar, -low_kvar))
    to_pu = slopes[:, free] @ to_kvar

    # Each limit reads: row . y >= need. Most never bind, so they are taken in as they are broken.
    rows = np.vstack([to_kvar, -to_kvar, to_pu, -to_pu])
    needs = np.concatenate([low_kvar, -high_kvar, v_pu.low - v_fixed_pu, v_fixed_pu - v_pu.high])
    is_voltage = np.arange(len(needs)) >= 2 * len(to_kvar)
    taken = np.zeros(len(needs), dtype=bool)
    taken[~is_voltage] = np.repeat([(v_rest_pu > v_pu.high).any(), (v_rest_pu < v_pu.low).any()], free.sum())
    y, allowed_pu = np.zeros(len(to_kvar)), 0.0
    while True:
        broken_by = np.where(taken, 0, needs - rows @ y - allowed_pu * is_voltage)
        worst = np.argsort(-broken_by * is_voltage)[:_NEW_LIMITS_MAX]
        new = ~is_voltage
        new[worst] = True
        new &= broken_by > _TOLERANCE
        if not new.any():
            break
        taken |= new
        y, slack_pu = _shortest(rows[taken], needs[taken], is_voltage[taken], minimax)
        allowed_pu = slack_pu.max(initial=0) if minimax else 0.0
    q[free] = np.clip(to_kvar @ y, low_kvar, high_kvar)
    return q


def _whitening(cost: Floats, reach_kvar: Floats) -> Floats:
    """W such that q = W y costs y'y, scaled to 1 with every inverter at its limit."""
    ridge = _RIDGE * (reach_kvar @ cost @ reach_kvar or 1.0) / (reach_kvar.sum() * reach_kvar)
    definite = cost + np.diag(ridge)
    upper = cholesky(definite / (reach_kvar @ definite @ reach_kvar))
    inverse: Floats = solve_triangular(upper, np.eye(len(cost)))
    return inverse


def _shortest(
    rows: Floats, needs: Floats, soft: NDArray[np.bool_], share_slack: bool
) -> tuple[Floats, Floats]:
    """The shortest y with rows . y >= needs, and how far the soft rows gave way."""
    slack = soft[:, None] if share_slack else np.eye(len(soft))[:, soft]
    system = np.hstack([rows, _SOFTNESS_PU * slack])
    lengths = np.linalg.norm(system, axis=1)
    # A long answer drowns in rounding, and a violation makes it long. So solve for a scaled one.
    scale = max(1.0, needs[soft].max(initial=0) / _SOFTNESS_PU / 100)
    stacked = np.vstack([system.T, needs / scale]) / lengths
    target = np.zeros(len(stacked))
    target[-1] = 1
    weights = nnls(stacked, target, maxiter=50 * len(needs))[0]
    # The weights tell which limits bind. Solving those again gives digits that the residual lacks.
    binding = weights > 0
    answer = np.linalg.lstsq(system[binding] / lengths[binding, None], (needs / lengths)[binding])[0]
    return answer[: rows.shape[1]], _SOFTNESS_PU * answer[rows.shape[1] :]
