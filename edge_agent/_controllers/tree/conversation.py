"""The conversation of a step: whom an agent waits for, and what happens when one of them goes.

A step is `begin` going down the tree, and then legs that go up and down by turns, until the leader's word
ends it. What the legs hold is each controller's own. While no limit needs anything the tree rests, and only
a `wake` from below starts another step.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, Generic

from edge_agent._controllers.base import Controller, Ports
from edge_agent._controllers.steps import next_step
from edge_agent._controllers.tree.family import Family, Tree
from edge_agent._controllers.tree.messages import Begin, Leave, Leg, TreeMessage, Wake
from edge_agent._controllers.tree.pacing import Pace
from edge_agent._core import Setpoint

# Times, in periods.
WAKE_DELAY = 0.25  # So that everyone has a reading of whatever woke the first.
_WAKE_GAP = 0.5
_OVERDUE = 1.5
_STEP_MAX = 8.0


@dataclass(slots=True)
class Step(Generic[Tree]):
    number: int  # On legs to and from the children.
    parent: str | None  # None at the leader.
    parent_number: int  # On legs to and from the parent.
    tree: Tree
    children: list[str]  # Those that still take part.
    awaiting: type[Leg] | None = None
    awaits_parent: bool = False
    answers: dict[str, Leg] = field(default_factory=dict)


class TreeController(Controller[TreeMessage], Generic[Tree]):
    """A subclass does the arithmetic.

    Its `_on_children` and `_on_parent` each finish by calling `_tell_parent`, `_tell_children` or `_end`.
    """

    def __init__(self, family: Family[Tree], pace: Pace, ports: Ports, now_s: float) -> None:
        self._family = family
        self._pace = pace
        self._ports = ports
        self._step: Step[Tree] | None = None
        self._number = 0
        self._began_s = self._woke_s = -inf
        self._resting = False
        self.deadline_s = now_s + ports.period_s

    @abstractmethod
    def _needs_step(self, now_s: float) -> bool:
        """Whether this agent's own reading is a reason to wake a tree that rests."""

    @abstractmethod
    def _lead(self, now_s: float) -> None:
        """This agent is about to begin a step as the leader. It must start the pace."""

    @abstractmethod
    def _on_begin(self, step: Step[Tree], settled_s: float, now_s: float) -> type[Leg]:
        """Measure, and name the kind of leg that the children answer with."""

    @abstractmethod
    def _on_children(self, step: Step[Tree], answers: dict[str, Any], now_s: float) -> None:
        """Every child has answered with the kind in `step.awaiting`. A leaf gets here with no answers."""

    @abstractmethod
    def _on_parent(self, step: Step[Tree], leg: Any, now_s: float) -> None:
        """The parent has answered with the kind in `step.awaiting`."""

    def reset(self) -> None:
        self._resting = False
        self.shortfall = None

    def on_reading(self, now_s: float) -> None:
        if self._resting and self._needs_step(now_s):
            self._wake(now_s)

    def on_time(self, now_s: float) -> None:
        period_s = self._ports.period_s
        self.deadline_s = now_s + period_s
        if self._resting and not self._needs_step(now_s):
            self._ports.decide(Setpoint(), now_s)
        elif self._family.parent is not None:
            if now_s - self._began_s > _OVERDUE * period_s:
                self._wake(now_s)  # A new parent may be resting.
        elif self._step is None or now_s - self._began_s > _STEP_MAX * period_s:
            self._lead(now_s)
            self._begin(None, 0, self._pace.settled_for_s(now_s), now_s)

    def on_link(self, peer: str, now_s: float) -> None:
        self._family.on_link(peer, now_s)
        if self._step and peer == self._step.parent:
            self._step = None
        elif self._step:
            self._drop_child(self._step, peer, now_s)
        if peer == self._family.parent and not self._resting:
            self._woke_s = -inf
            self._wake(now_s)

    def on_message(self, sender: str, message: TreeMessage, now_s: float) -> None:
        step = self._step
        if isinstance(message, Wake):
            if sender in self._family.tree.node_of:
                self._wake(now_s)
        elif isinstance(message, Begin):
            if sender == self._family.parent:
                self._begin(sender, message.step, message.settled_s, now_s)
            else:
                self._ports.links.send([sender], Leave(kind="leave", step=message.step), now_s)
        elif step and sender == step.parent and message.step == step.parent_number:
            if step.awaits_parent and type(message) is step.awaiting:
                self._on_parent(step, message, now_s)
                self._advance(now_s)
        elif step and sender in step.children and message.step == step.number:
            if isinstance(message, Leave):
                self._drop_child(step, sender, now_s)
            elif not step.awaits_parent and type(message) is step.awaiting:
                step.answers[sender] = message
                self._advance(now_s)

    def _tell_parent(self, step: Step[Tree], leg: Leg, now_s: float, *, then: type[Leg]) -> None:
        if step.parent is not None:
            self._ports.links.send([step.parent], leg, now_s)
        step.awaiting, step.awaits_parent = then, True

    def _tell_children(
        self, step: Step[Tree], legs: Mapping[str, Leg], now_s: float, *, then: type[Leg] | None
    ) -> None:
        for child, leg in legs.items():
            if child in step.children:
                self._ports.links.send([child], leg, now_s)
        step.awaiting, step.awaits_parent = then, False

    def _end(self, step: Step[Tree], legs: Mapping[str, Leg], now_s: float, *, rest: bool) -> None:
        """Pass the last word down. The subclass then decides its set-point."""
        self._tell_children(step, legs, now_s, then=None)
        self._step, self._resting = None, rest
        self.deadline_s = self._pace.next_step_s if step.parent is None else now_s + self._ports.period_s

    def _drop_child(self, step: Step[Tree], child: str, now_s: float) -> None:
        if child in step.children:
            step.children.remove(child)
            step.answers.pop(child, None)
            self._advance(now_s)

    def _wake(self, now_s: float) -> None:
        period_s, parent = self._ports.period_s, self._family.parent
        if parent is None and self._resting:
            self.deadline_s = max(self._pace.next_step_s, now_s + WAKE_DELAY * period_s)
            self._resting = False
        elif parent is not None and now_s - self._woke_s >= _WAKE_GAP * period_s:
            self._woke_s = now_s
            self._ports.links.send([parent], Wake(kind="wake"), now_s)

    def _begin(self, parent: str | None, parent_number: int, settled_s: float, now_s: float) -> None:
        links, tree = self._ports.links, self._family.tree
        if self._step and self._step.parent not in (None, parent):
            links.send([self._step.parent], Leave(kind="leave", step=self._step.parent_number), now_s)
        self._number, self._began_s, self._resting = next_step(self._number), now_s, False
        children = [child for child in tree.node_of if links.is_up(child)]
        self._step = step = Step(self._number, parent, parent_number, tree, children)
        step.awaiting = self._on_begin(step, settled_s, now_s)
        links.send(children, Begin(kind="begin", step=step.number, settled_s=settled_s), now_s)
        self._advance(now_s)

    def _advance(self, now_s: float) -> None:
        """Take each upward leg whose children have all answered. A leader with none takes them all."""
        while (step := self._step) and not step.awaits_parent and len(step.answers) == len(step.children):
            # In a fixed order, so that the order of arrival cannot change a sum.
            answers = {child: step.answers[child] for child in step.children}
            step.answers = {}
            self._on_children(step, answers, now_s)
