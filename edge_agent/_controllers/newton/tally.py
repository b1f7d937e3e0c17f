"""Facts about a subtree that ride up with each pass, for the leader to judge it by."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from edge_agent._controllers.newton.policy import ROOM_MAX, Fit
from edge_agent._controllers.newton.problem import VOLTAGE_UNIT_PU
from edge_agent._controllers.newton.springs import Progress
from edge_agent._controllers.tree.messages import Number, Size, wire
from edge_agent._wire import LimitKind, Shortfall, Wire

_DIGITS = 4


class Tally(Wire):
    # The solver's `Progress`.
    weight: Size = 0.0
    gap: Size = 0.0
    backlash: Size = 0.0
    unsettled: bool = False
    # The plan.
    busy: bool = False  # A limit is reached or broken.
    room: Annotated[float, Field(ge=0, le=ROOM_MAX)] = ROOM_MAX  # How many leaps of the sun it could take.
    tightest: LimitKind = "voltage"
    worst: Shortfall | None = None
    leans_on_hope: bool = False  # A voltage holds only if power comes that the sun may not grant.
    top_price: Size = 0.0
    curtailed_for: Size | None = None  # The lowest price of a kW at which any house is curtailed.
    # Its change of the voltages, projected on that of the step before, and the square of that one.
    swing: Number = 0.0
    swing_norm: Size = 0.0
    # The model's `Fit`.
    cross: Number = 0.0
    predicted: Size = 0.0
    measured: Size = 0.0
    largest_pu: Size = 0.0
    misfit: bool = False  # Someone seems to be on another phase than recorded.

    @property
    def progress(self) -> Progress:
        return Progress(self.weight, self.gap, self.backlash, self.unsettled)

    @property
    def fit(self) -> Fit:
        return Fit(self.cross, self.predicted, self.measured, self.largest_pu)


_SUMS = "weight", "gap", "backlash", "swing", "swing_norm", "cross", "predicted", "measured"
_MAXIMA = "top_price", "largest_pu"
_FLAGS = "unsettled", "busy", "leans_on_hope", "misfit"


def severity(shortfall: Shortfall) -> float:
    """A hundredth of a rating counts like a thousandth of the nominal voltage."""
    return shortfall.by_pu / VOLTAGE_UNIT_PU + 10 * (shortfall.over_rating or 0.0)


def merge(tallies: Sequence[Tally]) -> Tally:
    tightest = min(tallies, key=lambda tally: tally.room)
    prices = (tally.curtailed_for for tally in tallies if tally.curtailed_for is not None)
    return Tally.model_validate(
        {key: wire(sum(getattr(tally, key) for tally in tallies), _DIGITS) for key in _SUMS}
        | {key: max(getattr(tally, key) for tally in tallies) for key in _MAXIMA}
        | {key: any(getattr(tally, key) for tally in tallies) for key in _FLAGS}
        | {
            "room": tightest.room,
            "tightest": tightest.tightest,
            "worst": max((tally.worst for tally in tallies if tally.worst), key=severity, default=None),
            "curtailed_for": min(prices, default=None),
        }
    )
