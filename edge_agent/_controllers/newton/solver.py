"""One agent's part in solving a problem, pass by pass, and the leader's rules for the barrier and the end."""

from collections.abc import Mapping
from functools import reduce
from typing import Literal

from edge_agent._controllers.newton.cables import LocalTree, Matrix, Vector
from edge_agent._controllers.newton.elimination import Pass, no_response
from edge_agent._controllers.newton.situation import Situation
from edge_agent._controllers.newton.springs import Progress
from edge_agent._controllers.newton.terms import FlowTerm, InverterTerm, Term, VoltageTerm

# Where the passes begin: from nothing, from an earlier solution, or from near one.
Start = Literal["cold", "warm", "lifted"]

_BARRIER_SHARE = 0.2
_BARRIER_MIN = 1e-6
_GAP_MAX = 3e-5
_BACKLASH_MAX = 2e-5


def barrier_for(progress: Progress) -> float:
    return max(_BARRIER_SHARE * progress.gap / progress.weight, _BARRIER_MIN) if progress.weight else 0.0


def is_solved(progress: Progress) -> bool:
    weight, gap, backlash, unsettled = progress
    return not unsettled and gap <= _GAP_MAX * weight and backlash <= _BACKLASH_MAX * weight


class Solver:
    def __init__(self, tree: LocalTree, situation: Situation, *, leading: bool) -> None:
        self._tree = tree
        self._rises = tree.rises(leading=leading)
        self.inverter = InverterTerm(situation.inverter) if situation.inverter else None
        self.voltages = {own.phase: VoltageTerm(own, situation.typical_kw) for own in situation.voltages}
        self.flows = {flow.phase: FlowTerm(flow) for flow in situation.flows}
        self.offer = [0.0] * 3 * tree.phases  # At the agent's own bus, in the last pass.
        self._terms: dict[tuple[str, int], Term] = {("inverter", 0): self.inverter} if self.inverter else {}
        self._terms |= {("voltage", phase): term for phase, term in self.voltages.items()}
        self._terms |= {("flow", phase): term for phase, term in self.flows.items()}

    @property
    def progress(self) -> Progress:
        terms = self._terms.values()
        springs = (spring.progress for term in terms for spring in term.springs.values())
        return reduce(Progress.plus, springs, Progress(unsettled=any(term.is_moving for term in terms)))

    def resume(self, earlier: "Solver", *, lifted: bool) -> None:
        for key in self._terms.keys() & earlier._terms.keys():
            term, before = self._terms[key], earlier._terms[key]
            term.point = before.point
            for name in term.springs.keys() & before.springs.keys():
                spring = before.springs[name]
                term.springs[name].resume(spring.slack, spring.multiplier, lifted=lifted)

    def up(self, children: Mapping[str, Matrix], scale: float = 1.0) -> Matrix:
        """The response of this agent's subtree. Cables are taken to have `scale` times their impedance."""
        own = no_response(self._tree.phases)
        if self.inverter:
            self.inverter.add_to(own)
        for voltage in self.voltages.values():
            voltage.add_to(own, scale)
        metered = {phase: flow.bowl() for phase, flow in self.flows.items()}
        self._pass = Pass(self._tree, self._rises, own, metered, children)
        return self._pass.response

    def down(self, offer: Vector, barrier: float) -> dict[str, Vector]:
        """Returns the offer to each child."""
        self.offer, changes, offers = self._pass.down(offer, barrier)
        if self.inverter:
            self.inverter.settle(self.offer, barrier)
        for voltage in self.voltages.values():
            voltage.settle(self.offer, barrier)
        for flow in self.flows.values():
            flow.settle(changes, barrier)
        return offers
