"""An agent's place in the tree. A controller's own table adds what it must know of each cable."""

from typing import Self

from pydantic import Field, model_validator

from edge_agent._base import Name, Settings
from edge_agent._controllers.base import ControllerConfig


class Child(Settings):
    name: Name
    standby: Name | None = None  # Who speaks for this child's subtree while it is gone.


class Node(Settings):
    """A junction or a bus, with the cable to the node above."""

    children: tuple[Child, ...] = ()


class Segment(Settings):
    """The stretch of the feeder that one agent runs: junctions from the top, then its own bus."""

    parent: Name | None = None  # None where the stretch hangs on the source.
    nodes: tuple[Node, ...] = Field(min_length=1)

    @property
    def children(self) -> list[Child]:
        return [child for node in self.nodes for child in node.children]


class TreeConfig(Segment, ControllerConfig):
    # One of these two covers for the parent: a sibling, or this agent, which then knows its segment.
    parent_standby: Name | None = None
    parent_segment: Segment | None = None

    @model_validator(mode="after")
    def _check_standby(self) -> Self:
        covers = (self.parent_standby is not None) + (self.parent_segment is not None)
        if covers > (self.parent is not None):
            raise ValueError("give parent_standby or parent_segment, not both, and only with a parent")
        return self

    @property
    def neighbours(self) -> list[str]:
        return [name for name in (self.parent, *(child.name for child in self.children)) if name]

    def standby_peers(self, own_name: str) -> list[str]:
        """Those that this agent talks to only while a neighbour is gone."""
        names = [self.parent_standby, *(child.standby for child in self.children)]
        if self.parent_segment:
            names += [self.parent_segment.parent, *(child.name for child in self.parent_segment.children)]
        return [name for name in names if name and name != own_name]

    def peers(self, own_name: str) -> list[str]:
        return self.neighbours + self.standby_peers(own_name)

    def check(self, own_name: str, table: str) -> None:
        names = self.peers(own_name)
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"[{table}] names {', '.join(twice)} in two places")
        above = self.parent_segment
        if above and own_name not in (child.name for child in above.children):
            raise ValueError(f'{table}.parent_segment must list "{own_name}" among its children')
