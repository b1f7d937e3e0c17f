"""The agents' passes, each as one dense solve. Springs, barrier and test of the end are the same."""

import numpy as np
from scipy.linalg.lapack import dgesv

from edge_agent._controllers import newton, problem
from plant_sim._physics import Floats, Mask
from plant_sim._run.fast.newton.sampling import Box, Watched
from plant_sim._run.fast.newton.street import Street

springs, terms = newton.springs, newton.terms


class Solver:
    """Springs are in one row: upper and lower sides of the box, ratings, the band's two edges, and flows."""

    def __init__(self, street: Street, box: Box, watched: Watched) -> None:
        self.powers, self.v_pu, self.flows = box.powers, watched.v_pu, watched.flows
        self.forces = np.zeros(len(street.slopes))  # On each gauge and flow, in the last pass.
        self._street, self._box, self._watched = street, box, watched
        self._is_free = is_free = box.high > box.low
        self._is_round: Mask = is_free[0] & is_free[1] & np.isfinite(box.rating_kva)
        self._inverse_squares = self._is_round / box.rating_kva**2
        self._divisors = problem.rise_divisor(*watched[:3])
        self._band = np.array([watched.v_pu - watched.v_max_pu, watched.v_min_pu - watched.v_pu]).ravel()
        self._band /= problem.VOLTAGE_UNIT_PU

        count, gauges, size_kw = len(box.rating_kva), len(watched.v_pu), box.units[0]
        ends = [0, 4 * count, 5 * count, 5 * count + 2 * gauges, None]
        self._sides, self._ratings, self._edges, self._cables = map(slice, ends, ends[1:])
        agents_kw = np.full(len(street.shares), street.typical_kw)
        np.copyto(agents_kw[:count], size_kw, where=box.takes_part)
        gauges_kw = (agents_kw / street.phase_counts)[street.gauge_agents]
        self._weights = np.concatenate([*[size_kw] * 5, gauges_kw, gauges_kw, watched.ratings_kva])
        self._exists = np.ones(len(self._weights))
        self._exists[: 5 * count] = np.concatenate([*is_free, *is_free, self._is_round])
        self._softness = np.zeros(len(self._weights))
        self._softness[self._edges] = problem.softness(street.typical_kw)
        self._softness[self._cables] = problem.softness(watched.ratings_kva)
        self._weight = float(self._weights @ self._exists)
        self._slacks, self._multipliers = (
            np.full(len(self._weights), springs.COLD),
            springs.COLD * self._weights,
        )
        self._backlash, self._unsettled = 0.0, True

    @property
    def progress(self) -> "newton.springs.Progress":
        gap = float((self._slacks * self._multipliers) @ self._exists)
        return springs.Progress(self._weight, gap, self._backlash, self._unsettled)

    @property
    def prices(self) -> Floats:
        """What the feeder would give for each power."""
        prices: Floats = -self.forces @ self._street.slopes
        return prices.reshape(2, -1)

    def resume(self, earlier: "Solver", *, lifted: bool) -> None:
        self.powers = np.where(self._box.takes_part & earlier._box.takes_part, earlier.powers, self.powers)
        self.v_pu, self.flows = earlier.v_pu, earlier.flows
        slacks, multipliers = earlier._slacks, earlier._multipliers
        if lifted:
            slacks, multipliers = (
                np.maximum(slacks, springs.LIFT),
                np.maximum(multipliers, springs.LIFT * self._weights),
            )
        existed = earlier._exists > 0
        self._slacks = np.where(existed, slacks, self._slacks)
        self._multipliers = np.where(existed, multipliers, self._multipliers)

    def take_pass(self, barrier: float, scale: float) -> None:
        """Cables are taken to have `scale` times their impedance."""
        box, watched, slopes = self._box, self._watched, self._street.slopes
        self.powers = powers = np.minimum(np.maximum(self.powers, box.low), box.high)
        excess = np.concatenate(
            [
                *(powers - box.high) / box.units,
                *(box.low - powers) / box.units,
                problem.circle_excess(powers[0], powers[1], box.rating_kva),
                self._band,
                problem.circle_excess(self.flows[0], self.flows[1], watched.ratings_kva),
            ]
        )
        stiffness = self._exists / (self._slacks / self._multipliers + self._softness)
        force = stiffness * (excess + self._slacks + barrier * self._weights / self._multipliers)
        gains = scale / self._divisors

        # With no price the inverters would make the plain move. The limits' forces then correct it.
        slope, own, mixed = self._inverters(stiffness, force)
        plain = -(own * slope + mixed * slope[::-1])
        by_kind = slopes.reshape(len(slopes), 2, -1)
        yielding = (by_kind * own + by_kind[:, ::-1] * mixed).reshape(slopes.shape)
        unforced = slopes @ (powers - box.powers + plain).ravel()
        self.forces = self._forces(yielding @ slopes.T, unforced, stiffness, force, gains)
        move = plain - (self.forces @ yielding).reshape(2, -1)

        changes = slopes @ (powers - box.powers + move).ravel()
        rises, flows = gains * changes[: len(gains)], watched.flows + changes[len(gains) :].reshape(2, -1)
        shares, flow_move = move / box.units, flows - self.flows
        along_rating = powers * move
        along_flow = self.flows * flow_move
        excess_change = np.concatenate(
            [
                *shares,
                *-shares,
                (along_rating[0] + along_rating[1]) * self._inverse_squares,
                rises,
                -rises,
                (along_flow[0] + along_flow[1]) / watched.ratings_kva**2,
            ]
        )
        is_overrun = self._settle(force + stiffness * excess_change, barrier)
        v_pu = watched.v_pu + rises * problem.VOLTAGE_UNIT_PU
        self._unsettled = bool(
            is_overrun
            or np.abs(v_pu - self.v_pu).max() > terms.STILL_PU
            or (np.hypot(move[0], move[1] * self._is_round) > terms.STILL_SHARE * box.units[0]).any()
            or (np.hypot(*flow_move) > terms.STILL_SHARE * watched.ratings_kva).any()
        )
        moved = powers + move
        moved[0] = np.maximum(moved[0], terms.KEPT * powers[0] - terms.FALL_FREELY * box.units[0])
        self.powers = np.minimum(np.maximum(moved, box.low), box.high)
        self.v_pu, self.flows = v_pu, flows

    def _inverters(self, stiffness: Floats, force: Floats) -> tuple[Floats, Floats, Floats]:
        """The slope of each one's bowl, and the inverse of its curvature: the diagonal, and the rest."""
        units, powers = self._box.units, self.powers
        watts = problem.watt_cost(powers[0], units[0], self._street.sharing)
        vars_ = problem.var_cost(powers[1], units[1])
        upper, lower = force[self._sides].reshape(2, 2, -1)
        gradient = powers * self._inverse_squares
        slope = (
            np.array([watts.slope, vars_.slope]) + (upper - lower) / units + force[self._ratings] * gradient
        )
        upper, lower = stiffness[self._sides].reshape(2, 2, -1)
        diagonal = np.array([watts.curvature, vars_.curvature]) + (upper + lower) / (units * units)
        pushed = stiffness[self._ratings] * gradient
        diagonal += pushed * gradient + self._multipliers[self._ratings] * self._inverse_squares
        mixed, product = pushed[0] * gradient[1], diagonal[0] * diagonal[1]
        determinant = np.maximum(product - mixed * mixed, 1e-15 * product)
        return slope, self._is_free * diagonal[::-1] / determinant, -mixed / determinant

    def _forces(
        self, give: Floats, unforced: Floats, stiffness: Floats, force: Floats, gains: Floats
    ) -> Floats:
        """Forces move gauges and flows by `unforced - give @ forces`, and the springs there answer that."""
        over, under = stiffness[self._edges].reshape(2, -1)
        curvature, gauges = gains * gains * (over + under), len(gains)
        over, under = force[self._edges].reshape(2, -1)
        system = np.column_stack([give, unforced])
        system[:gauges] *= curvature[:, None]
        system[:gauges, -1] += gains * (over - under)
        if self.flows.size:
            rows = system[gauges:].reshape(2, self.flows.shape[1], -1)
            rows[..., -1] += self._watched.flows - self.flows
            inverse_squares = 1 / self._watched.ratings_kva**2
            gradient = (self.flows * inverse_squares)[..., None]
            along = stiffness[self._cables, None] * (gradient * rows).sum(axis=0)
            along[:, -1] += force[self._cables]
            rows[:] = gradient * along + (self._multipliers[self._cables] * inverse_squares)[:, None] * rows
        system.ravel()[:: len(system) + 2] += 1
        forces: Floats = dgesv(system[:, :-1], system[:, -1])[2]
        return forces

    def _settle(self, multipliers: Floats, barrier: float) -> bool:
        """As each `Spring` does. True if a limit was overrun."""
        slacks = self._slacks + (barrier * self._weights - self._slacks * multipliers) / self._multipliers
        self._backlash = -float(np.minimum(multipliers, 0).sum())
        self._slacks = _kept_positive(np.where(self._exists, slacks, self._slacks), self._slacks)
        self._multipliers = _kept_positive(multipliers, self._multipliers)
        return bool(slacks.min() < -springs.OVERRUN)


def _kept_positive(new: Floats, old: Floats) -> Floats:
    return np.minimum(np.fmax(new, np.maximum(springs.SHRINK_MAX * old, springs.SMALLEST)), springs.LARGEST)
