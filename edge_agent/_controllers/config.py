"""Each controller's table in an agent's configuration: all that it knows of the grid."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edge_agent._base import Name, Settings

ROUNDS_MAX = 100_000

CurveName = Literal["paper", "ieee1547", "vde4105"]
_Reactance = Annotated[float, Field(ge=0, le=1e12)]


class DroopConfig(Settings):
    """The local curve: the `droop` controller's, and every other controller's fallback."""

    curve: CurveName = "paper"


class PaperConfig(Settings):
    """Gains and one row of G, in the paper's units."""

    alpha: float = Field(gt=0, le=1e12)
    gamma: float = Field(gt=0, le=1e6)
    rounds: int = Field(ge=1, le=ROUNDS_MAX)
    g_self: float = Field(ge=0, le=1e15)
    neighbours: dict[Name, Annotated[float, Field(ge=-1e15, le=1e15)]] = {}


class Child(Settings):
    name: Name
    standby: Name | None = None  # Who speaks for this child's subtree while it is gone.


class Node(Settings):
    x_pu_per_kvar: _Reactance  # To the node above.
    children: tuple[Child, ...] = ()


class Segment(Settings):
    """The stretch of the feeder that one agent runs: junctions from the top, then its own bus."""

    parent: Name | None = None  # None where the stretch hangs on the source.
    x_source_pu_per_kvar: _Reactance = 0  # From the source to where it hangs.
    nodes: tuple[Node, ...] = Field(min_length=1)

    @property
    def children(self) -> list[Child]:
        return [child for node in self.nodes for child in node.children]


class SweepConfig(Segment):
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
