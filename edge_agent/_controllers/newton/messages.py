"""What agents say in a step. The number of phases fixes its size; keys at their default are left out."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from edge_agent._base import PeerError
from edge_agent._controllers.newton.cables import Matrix, Vector
from edge_agent._controllers.newton.policy import LANDING_MAX_PU, SCALE_MAX, SCALE_MIN
from edge_agent._controllers.newton.solver import Start
from edge_agent._controllers.newton.tally import Tally
from edge_agent._controllers.tree.messages import Begin, Leave, Leg, Number, Share, Size, Wake, wire
from edge_agent._wire import LimitKind, Shortfall, Wire

_DIGITS = 10

_Numbers = Annotated[list[Number], Field(max_length=63)]
_Scale = Annotated[float, Field(ge=SCALE_MIN, le=SCALE_MAX)]


class SurveyUp(Leg):
    """Two flows, each summed over the subtree."""

    kind: Literal["survey-up"]
    moved: _Numbers  # The measured change since the step before.
    spare: _Numbers  # What a leap of the sun could add.
    stirred: bool = False  # Someone finds things far from the last plan.


class SurveyDown(Leg):
    """The rises that those two flows cause where the child hangs."""

    kind: Literal["survey-down"]
    moved: _Numbers
    spare: _Numbers
    start: Start
    scale: _Scale = 1.0


class PassUp(Leg):
    kind: Literal["pass-up"]
    response: _Numbers  # See `pack`.
    tally: Tally  # Of the pass before.
    hoped: _Numbers = Field(default_factory=list)  # The subtree's flow; see `Hope`.


class Offer(Wire):
    """The way down of a pass."""

    values: _Numbers
    barrier: Size
    for_ratings: _Numbers  # The part of each phase's price of a kW that comes from metered ratings.
    hoped: _Numbers = Field(default_factory=list)  # The rises where the child hangs; see `Hope`.


class Restart(Wire):
    start: Start
    margin_pu: Annotated[float, Field(ge=0, le=LANDING_MAX_PU)] = 0.0  # To keep inside the band.
    top_price: Size = 0.0  # If given, the limits cannot be met: now spare those who do not bear on that.
    hedge: bool = False  # Now hold the band also without the power that was hoped for.


class Verdict(Wire):
    """The last word of a step."""

    stride: Share = 1.0
    room: Share = 1.0  # The share of a leap of the sun that the limits could take.
    tightest: LimitKind = "voltage"
    idle: bool = False  # No limit needs anything.
    rest: bool = False
    shortfall: Shortfall | None = None
    margin: bool = False  # The next plan is to keep one.


class PassDown(Leg):
    kind: Literal["pass-down"]
    offer: Offer | None = None
    restart: Restart | None = None
    verdict: Verdict | None = None
    scale: _Scale = 1.0


Message = Wake | Begin | Leave | SurveyUp | SurveyDown | PassUp | PassDown
MESSAGES: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])


def check_sizes(message: object, phases: int) -> None:
    """Raise `PeerError` unless it suits a feeder with this many phases."""
    size = 3 * phases
    match message:
        case SurveyUp():
            fits = len(message.moved) == len(message.spare) == 2 * phases
        case SurveyDown():
            fits = len(message.moved) == len(message.spare) == phases
        case PassUp():
            fits = len(message.response) == size * (size + 5) // 2 and len(message.hoped) in (0, 2 * phases)
        case PassDown(offer=Offer() as offer, restart=None, verdict=None):
            fits = len(offer.values) == size and len(offer.for_ratings) == phases
            fits &= len(offer.hoped) in (0, phases)
        case PassDown():
            fits = message.offer is None and (message.restart is None) != (message.verdict is None)
        case _:
            fits = True
    if not fits:
        raise PeerError(f"its parts do not suit a feeder of {phases} phase(s)")


def rounded(values: Vector, digits: int = _DIGITS) -> Vector:
    return [wire(value, digits) for value in values]


def pack(response: Matrix) -> Vector:
    """Each row from its diagonal on. The rest follows by symmetry."""
    return [value for index, row in enumerate(response) for value in rounded(row[index:])]


def unpack(numbers: Vector, phases: int) -> Matrix:
    rows: Matrix = []
    start = 0
    for index in range(3 * phases):
        end = start + 3 * phases + 2 - index
        rows.append([row[index] for row in rows] + numbers[start:end])
        start = end
    return rows
