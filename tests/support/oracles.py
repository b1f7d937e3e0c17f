"""Answers from solvers that share no code with the controllers."""

import numpy as np
import osqp
from scipy import sparse
from scipy.optimize import lsq_linear

from plant_sim._planning.sensitivity import reactance_matrix

_PRECISE = {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 10**6, "verbose": False}


def nearest_in_box(matrix, target, low, high):
    """The z within the bounds that minimises |matrix (z - target)|, by scipy's active-set solver."""
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    z, free = low.copy(), low < high
    if free.any():
        wanted = matrix @ target - matrix[:, ~free] @ low[~free]
        scale = np.abs(matrix).max()
        bounds = (low[free], high[free])
        z[free] = lsq_linear(
            matrix[:, free] / scale, wanted / scale, bounds, "bvls", tol=1e-15, max_iter=1000
        ).x
    return z


def subtree_matrix(parents):
    """Row i has a one for each node at or below i. Parents come before their children; -1 is the source."""
    below = np.eye(len(parents))
    for node, parent in enumerate(parents):
        if parent >= 0:
            below[:, node] += below[:, parent]
    return below


def distance_from_optimum(plant, q_kvar, without=()):
    """The worst inverter's distance, as a share of its limit, from the paper's optimum as OSQP finds it.

    As in the paper, voltages are the AC plant's and their slopes are X.
    """
    scenario, x = plant.scenario, reactance_matrix(plant.scenario)
    alive = np.array([inverter.name not in without for inverter in scenario.inverters])
    limits = np.array([inverter.q_max_kvar for inverter in scenario.inverters])
    slopes = 1000 * x * limits * alive  # In thousandths of a p.u. for each share of the limit.
    cost = limits[:, None] * x * limits
    cost = cost / cost.max() + 1e-7 * np.diag(limits / limits.max())  # Breaks the tie on a shared bus.
    shares = np.zeros(len(x))
    for _ in range(8):
        offset = 1000 * plant.solve(shares * limits).v_pu - slopes @ shares
        low, high = (
            np.r_[(1000 * v - offset)[alive], s * alive]
            for v, s in ((scenario.v_min_pu, -1), (scenario.v_max_pu, 1))
        )
        solver, rows = osqp.OSQP(), sparse.csc_matrix(np.r_[slopes[alive], np.eye(len(x))])
        solver.setup(sparse.csc_matrix(cost), 0 * shares, rows, low, high, **_PRECISE)
        shares = solver.solve(raise_error=True).x
    return np.abs(q_kvar / limits - shares).max()
