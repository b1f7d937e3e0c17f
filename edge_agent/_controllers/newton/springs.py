"""The interior-point method, as far as it concerns one limit.

A limit keeps a slack and a multiplier. For one pass it acts as a spring, so what is left to solve is a
quadratic. The barrier is known only once the pass has reached the leader, so every force has two parts:
a plain one, and one for each unit of barrier.
"""

from dataclasses import dataclass
from typing import NamedTuple

COLD = 0.55
LIFT = 0.1
SHRINK_MAX = 0.2  # Each limit keeps itself positive. A step length common to all took more passes.
OVERRUN = 0.005
SMALLEST, LARGEST = 1e-15, 1e15  # Whatever a neighbour sends, the arithmetic stays finite.


def bounded(value: float, low: float = -LARGEST, high: float = LARGEST) -> float:
    """Not-a-number comes out as `low`."""
    return min(value, high) if value > low else low


class Progress(NamedTuple):
    """How far some limits are from the solution. Each number is a sum over them."""

    weight: float = 0.0
    gap: float = 0.0  # Slack times multiplier.
    backlash: float = 0.0  # Multipliers that the last pass would have made negative.
    unsettled: bool = False  # A limit was overrun, or the plan is still moving.

    def plus(self, other: "Progress") -> "Progress":
        return Progress(
            self.weight + other.weight,
            self.gap + other.gap,
            self.backlash + other.backlash,
            self.unsettled or other.unsettled,
        )


class Spring:
    __slots__ = (
        "_softness",
        "_weight",
        "force",
        "force_per_barrier",
        "multiplier",
        "progress",
        "slack",
        "stiffness",
    )

    def __init__(self, weight: float, softness: float = 0.0) -> None:
        self._weight, self._softness = weight, softness
        self.resume(COLD, COLD * weight, lifted=False)

    def resume(self, slack: float, multiplier: float, *, lifted: bool) -> None:
        """A solution hugs its limits. If the problem has changed much, it must be lifted off them first."""
        if lifted:
            slack, multiplier = max(slack, LIFT), max(multiplier, LIFT * self._weight)
        self.slack, self.multiplier = slack, multiplier
        self.progress = Progress(self._weight, slack * multiplier, 0.0, True)

    def stretch(self, excess: float) -> None:
        """Take up the limit's excess at the point that the pass starts from."""
        self.stiffness = 1 / (self.slack / self.multiplier + self._softness)
        self.force = self.stiffness * (excess + self.slack)
        self.force_per_barrier = self.stiffness * self._weight / self.multiplier

    def settle(self, excess_change: float, barrier: float) -> None:
        multiplier = self.force + barrier * self.force_per_barrier + self.stiffness * excess_change
        slack = self.slack + (barrier * self._weight - self.slack * multiplier) / self.multiplier
        self.slack = bounded(slack, max(SHRINK_MAX * self.slack, SMALLEST))
        self.multiplier = bounded(multiplier, max(SHRINK_MAX * self.multiplier, SMALLEST))
        gap = self.slack * self.multiplier
        self.progress = Progress(self._weight, gap, bounded(-multiplier, 0.0), slack < -OVERRUN)


@dataclass(slots=True)
class Bowl:
    """A convex quadratic in a move of (p, q): its second derivatives, and its slopes before the move."""

    pp: float = 0.0
    pq: float = 0.0
    qq: float = 0.0
    p: float = 0.0
    q: float = 0.0
    p_per_barrier: float = 0.0
    q_per_barrier: float = 0.0

    def add(self, spring: Spring, by_p: float, by_q: float, curvature: float = 0.0) -> None:
        """Add a stretched spring, given the derivatives of its excess. Only a circle has a curvature."""
        rounding = spring.multiplier * curvature
        self.pp += spring.stiffness * by_p * by_p + rounding
        self.pq += spring.stiffness * by_p * by_q
        self.qq += spring.stiffness * by_q * by_q + rounding
        self.p += spring.force * by_p
        self.q += spring.force * by_q
        self.p_per_barrier += spring.force_per_barrier * by_p
        self.q_per_barrier += spring.force_per_barrier * by_q
