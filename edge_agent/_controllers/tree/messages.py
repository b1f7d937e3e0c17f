"""What agents say in any tree: the messages that frame a step, and numbers that are safe to send."""

from collections.abc import Iterable
from math import copysign, floor, log10
from typing import Annotated, Literal

from pydantic import Field

from edge_agent._controllers.steps import StepNumber
from edge_agent._core import Body

_NUMBER_MAX = 1e18  # Far above any real value, and products of a few stay finite.
_ROUNDER = 1.5 * 2**52  # A float of this size has no fraction.
_FORMATS = [f"%.{digits}g" for digits in range(18)]

Number = Annotated[float, Field(ge=-_NUMBER_MAX, le=_NUMBER_MAX)]
Size = Annotated[float, Field(ge=0, le=_NUMBER_MAX)]
Share = Annotated[float, Field(ge=0, le=1)]


def wire(value: float, digits: int = 12) -> float:
    """A number that is short in JSON and that the receiver will accept, whatever we were told."""
    if not value:
        return 0.0
    return float(_FORMATS[digits] % value) if abs(value) < _NUMBER_MAX else copysign(_NUMBER_MAX, value)


def wire_all(values: Iterable[float]) -> list[float]:
    """`wire` for each. Along a curve the decade seldom changes, and scaling is quicker than text."""
    shortened, scale = [], 0.0
    for value in values:
        scaled = value * scale
        if not 1e11 < abs(scaled) < 1e12:
            scale = 10.0 ** (11 - floor(log10(abs(value)))) if 1e-10 < abs(value) < 1e10 else 0.0
            scaled = value * scale
        whole = scaled + _ROUNDER - _ROUNDER
        is_sure = scale and -0.499 < scaled - whole < 0.499  # Nearer a tie, the product's rounding decides.
        shortened.append(whole / scale if is_sure else wire(value))
    return shortened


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
