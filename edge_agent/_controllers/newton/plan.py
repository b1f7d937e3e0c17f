"""One agent's plan in a step: how it is worked out, how it stands to the limits, and its set-point."""

from collections.abc import Iterator
from math import hypot, sqrt
from typing import NamedTuple

from edge_agent._controllers.newton import policy
from edge_agent._controllers.newton.cables import LocalTree, Vector
from edge_agent._controllers.newton.hope import Hope
from edge_agent._controllers.newton.messages import Restart, Verdict
from edge_agent._controllers.newton.situation import Flow, Inverter, Situation, Voltage
from edge_agent._controllers.newton.solver import Solver, Start
from edge_agent._core import Setpoint
from edge_agent._wire import LimitKind

# What counts as at a limit, and what as past it.
NEAR: dict[LimitKind, float] = {"voltage": 2 * policy.MARGIN_PU + policy.LANDING_MAX_PU, "rating": 0.01}
BROKEN: dict[LimitKind, float] = {"voltage": 0.0002, "rating": 0.005}
CLOSE: dict[LimitKind, float] = {"voltage": 0.005, "rating": 0.0}
OVERSHOOT: dict[LimitKind, float] = {"voltage": policy.OVERSHOOT_PU, "rating": policy.OVERSHOOT_OF_RATING}

ARRIVED = 0.02  # Of the range. A short stride would otherwise never quite reach zero.
# How much further the spared may together push a limit that is given up. Prices alone cannot tell who
# bears on it: for a house between two broken limits that pull opposite ways, they cancel.
GIVEN_UP_PU = 0.01
GIVEN_UP_RATING = 1.1


class Standing(NamedTuple):
    """How one limit stands: in p.u. for a voltage, and as a share of a rating."""

    kind: LimitKind
    phase: int
    excess: float
    leap: float  # What a leap of the sun would add to the excess.

    @property
    def is_near(self) -> bool:
        return self.excess > -NEAR[self.kind]

    @property
    def is_broken(self) -> bool:
        return self.excess > BROKEN[self.kind]

    @property
    def room(self) -> float:
        return float(policy.room(OVERSHOOT[self.kind] - min(self.excess, 0.0), self.leap))


class Leap(NamedTuple):
    """What a leap of the sun would do here, by phase."""

    rises_pu: Vector
    flows_kw: Vector


def standings(situation: Situation, leap: Leap, solver: Solver | None = None) -> Iterator[Standing]:
    """As measured, or else as a solver plans them."""
    for phase, v_pu, v_min_pu, v_max_pu, _ in situation.voltages:
        v_pu = solver.voltages[phase].point[0] if solver else v_pu
        yield Standing("voltage", phase, v_pu - v_max_pu, leap.rises_pu[phase])
        yield Standing("voltage", phase, v_min_pu - v_pu, -leap.rises_pu[phase])
    for phase, p_kw, q_kvar, rating_kva in situation.flows:
        p_kw, q_kvar = solver.flows[phase].point if solver else (p_kw, q_kvar)
        loading, leapt = (hypot(p_kw + more_kw, q_kvar) / rating_kva for more_kw in (0, leap.flows_kw[phase]))
        yield Standing("rating", phase, loading - 1, leapt - loading)


class Plan:
    """It solves the whole problem. Further solves may hedge it, or spare houses if it has no solution."""

    def __init__(
        self, tree: LocalTree, situation: Situation, leap: Leap, earlier: "Plan | None", *, leading: bool
    ) -> None:
        self.situation = self._posed = situation
        self.leap = leap
        self.hope = Hope(tree, leading=leading)
        self.limited_for: LimitKind = "voltage"
        self._tree, self._leading = tree, leading
        self._earlier: dict[bool, Solver] = earlier._solvers if earlier else {}
        self._solvers: dict[bool, Solver] = {}  # By whether it spares.
        self._spares = False

    @property
    def solver(self) -> Solver:
        return self._solvers[self._spares]

    def keep_margin(self, margin_pu: float) -> None:
        voltages = (
            own._replace(v_min_pu=own.v_min_pu + margin_pu, v_max_pu=own.v_max_pu - margin_pu)
            for own in self._posed.voltages
        )
        self._posed = self._posed._replace(voltages=tuple(voltages))

    def start(self, start: Start) -> None:
        self._solvers[self._spares] = Solver(self._tree, self._posed, leading=self._leading)
        if start != "cold" and (earlier := self._earlier.get(self._spares)):
            self.solver.resume(earlier, lifted=start == "lifted")

    def restart(self, restart: Restart) -> None:
        self.keep_margin(restart.margin_pu)
        if restart.hedge:
            self.situation, self._posed = self._hedged(self.situation), self._hedged(self._posed)
        if restart.top_price and not self._spares:
            self._posed, self._spares = self._sparing(policy.BEARS * restart.top_price), True
        self.start(restart.start)

    def standings(self) -> list[Standing]:
        return list(standings(self.situation, self.leap, self.solver))

    def shifts_pu(self) -> dict[int, float]:
        return {phase: term.point[0] - term.voltage.v_pu for phase, term in self.solver.voltages.items()}

    @property
    def hoped_flow(self) -> Vector:
        term, box = self.solver.inverter, self.situation.inverter
        if term and box and (hoped_kw := policy.hoped_kw(box.p_kw, term.point[0], box.size_kw)):
            return [power * share for power in (hoped_kw, 0.0) for share in box.shares]
        return []

    @property
    def leans_on_hope(self) -> bool:
        for phase, _, v_min_pu, v_max_pu, _ in self.situation.voltages:
            v_pu, rise_pu = self.solver.voltages[phase].point[0], self.hope.rises_pu[phase]
            if policy.leans_on_hope(v_max_pu - v_pu if rise_pu < 0 else v_pu - v_min_pu, abs(rise_pu)):
                return True
        return False

    @property
    def top_price(self) -> float:
        return max(map(self._price_on, range(self._tree.phases)))

    @property
    def curtailed_for(self) -> float | None:
        """The price of a kW here, if the house is curtailed."""
        term, box = self.solver.inverter, self.situation.inverter
        if term and box and policy.is_curtailed(term.point[0], box.p_max_kw, box.size_kw):
            return abs(term.prices(self.solver.offer)[0])
        return None

    def note_prices(self, for_ratings: Vector) -> Vector:
        """From the part of a kW's price that ratings above cause, to that part for those below."""
        for_ratings = list(for_ratings)
        for phase, flow in self.solver.flows.items():
            for_ratings[phase] += flow.price_of_kw
        term = self.solver.inverter
        if term and term.inverter.p_max_kw > term.inverter.p_min_kw:
            by_ratings, in_all = term.prices(for_ratings)[0], term.prices(self.solver.offer)[0]
            self.limited_for = "rating" if by_ratings < min(in_all / 2, -0.5) else "voltage"
        return for_ratings

    def setpoint(self, verdict: Verdict, requested: Setpoint, spare_kw: float) -> Setpoint:
        term, box = self.solver.inverter, self.situation.inverter
        if not (term and box):
            return Setpoint()
        p_kw, q_kvar = (box.p_max_kw, 0.0) if verdict.idle else term.point
        has_arrived = verdict.idle and abs(requested.q_kvar) <= ARRIVED * box.range_kvar
        if not has_arrived:
            q_kvar = requested.q_kvar + verdict.stride * (q_kvar - requested.q_kvar)
        is_curtailed = policy.is_curtailed(p_kw, box.p_max_kw, box.size_kw)
        strode_kw = box.p_kw + verdict.stride * (p_kw - box.p_kw)
        is_on_its_way = (
            verdict.stride < 1
            and requested.limit_kw is not None
            and policy.is_curtailed(strode_kw, p_kw, box.size_kw)
        )
        if is_curtailed or is_on_its_way:
            return Setpoint(q_kvar, strode_kw)
        self.limited_for = verdict.tightest
        standing_kw = policy.standing_limit_kw(box.p_kw, box.p_max_kw, box.size_kw, spare_kw, verdict.room)
        return Setpoint(q_kvar, standing_kw if verdict.room < 1 and standing_kw < box.size_kw else None)

    def _price_on(self, phase: int) -> float:
        """Of a kW or of a kvar here, whichever is more."""
        offer = self.solver.offer
        return max(abs(offer[phase]), abs(offer[self._tree.phases + phase]))

    def _hedged(self, situation: Situation) -> Situation:
        voltages = (
            own._replace(
                v_min_pu=own.v_min_pu + policy.hedge_pu(self.hope.rises_pu[own.phase]),
                v_max_pu=own.v_max_pu - policy.hedge_pu(-self.hope.rises_pu[own.phase]),
            )
            for own in situation.voltages
        )
        return situation._replace(voltages=tuple(voltages))

    def _sparing(self, bearing_price: float) -> Situation:
        """What bears on a broken limit stays as planned, and that limit is then given up."""
        situation, solver = self._posed, self.solver
        inverter = situation.inverter
        if inverter and solver.inverter:
            bears = [abs(price) >= bearing_price for price in solver.inverter.prices(solver.offer)]
            inverter = _pinned(inverter, solver.inverter.point, *bears)
        # Limits close to it go too, since only the spared could hold them. A far lesser violation elsewhere
        # keeps its limit: those who bear on that have not been pinned.
        broken = {
            (own.kind, own.phase)
            for own in self.standings()
            if own.excess > -CLOSE[own.kind] and self._price_on(own.phase) >= 2 * bearing_price
        }
        voltages = (
            _widened(own, *solver.voltages[own.phase].point) if ("voltage", own.phase) in broken else own
            for own in situation.voltages
        )
        flows = (
            _uprated(own, *solver.flows[own.phase].point) if ("rating", own.phase) in broken else own
            for own in situation.flows
        )
        return Situation(situation.typical_kw, inverter, tuple(voltages), tuple(flows))


def _widened(voltage: Voltage, planned_pu: float) -> Voltage:
    low_pu, high_pu = min(voltage.v_min_pu, planned_pu), max(voltage.v_max_pu, planned_pu)
    return voltage._replace(v_min_pu=low_pu - GIVEN_UP_PU, v_max_pu=high_pu + GIVEN_UP_PU)


def _uprated(flow: Flow, planned_kw: float, planned_kvar: float) -> Flow:
    return flow._replace(rating_kva=GIVEN_UP_RATING * max(flow.rating_kva, hypot(planned_kw, planned_kvar)))


def _pinned(inverter: Inverter, point: tuple[float, ...], watts_bear: bool, vars_bear: bool) -> Inverter:
    p_kw, q_kvar = point
    may_curtail = inverter.p_max_kw > inverter.p_min_kw
    if watts_bear:
        inverter = inverter._replace(p_min_kw=p_kw, p_max_kw=p_kw)
    if not (vars_bear or watts_bear):
        return inverter
    if inverter.rating_kva and may_curtail and not watts_bear:
        left_kvar = sqrt(max(0.0, inverter.rating_kva**2 - inverter.p_max_kw**2))
        q_kvar = max(-left_kvar, min(q_kvar, left_kvar))
    return inverter._replace(q_min_kvar=q_kvar, q_max_kvar=q_kvar)
