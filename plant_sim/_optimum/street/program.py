"""One step's problem on a linear model of the grid, as a cone program for Clarabel.

The costs and limits are those of `edge_agent._controllers.problem`. The powers of n inverters are one
vector throughout: n in kW, then n in kvar.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array, diags_array

from edge_agent._controllers import problem
from plant_sim._model import Scenario
from plant_sim._optimum.dispatch import RANGE_MIN_KVAR, Band
from plant_sim._optimum.street.gauges import Measured, Slopes
from plant_sim._physics import Floats

# What gives where the limits cannot all hold: none of them; each by itself, at the problem's own price;
# or all voltages alike and all ratings alike, which makes the worst of each as small as it can be.
Give = Literal["nothing", "each", "alike"]

_Indices = NDArray[np.intp]

_ROUNDS_MAX = 40
_SETTLED = 2e-3  # Of a size. Newton's method leaves about the square of its last move.
_BROKEN_PU = 1e-7
_NEW_LIMITS_MAX = 30
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class Answer(NamedTuple):
    powers: Floats
    prices: Floats  # Of each voltage: what its limit costs. Zero where it does not bind.


class _Rows(NamedTuple):
    """Constraints `bounds - A x` in a cone, with A as triplets whose rows count from zero."""

    rows: _Indices
    columns: _Indices
    values: Floats
    bounds: Floats


@dataclass(frozen=True, slots=True)
class _Step:
    """The problem in the powers that are free, each as a share of its unit."""

    free: _Indices
    low: Floats
    high: Floats
    at_zero: Measured  # With every free power at zero.
    slopes: Slopes


class Program:
    def __init__(self, scenario: Scenario, meter_ratings_kva: Floats) -> None:
        """`meter_ratings_kva` has an entry for each flow that is measured."""
        inverters = scenario.inverters
        self._count = len(inverters)
        self._band = scenario.v_min_pu, scenario.v_max_pu
        self._sharing = scenario.control.sharing
        self._meter_ratings_kva = meter_ratings_kva
        self._rating_kva = np.array([inverter.rating_kva or np.inf for inverter in inverters])
        size_kw = np.array([inverter.size_kw for inverter in inverters])
        range_kvar = np.array([max(inverter.q_max_kvar, -inverter.q_min_kvar) for inverter in inverters])
        self.units = np.maximum(np.concatenate([size_kw, range_kvar]), RANGE_MIN_KVAR)
        self._typical_kw = float(np.maximum(*self.units.reshape(2, -1)).mean())
        self._watched = np.zeros(0, dtype=np.intp)  # Limits that bound last time, and so may again.

    def cost(self, powers: Floats) -> problem.Cost:
        """Of each power."""
        (p_kw, q_kvar), (size_kw, range_kvar) = powers.reshape(2, -1), self.units.reshape(2, -1)
        watts = problem.watt_cost(np.clip(p_kw, 0, size_kw), size_kw, self._sharing)
        parts = zip(watts, problem.var_cost(q_kvar, range_kvar), strict=True)
        return problem.Cost(*map(np.concatenate, parts))

    def solve(
        self, powers: Floats, measured: Measured, slopes: Slopes, ranges: Band, give: Give
    ) -> Answer | None:
        """The cheapest powers within `ranges`, given what was `measured` at `powers`. None if there are none.

        A voltage or a flow that is NaN does not count.
        """
        low, high = self._within_ratings(ranges)
        best = np.concatenate([high[: self._count], np.clip(0.0, low, high)[self._count :]])
        prices = np.zeros(2 * len(measured.v_pu))
        if self._is_allowed(measured.moved(slopes, best - powers)):
            return Answer(best, prices[: len(measured.v_pu)])
        free = np.flatnonzero(high - low > RANGE_MIN_KVAR)
        if not len(free):
            return None if give == "nothing" else Answer(best, prices[: len(measured.v_pu)])

        units = self.units[free]
        planned = best.copy()
        planned[free] = 0
        free_slopes = Slopes(slopes.v_pu[:, free] * units, slopes.loading[:, free] * units)
        step = _Step(
            free, low[free] / units, high[free] / units, measured.moved(slopes, planned - powers), free_slopes
        )

        # Most voltage limits never bind, so they are taken in as they are broken. The cost of watts is no
        # parabola, so each round also fits a new one.
        planned = np.clip(powers, low, high)
        excess_pu = self._excess_pu(measured.moved(slopes, best - powers).v_pu)
        watched = self._watched[np.isfinite(excess_pu[self._watched])]
        watched = np.union1d(watched, _most_broken(excess_pu, watched))
        for _ in range(_ROUNDS_MAX):
            solved = self._solve_cones(step, planned, watched, give)
            if solved is None:
                return None
            shares, prices[watched] = solved
            moved = np.abs(shares - planned[free] / units)[free < self._count].max(initial=0)
            planned[free] = np.clip(shares, step.low, step.high) * units
            excess_pu = self._excess_pu(step.at_zero.moved(step.slopes, shares).v_pu)
            allowed_pu = excess_pu[watched].max(initial=0) if give == "alike" else 0
            broken = _most_broken(excess_pu - allowed_pu, watched)
            if not len(broken) and moved < _SETTLED:
                break
            watched = np.union1d(watched, broken)
        self._watched = np.flatnonzero(excess_pu > -problem.VOLTAGE_UNIT_PU / 100)
        return Answer(planned, prices.reshape(2, -1).sum(axis=0))

    def _within_ratings(self, ranges: Band) -> Band:
        """Vars get at most what the rating leaves beside the least watts, and watts likewise."""
        least = np.clip(0.0, *ranges).reshape(2, -1)
        room = np.sqrt(np.maximum(self._rating_kva**2 - least[::-1] ** 2, least**2)).ravel()
        return Band(np.clip(ranges.low, -room, room), np.clip(ranges.high, -room, room))

    def _is_allowed(self, expected: Measured) -> bool:
        return not (self._excess_pu(expected.v_pu) > 0).any() and not (np.abs(expected.loading) > 1).any()

    def _excess_pu(self, v_pu: Floats) -> Floats:
        """Of each upper limit, then of each lower one."""
        return np.concatenate([v_pu - self._band[1], self._band[0] - v_pu])

    def _solve_cones(
        self, step: _Step, around: Floats, watched: _Indices, give: Give
    ) -> tuple[Floats, Floats] | None:
        """The free powers' shares, and the prices of the watched limits. The unknowns end with slacks."""
        size, units = len(step.free), self.units[step.free]
        metered = np.flatnonzero(np.isfinite(step.at_zero.loading))
        weights_kw = np.concatenate(
            [np.full(len(watched), self._typical_kw), self._meter_ratings_kva[metered]]
        )
        is_meter = np.arange(len(weights_kw)) >= len(watched)
        slack_of = size + (is_meter.astype(np.intp) if give == "alike" else np.arange(len(weights_kw)))
        slack_count = int(slack_of.max(initial=size - 1)) + 1 - size
        # A slack is scaled so that it costs half its square.
        yields = np.sqrt(problem.softness(weights_kw) * self._typical_kw) * (give != "nothing")

        _, slope, curvature = (part[step.free] for part in self.cost(around))
        linear = (slope - curvature * around[step.free]) * units / self._typical_kw
        squares = curvature * units**2 / self._typical_kw
        flat = [self._voltage_rows(step, watched, slack_of[~is_meter], yields[~is_meter]), _range_rows(step)]
        circles = [_meter_rows(step, metered, slack_of[is_meter], yields[is_meter]), self._rating_rows(step)]
        cones = [clarabel.NonnegativeConeT(sum(len(part.bounds) for part in flat))]
        cones += [clarabel.SecondOrderConeT(3)] * (sum(len(part.bounds) for part in circles) // 3)

        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        if give != "nothing":  # There is a solution then, but its steep prices can pass for proof of none.
            settings.tol_infeas_rel = 0.0
        solution = clarabel.DefaultSolver(
            diags_array(np.concatenate([squares, np.ones(slack_count)]), format="csc"),
            np.concatenate([linear, np.zeros(slack_count)]),
            *_stacked([*flat, *circles], size + slack_count),
            cones,
            settings,
        ).solve()
        if solution.status not in _SOLVED:
            return None
        return np.array(solution.x[:size]), np.array(solution.z[: len(watched)])

    def _voltage_rows(self, step: _Step, watched: _Indices, slack_of: _Indices, yields: Floats) -> _Rows:
        is_lower, gauge = np.divmod(watched, len(step.at_zero.v_pu))
        slopes = step.slopes.v_pu[gauge] * (1 - 2 * is_lower)[:, None] / problem.VOLTAGE_UNIT_PU
        room = -self._excess_pu(step.at_zero.v_pu)[watched] / problem.VOLTAGE_UNIT_PU
        return _dense_rows(slopes, room, np.arange(len(watched)), slack_of, yields)

    def _rating_rows(self, step: _Step) -> _Rows:
        """(1, p, q) over the rating, for each inverter whose ranges reach outside it."""
        column_of = np.full(2 * self._count, -1)
        column_of[step.free] = np.arange(len(step.free))
        reach = np.zeros(2 * self._count)
        reach[step.free] = np.maximum(step.high, -step.low) * self.units[step.free]
        columns = column_of.reshape(2, -1)
        rated = np.flatnonzero(
            (columns >= 0).all(axis=0) & (np.hypot(*reach.reshape(2, -1)) > self._rating_kva)
        )
        rows = 3 * np.arange(len(rated)) + np.array([[1], [2]])
        values = -self.units.reshape(2, -1)[:, rated] / self._rating_kva[rated]
        return _Rows(
            rows.ravel(), columns[:, rated].ravel(), values.ravel(), np.tile([1.0, 0, 0], len(rated))
        )


def _most_broken(excess_pu: Floats, watched: _Indices) -> _Indices:
    broken = np.setdiff1d(np.flatnonzero(excess_pu > _BROKEN_PU), watched)
    return broken[np.argsort(-excess_pu[broken])[:_NEW_LIMITS_MAX]]


def _range_rows(step: _Step) -> _Rows:
    size = len(step.free)
    signs = np.repeat([1.0, -1.0], size)
    return _Rows(
        np.arange(2 * size), np.tile(np.arange(size), 2), signs, np.concatenate([step.high, -step.low])
    )


def _meter_rows(step: _Step, metered: _Indices, slack_of: _Indices, yields: Floats) -> _Rows:
    """(1 and the slack, P, Q) over the rating, for each metered phase."""
    slopes, loading = step.slopes.loading[metered], step.at_zero.loading[metered]
    dense = -np.stack([0 * slopes.real, slopes.real, slopes.imag], axis=1).reshape(-1, len(step.free))
    bounds = np.stack([np.ones(len(metered)), loading.real, loading.imag], axis=1).ravel()
    return _dense_rows(dense, bounds, 3 * np.arange(len(metered)), slack_of, yields)


def _dense_rows(
    dense: Floats, bounds: Floats, soft_rows: _Indices, slack_of: _Indices, yields: Floats
) -> _Rows:
    rows, columns = np.nonzero(dense)
    values = np.concatenate([dense[rows, columns], -yields])
    return _Rows(np.concatenate([rows, soft_rows]), np.concatenate([columns, slack_of]), values, bounds)


def _stacked(parts: list[_Rows], width: int) -> tuple[csc_array, Floats]:
    starts = np.cumsum([0, *(len(part.bounds) for part in parts)])
    shifted = (part._replace(rows=part.rows + start) for part, start in zip(parts, starts, strict=False))
    rows, columns, values, bounds = map(np.concatenate, zip(*shifted, strict=True))
    return coo_array((values, (rows, columns)), shape=(len(bounds), width)).tocsc(), bounds
