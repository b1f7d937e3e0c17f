"""What agents say in a sweep. Flows are in kvar, potentials in p.u.; keys at their default are left out."""

from math import copysign
from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from edge_agent._controllers.steps import StepNumber
from edge_agent._controllers.sweep.curves import Curve, thin
from edge_agent._core import Body
from edge_agent._wire import Shortfall, Wire

CORNERS_MAX = 256
_NUMBER_MAX = 1e18  # Far above any real value, and products of a few stay finite.

_Number = Annotated[float, Field(ge=-_NUMBER_MAX, le=_NUMBER_MAX)]
_Size = Annotated[float, Field(ge=0, le=_NUMBER_MAX)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Corners = Annotated[list[_Number], Field(min_length=1, max_length=CORNERS_MAX)]


def wire(value: float, digits: int = 12) -> float:
    """A number that is short in JSON and that the receiver will accept, whatever we were told."""
    if not value:
        return 0.0
    return float(f"{value:.{digits}g}") if abs(value) < _NUMBER_MAX else copysign(_NUMBER_MAX, value)


class WireCurve(Wire):
    p: _Corners
    f: _Corners
    rest: _Number = 0.0

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if len(self.p) != len(self.f):
            raise ValueError("a curve needs as many flows as potentials")
        if self.p != sorted(self.p) or self.f != sorted(self.f, reverse=True):
            raise ValueError("along a curve, the potential must not fall and the flow must not rise")
        return self

    @classmethod
    def of(cls, curve: Curve, near_flow: float) -> Self:
        curve = thin(curve, CORNERS_MAX, near_flow)
        return cls(p=list(map(wire, curve.potentials)), f=list(map(wire, curve.flows)), rest=wire(curve.rest))

    def unpack(self) -> Curve:
        return Curve(self.p, self.f, self.rest)


class Tally(Wire):
    """Facts about a subtree that ride up with a cycle, for the leader to judge it by."""

    change_pu: _Size = 0.0  # The most that the voltage pass had to correct.
    release_pu: _Size = 0.0  # The most that X times the multipliers shrank in that pass.
    moved: _Size = 0.0  # The most that a plan moved in the cycle before, as a share of its range.
    # Sums weighted by the multipliers: violation that is measured, and that could still be removed.
    weight: _Size = 0.0
    violation: _Number = 0.0
    relief: _Number = 0.0
    dual: _Number = 0.0  # The dual objective after the cycle before. Sound multipliers only raise it.
    uphill: _Number = 0.0  # Positive if momentum has carried the multipliers too far.
    # The last step's move, projected on the one before, and the square of that one.
    swing: _Number = 0.0
    swing_norm: _Size = 0.0
    worst: Shortfall | None = None
    reshaped: bool = False  # A branch has run out of range, or regained some.
    broken: bool = False  # Someone left in mid-cycle.
    wound: bool = False
    idle: bool = False


class Verdict(Wire):
    """The leader's word after a cycle: `stride` ends the step, and without it another cycle follows."""

    momentum: _Share = 0.0
    # A branch whose inverters are all at a limit will not answer a larger multiplier, so the voltage pass
    # counts only this share of its reactance. That makes the pass nearly a Newton step.
    saturated_share: _Share = 1e-3
    forget: bool = False
    stride: _Share | None = None
    wound: bool = False
    rest: bool = False
    shortfall: Shortfall | None = None


class Wake(Body):
    """Up: someone needs a step, and none is coming."""

    kind: Literal["wake"]


class Begin(Body):
    """Down: measure. Replies repeat `step`, which the sender counts for itself."""

    kind: Literal["begin"]
    step: StepNumber
    settled_s: _Size  # For how long every set-point has been steady.


class Leave(Body):
    """Up: do not wait for me in this step; I have another parent."""

    kind: Literal["leave"]
    step: StepNumber


class VoltageUp(Body):
    kind: Literal["v-up"]
    step: StepNumber
    curve: WireCurve
    # Sums over the subtree.
    measured: _Number = 0.0
    planned: _Number = 0.0
    multiplier: _Number = 0.0
    free: bool = False  # Whether any inverter in it is off its limits.


class VoltageDown(Body):
    kind: Literal["v-down"]
    step: StepNumber
    flow: _Number = 0.0
    potential: _Number = 0.0  # X times the multipliers.
    change_pu: _Number = 0.0


class CapabilityUp(Body):
    kind: Literal["q-up"]
    step: StepNumber
    curve: WireCurve
    tally: Tally


class CapabilityDown(Body):
    kind: Literal["q-down"]
    step: StepNumber
    flow: _Number = 0.0
    potential: _Number = 0.0  # How far the plan would move the voltage from what was measured.
    verdict: Verdict


Message = Wake | Begin | Leave | VoltageUp | VoltageDown | CapabilityUp | CapabilityDown
MESSAGES: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])
