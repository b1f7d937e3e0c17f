"""The `[newton]` table: a place in the tree, with the impedance of each cable."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edge_agent._base import Settings
from edge_agent._controllers.newton.problem import Sharing
from edge_agent._controllers.tree.config import Node, Segment, TreeConfig
from edge_agent._core import POWER_MAX

_Matrix = tuple[tuple[Annotated[float, Field(ge=-1e6, le=1e6)], ...], ...]
_Size = Annotated[float, Field(ge=1e-6, le=POWER_MAX)]


class Impedance(Settings):
    """To neutral: 3 by 3, for the power of one phase. On a balanced feeder 1 by 1, for all three."""

    r_pu_per_kw: _Matrix
    x_pu_per_kvar: _Matrix

    @property
    def phases(self) -> int:
        return len(self.r_pu_per_kw)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        matrices = self.r_pu_per_kw, self.x_pu_per_kvar
        lengths = {len(part) for matrix in matrices for part in (matrix, *matrix)}
        if lengths not in ({1}, {3}):
            raise ValueError("r_pu_per_kw and x_pu_per_kvar must both be 3 by 3, or both 1 by 1")
        return self


class NewtonNode(Node, Impedance):
    """The impedance is that to the node above."""


class NewtonSegment(Segment):
    nodes: tuple[NewtonNode, ...] = Field(min_length=1)
    from_source: Impedance | None = None  # To where it hangs.

    @property
    def cables(self) -> list[Impedance]:
        return [*self.nodes, self.from_source] if self.from_source else [*self.nodes]


class NewtonConfig(NewtonSegment, TreeConfig):
    parent_segment: NewtonSegment | None = None
    sharing: Sharing = "fair"
    typical_kw: _Size = 5.0  # The size of the feeder's inverters. It only scales the solver's tolerances.
    phase: Literal["a", "b", "c", "ab", "ac", "bc"] | None = None  # Of a device that is not on all three.
    cable_rating_kva: _Size | None = None  # Of a metered cable: all three phases, at nominal voltage.

    @property
    def phases(self) -> int:
        return self.nodes[0].phases

    @model_validator(mode="after")
    def _check_phases(self) -> Self:
        cables = self.cables + (self.parent_segment.cables if self.parent_segment else [])
        if any(cable.phases != self.phases for cable in cables):
            raise ValueError("the impedances must all be 3 by 3, or all 1 by 1")
        if self.phase and self.phases == 1:
            raise ValueError("phase needs impedances that are 3 by 3")
        return self
