"""The three kinds of term that an agent adds to a pass: its inverter, a voltage and a metered flow.

Each keeps its springs and its `point`, the plan so far, around which the next pass is linear.
"""

from math import hypot
from operator import mul

from edge_agent._controllers.newton import problem
from edge_agent._controllers.newton.cables import Matrix, Vector
from edge_agent._controllers.newton.situation import Flow, Inverter, Voltage
from edge_agent._controllers.newton.springs import Bowl, Spring, bounded

# A pass that moves the plan by more than this may have been misled by a curve, so another must follow.
STILL_PU = 5e-4
STILL_SHARE = 0.02

# The cost of watts steepens as they fall, so a pass overshoots downwards, and the way back is slow.
# It must keep this share of the plan, less this share of the size.
KEPT, FALL_FREELY = 0.5, 0.02


class Term:
    point: tuple[float, ...]
    springs: dict[str, Spring]
    is_moving = True


class InverterTerm(Term):
    def __init__(self, inverter: Inverter) -> None:
        self.inverter = inverter
        self.point = inverter.p_kw, inverter.q_kvar
        self._has_watts = inverter.p_max_kw > inverter.p_min_kw
        self._has_vars = inverter.q_max_kvar > inverter.q_min_kvar
        # Each straight limit is by_p p + by_q q <= bound.
        self._sides: dict[str, tuple[float, float, float]] = {}
        if self._has_watts:
            per_kw = 1 / inverter.size_kw
            self._sides["top"] = per_kw, 0.0, per_kw * inverter.p_max_kw
            self._sides["floor"] = -per_kw, 0.0, -per_kw * inverter.p_min_kw
        if self._has_vars:
            per_kvar = 1 / inverter.range_kvar
            self._sides["inject"] = 0.0, per_kvar, per_kvar * inverter.q_max_kvar
            self._sides["absorb"] = 0.0, -per_kvar, -per_kvar * inverter.q_min_kvar
        self.springs = {name: Spring(inverter.size_kw) for name in self._sides}
        if inverter.rating_kva and self._has_watts and self._has_vars:
            self.springs["rating"] = Spring(inverter.size_kw)

    def add_to(self, response: Matrix) -> None:
        inverter = self.inverter
        self.point = p_kw, q_kvar = self._within_box(*self.point)
        self._bowl = bowl = self._stretch(p_kw, q_kvar)
        self._inverse = self._invert(bowl)
        # Minus the flow at no price, of which the move from what was measured to the point is a part.
        plain = self._times_inverse(bowl.p, bowl.q)
        constant = plain[0] - (p_kw - inverter.p_kw), plain[1] - (q_kvar - inverter.q_kvar)
        per_barrier = self._times_inverse(bowl.p_per_barrier, bowl.q_per_barrier)
        feeds = [(kind, share) for kind in (0, 1) for share in inverter.shares]
        for row, (kind, share) in zip(response, feeds, strict=False):
            if share:
                row[: len(feeds)] = [-share * self._inverse[kind][other] * part for other, part in feeds]
                row[-2:] = share * constant[kind], share * per_barrier[kind]

    def prices(self, offer: Vector) -> tuple[float, float]:
        """What the feeder would give for a kW and for a kvar of this inverter."""
        shares = self.inverter.shares
        return sum(map(mul, shares, offer)), sum(map(mul, shares, offer[len(shares) :]))

    def settle(self, offer: Vector, barrier: float) -> None:
        bowl, (p_kw, q_kvar), (per_kw, per_kvar) = self._bowl, self.point, self.prices(offer)
        move_kw, move_kvar = self._times_inverse(
            per_kw - bowl.p - barrier * bowl.p_per_barrier, per_kvar - bowl.q - barrier * bowl.q_per_barrier
        )
        for name, (by_p, by_q) in self._gradients.items():
            self.springs[name].settle(by_p * move_kw + by_q * move_kvar, barrier)
        curved_move = hypot(move_kw, move_kvar) if "rating" in self.springs else abs(move_kw)
        self.is_moving = curved_move > STILL_SHARE * self.inverter.size_kw
        lowest_kw = KEPT * p_kw - FALL_FREELY * self.inverter.size_kw
        self.point = self._within_box(max(p_kw + move_kw, lowest_kw), q_kvar + move_kvar)

    def _within_box(self, p_kw: float, q_kvar: float) -> tuple[float, float]:
        box = self.inverter
        return bounded(p_kw, box.p_min_kw, box.p_max_kw), bounded(q_kvar, box.q_min_kvar, box.q_max_kvar)

    def _stretch(self, p_kw: float, q_kvar: float) -> Bowl:
        inverter, bowl = self.inverter, Bowl()
        if self._has_watts:
            _, bowl.p, bowl.pp = problem.watt_cost(p_kw, inverter.size_kw, inverter.sharing)
        if self._has_vars:
            _, bowl.q, bowl.qq = problem.var_cost(q_kvar, inverter.range_kvar)
        self._gradients: dict[str, tuple[float, float]] = {}
        for name, (by_p, by_q, bound) in self._sides.items():
            self.springs[name].stretch(by_p * p_kw + by_q * q_kvar - bound)
            bowl.add(self.springs[name], by_p, by_q)
            self._gradients[name] = by_p, by_q
        if inverter.rating_kva and (spring := self.springs.get("rating")):
            self._gradients["rating"] = _add_circle(bowl, spring, p_kw, q_kvar, inverter.rating_kva)
        return bowl

    def _invert(self, bowl: Bowl) -> Matrix:
        if self._has_watts and self._has_vars:
            # Rounding must not turn a bowl that is steep in one direction into a saddle.
            determinant = max(bowl.pp * bowl.qq - bowl.pq * bowl.pq, 1e-15 * bowl.pp * bowl.qq)
            mixed = -bowl.pq / determinant
            return [[bowl.qq / determinant, mixed], [mixed, bowl.pp / determinant]]
        return [[1 / bowl.pp if self._has_watts else 0.0, 0.0], [0.0, 1 / bowl.qq if self._has_vars else 0.0]]

    def _times_inverse(self, p: float, q: float) -> tuple[float, float]:
        (pp, pq), (_, qq) = self._inverse
        return pp * p + pq * q, pq * p + qq * q


class VoltageTerm(Term):
    def __init__(self, voltage: Voltage, typical_kw: float) -> None:
        self.voltage = voltage
        self.point = (voltage.v_pu,)
        softness = problem.softness(typical_kw)
        self.springs = {side: Spring(voltage.weight_kw, softness) for side in ("over", "under")}

    def add_to(self, response: Matrix, scale: float) -> None:
        _, v_pu, v_min_pu, v_max_pu, _ = self.voltage
        self._gain = gain = scale / problem.rise_divisor(v_pu, v_min_pu, v_max_pu)
        over, under = self.springs.values()
        over.stretch((v_pu - v_max_pu) / problem.VOLTAGE_UNIT_PU)
        under.stretch((v_min_pu - v_pu) / problem.VOLTAGE_UNIT_PU)
        self._index = index = 2 * len(response) // 3 + self.voltage.phase
        response[index][index] = gain * gain * (over.stiffness + under.stiffness)
        response[index][-2] = gain * (over.force - under.force)
        response[index][-1] = gain * (over.force_per_barrier - under.force_per_barrier)

    def settle(self, offer: Vector, barrier: float) -> None:
        rise = self._gain * offer[self._index]
        self.springs["over"].settle(rise, barrier)
        self.springs["under"].settle(-rise, barrier)
        planned_pu = self.voltage.v_pu + rise * problem.VOLTAGE_UNIT_PU
        self.is_moving = abs(planned_pu - self.point[0]) > STILL_PU
        self.point = (planned_pu,)


class FlowTerm(Term):
    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.point = flow.p_kw, flow.q_kvar
        self.springs = {"rating": Spring(flow.rating_kva, problem.softness(flow.rating_kva))}

    @property
    def price_of_kw(self) -> float:
        return -self.springs["rating"].multiplier * self.point[0] / self.flow.rating_kva**2

    def bowl(self) -> Bowl:
        """In the change from the measured flow."""
        bowl, (p_kw, q_kvar) = Bowl(), self.point
        self._gradient = _add_circle(bowl, self.springs["rating"], p_kw, q_kvar, self.flow.rating_kva)
        back_kw, back_kvar = self.flow.p_kw - p_kw, self.flow.q_kvar - q_kvar
        bowl.p += bowl.pp * back_kw + bowl.pq * back_kvar
        bowl.q += bowl.pq * back_kw + bowl.qq * back_kvar
        return bowl

    def settle(self, changes: Vector, barrier: float) -> None:
        change_kw, change_kvar = changes[self.flow.phase :: len(changes) // 2]
        planned = self.flow.p_kw + change_kw, self.flow.q_kvar + change_kvar
        move = planned[0] - self.point[0], planned[1] - self.point[1]
        self.springs["rating"].settle(sum(map(mul, self._gradient, move)), barrier)
        self.is_moving = hypot(*move) > STILL_SHARE * self.flow.rating_kva
        self.point = planned


def _add_circle(
    bowl: Bowl, spring: Spring, p_kw: float, q_kvar: float, rating_kva: float
) -> tuple[float, float]:
    """Returns the gradient of its excess."""
    curvature = 1 / rating_kva**2
    spring.stretch(problem.circle_excess(p_kw, q_kvar, rating_kva))
    bowl.add(spring, curvature * p_kw, curvature * q_kvar, curvature)
    return curvature * p_kw, curvature * q_kvar
