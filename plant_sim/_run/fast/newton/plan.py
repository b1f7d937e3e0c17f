"""The plans of all agents in a step: how they stand to the limits, whom they spare, and their set-points."""

from typing import NamedTuple

import numpy as np

from edge_agent._controllers import newton, problem
from edge_agent._wire import LimitKind, Shortfall
from plant_sim._physics import Floats, Mask
from plant_sim._run.fast.newton.sampling import Box, Watched
from plant_sim._run.fast.newton.solver import Solver
from plant_sim._run.fast.newton.street import Street

policy, rules = newton.policy, newton.plan


class Leap(NamedTuple):
    """What a leap of the sun would do to each gauge, and to each metered flow."""

    rises_pu: Floats
    flows_kw: Floats


class Standings:
    """Of the band's upper edge at each gauge, then of its lower edge, and then of each rating."""

    def __init__(self, watched: Watched, leap: Leap) -> None:
        (p_kw, q_kvar), v_pu = watched.flows, watched.v_pu
        loading = np.hypot(p_kw, q_kvar) / watched.ratings_kva
        leapt = np.hypot(p_kw + leap.flows_kw, q_kvar) / watched.ratings_kva
        self.excess = np.concatenate([v_pu - watched.v_max_pu, watched.v_min_pu - v_pu, loading - 1])
        self._leap = np.concatenate([leap.rises_pu, -leap.rises_pu, leapt - loading])
        self.is_rating = np.arange(len(self.excess)) >= 2 * len(v_pu)

    @property
    def is_near(self) -> Mask:
        return self.excess > -self._by_kind(rules.NEAR)

    @property
    def is_close(self) -> Mask:
        return self.excess > -self._by_kind(rules.CLOSE)

    @property
    def is_broken(self) -> Mask:
        return self.excess > self._by_kind(rules.BROKEN)

    def worst(self, place: str) -> Shortfall | None:
        is_broken = self.is_broken
        if not is_broken.any():
            return None
        excess = np.minimum(self.excess, 10) * is_broken
        by_pu, over_rating = (float(excess.max(where=self.is_rating == kind, initial=0)) for kind in (0, 1))
        of_each_kind = (
            Shortfall(place=place, by_pu=by_pu),
            Shortfall(place=place, by_pu=0.0, over_rating=over_rating),
        )
        return max(of_each_kind, key=newton.tally.severity)

    @property
    def room(self) -> float:
        return float(
            policy.room(self._by_kind(rules.OVERSHOOT) - np.minimum(self.excess, 0), self._leap).min()
        )

    def _by_kind(self, values: dict[LimitKind, float]) -> Floats:
        return np.where(self.is_rating, values["rating"], values["voltage"])


class Plan:
    """It solves the whole problem. Further solves may hedge it, or spare houses if it has no solution."""

    def __init__(
        self, street: Street, box: Box, watched: Watched, leap: Leap, earlier: "Plan | None"
    ) -> None:
        self.box, self.watched, self.leap = box, watched, leap
        self._street = street
        self._posed = box, watched
        self._earlier: dict[bool, Solver] = earlier._solvers if earlier else {}
        self._solvers: dict[bool, Solver] = {}  # By whether it spares.
        self._spares = False
        self._hoped_pu = np.zeros(len(watched.v_pu))

    @property
    def solver(self) -> Solver:
        return self._solvers[self._spares]

    def keep_margin(self, margin_pu: float) -> None:
        box, own = self._posed
        self._posed = (
            box,
            own._replace(v_min_pu=own.v_min_pu + margin_pu, v_max_pu=own.v_max_pu - margin_pu),
        )

    def start(self, start: "newton.solver.Start") -> None:
        self._solvers[self._spares] = Solver(self._street, *self._posed)
        if start != "cold" and (earlier := self._earlier.get(self._spares)):
            self.solver.resume(earlier, lifted=start == "lifted")

    def restart(self, restart: "newton.messages.Restart") -> None:
        self.keep_margin(restart.margin_pu)
        if restart.hedge:
            box, posed = self._posed
            self.watched, self._posed = self._hedged(self.watched), (box, self._hedged(posed))
        if restart.top_price and not self._spares:
            self._posed, self._spares = self._sparing(policy.BEARS * restart.top_price), True
        self.start(restart.start)

    def note_hope(self, scale: float) -> None:
        """On a pass's way up."""
        box = self.box
        planned_kw = np.minimum(np.maximum(self.solver.powers[0], box.low[0]), box.high[0])
        hoped_kw = policy.hoped_kw(box.powers[0], planned_kw, box.units[0])
        self._hoped_pu = self._street.rises[:, : len(hoped_kw)] @ hoped_kw * scale * problem.VOLTAGE_UNIT_PU

    @property
    def leans_on_hope(self) -> bool:
        v_pu, own = self.solver.v_pu, self.watched
        headroom_pu = np.where(self._hoped_pu < 0, own.v_max_pu - v_pu, v_pu - own.v_min_pu)
        return bool(policy.leans_on_hope(headroom_pu, np.abs(self._hoped_pu)).any())

    def standings(self) -> Standings:
        return Standings(self.watched._replace(v_pu=self.solver.v_pu, flows=self.solver.flows), self.leap)

    @property
    def prices(self) -> Floats:
        return self._street.prices(self.solver.forces)

    @property
    def curtailed_for(self) -> float | None:
        """The lowest price of a kW at which any house is curtailed."""
        is_curtailed = policy.is_curtailed(self.solver.powers[0], self.box.high[0], self.box.units[0])
        prices = np.abs(self.solver.prices[0, is_curtailed & self.box.takes_part])
        return float(prices.min()) if len(prices) else None

    def setpoints(
        self, verdict: "newton.messages.Verdict", requested_kvar: Floats, has_limit: Mask, spare_kw: Floats
    ) -> tuple[Floats, Floats]:
        box = self.box
        top_kw, size_kw = box.high[0], box.units[0]
        p_kw, q_kvar = (top_kw, 0.0) if verdict.idle else self.solver.powers
        limit_kw = np.full(len(p_kw), np.inf)
        if verdict.room < 1:
            standing_kw = policy.standing_limit_kw(box.powers[0], top_kw, size_kw, spare_kw, verdict.room)
            limit_kw = np.where(standing_kw < size_kw, standing_kw, np.inf)
        strode_kw = box.powers[0] + verdict.stride * (p_kw - box.powers[0])
        is_limited = policy.is_curtailed(p_kw, top_kw, size_kw)
        if verdict.stride < 1:
            is_limited |= has_limit & policy.is_curtailed(strode_kw, p_kw, size_kw)
        has_arrived = verdict.idle & (np.abs(requested_kvar) <= rules.ARRIVED * box.units[1])
        strode_kvar = requested_kvar + verdict.stride * (q_kvar - requested_kvar)
        return np.where(has_arrived, 0, strode_kvar), np.where(is_limited, strode_kw, limit_kw)

    def _hedged(self, watched: Watched) -> Watched:
        return watched._replace(
            v_min_pu=watched.v_min_pu + policy.hedge_pu(self._hoped_pu),
            v_max_pu=watched.v_max_pu - policy.hedge_pu(-self._hoped_pu),
        )

    def _sparing(self, bearing_price: float) -> tuple[Box, Watched]:
        """What bears on a broken limit stays as planned, and that limit is then given up."""
        (box, watched), street = self._posed, self._street
        watts_bear, vars_bear = np.abs(self.solver.prices) >= bearing_price
        p_kw, q_kvar = self.solver.powers
        left_kvar = np.sqrt(np.maximum(box.rating_kva**2 - box.high[0] ** 2, 0))
        q_kvar = np.where(
            (box.high[0] > box.low[0]) & ~watts_bear, np.clip(q_kvar, -left_kvar, left_kvar), q_kvar
        )
        is_pinned = np.array([watts_bear, watts_bear | vars_bear])
        low, high = (np.where(is_pinned, (p_kw, q_kvar), side) for side in (box.low, box.high))

        is_major, gauges = self.prices >= 2 * bearing_price, len(watched.v_pu)
        over, under, overloaded = np.split(self.standings().is_close, [gauges, 2 * gauges])
        is_given_up = (over | under) & is_major
        ample_kva = rules.GIVEN_UP_RATING * np.maximum(watched.ratings_kva, np.hypot(*self.solver.flows))
        lowest_pu = np.minimum(watched.v_min_pu, self.solver.v_pu) - rules.GIVEN_UP_PU
        highest_pu = np.maximum(watched.v_max_pu, self.solver.v_pu) + rules.GIVEN_UP_PU
        return box._replace(low=low, high=high), watched._replace(
            v_min_pu=np.where(is_given_up, lowest_pu, watched.v_min_pu),
            v_max_pu=np.where(is_given_up, highest_pu, watched.v_max_pu),
            ratings_kva=np.where(overloaded & is_major[street.metered], ample_kva, watched.ratings_kva),
        )
