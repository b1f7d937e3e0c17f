"""What agents say in any tree: the messages that frame a step, and numbers that are safe to send."""

from collections.abc import Sequence
from math import copysign
from typing import Annotated, Literal

from pydantic import Field

from edge_agent._controllers.steps import StepNumber
from edge_agent._core import Body

_NUMBER_MAX = 1e18  # Far above any real value, and products of a few stay finite.
_FORMATS = [f"%.{digits}g" for digits in range(18)]

Number = Annotated[float, Field(ge=-_NUMBER_MAX, le=_NUMBER_MAX)]
Size = Annotated[float, Field(ge=0, le=_NUMBER_MAX)]
Share = Annotated[float, Field(ge=0, le=1)]


def wire(value: float, digits: int = 12) -> float:
    """A number that is short in JSON and that the receiver will accept, whatever we were told."""
    if not value:
        return 0.0
    return float(_FORMATS[digits] % value) if abs(value) < _NUMBER_MAX else copysign(_NUMBER_MAX, value)


def wire_all(values: Sequence[float]) -> list[float]:
    """`wire` for each, with one test of their size."""
    if not sum(map(abs, values)) < _NUMBER_MAX:
        return list(map(wire, values))
    return [float(_FORMATS[12] % value) if value else 0.0 for value in values]


class Wake(Body):
    """Up: someone needs a step, and none is coming."""

    kind: Literal["wake"]


class Begin(Body):
    """Down: measure. Replies repeat `step`, which the sender counts for itself."""

    kind: Literal["begin"]
    step: StepNumber
    settled_s: Size  # For how long every set-point has been steady.


class Leave(Body):
    """Up: do not wait for me in this step; I have another parent."""

    kind: Literal["leave"]
    step: StepNumber


class Leg(Body):
    """A controller's own message within a step. Each kind narrows `kind` to its name."""

    kind: str
    step: StepNumber


TreeMessage = Wake | Begin | Leave | Leg
