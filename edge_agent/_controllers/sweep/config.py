"""The `[sweep]` table: a place in the tree, with the reactance of each cable."""

from typing import Annotated

from pydantic import Field

from edge_agent._controllers.tree.config import Node, Segment, TreeConfig

_Reactance = Annotated[float, Field(ge=0, le=1e12)]


class SweepNode(Node):
    x_pu_per_kvar: _Reactance  # To the node above.


class SweepSegment(Segment):
    nodes: tuple[SweepNode, ...] = Field(min_length=1)
    x_source_pu_per_kvar: _Reactance = 0  # From the source to where it hangs.


class SweepConfig(SweepSegment, TreeConfig):
    parent_segment: SweepSegment | None = None
