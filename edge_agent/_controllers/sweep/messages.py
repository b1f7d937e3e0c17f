"""What agents say in a sweep. Flows are in kvar, potentials in p.u.; keys at their default are left out."""

from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from edge_agent._controllers.sweep.curves import Curve, thin
from edge_agent._controllers.tree.messages import Begin, Leave, Leg, Number, Share, Size, Wake, wire, wire_all
from edge_agent._wire import Shortfall, Wire

CORNERS_MAX = 256

_Corners = Annotated[list[Number], Field(min_length=1, max_length=CORNERS_MAX)]


class WireCurve(Wire):
    p: _Corners
    f: _Corners
    rest: Number = 0.0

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
        return cls(p=wire_all(curve.potentials), f=wire_all(curve.flows), rest=wire(curve.rest))

    def unpack(self) -> Curve:
        return Curve(self.p, self.f, self.rest)


class Tally(Wire):
    """Facts about a subtree that ride up with a cycle, for the leader to judge it by."""

    change_pu: Size = 0.0  # The most that the voltage pass had to correct.
    release_pu: Size = 0.0  # The most that X times the multipliers shrank in that pass.
    moved: Size = 0.0  # The most that a plan moved in the cycle before, as a share of its range.
    # Sums weighted by the multipliers: violation that is measured, and that could still be removed.
    weight: Size = 0.0
    violation: Number = 0.0
    relief: Number = 0.0
    dual: Number = 0.0  # The dual objective after the cycle before. Sound multipliers only raise it.
    uphill: Number = 0.0  # Positive if momentum has carried the multipliers too far.
    # The last step's move, projected on the one before, and the square of that one.
    swing: Number = 0.0
    swing_norm: Size = 0.0
    worst: Shortfall | None = None
    reshaped: bool = False  # A branch has run out of range, or regained some.
    broken: bool = False  # Someone left in mid-cycle.
    wound: bool = False  # The step before had no solution, so the multipliers are wound up.
    idle: bool = False

    @property
    def proves_infeasible(self) -> bool:
        """Farkas: if the weighted violation exceeds all that the inverters could remove, no plan works."""
        return self.violation > self.relief and self.weight > 0


class Verdict(Wire):
    """The leader's word after a cycle: `stride` ends the step, and without it another cycle follows."""

    momentum: Share = 0.0
    # A branch whose inverters are all at a limit will not answer a larger multiplier, so the voltage pass
    # counts only this share of its reactance. That makes the pass nearly a Newton step.
    saturated_share: Share = 1e-3
    forget: bool = False
    stride: Share | None = None
    wound: bool = False
    rest: bool = False
    shortfall: Shortfall | None = None


class VoltageUp(Leg):
    kind: Literal["v-up"]
    curve: WireCurve
    # Sums over the subtree.
    measured: Number = 0.0
    planned: Number = 0.0
    multiplier: Number = 0.0
    free: bool = False  # Whether any inverter in it is off its limits.


class VoltageDown(Leg):
    kind: Literal["v-down"]
    flow: Number = 0.0
    potential: Number = 0.0  # X times the multipliers.
    change_pu: Number = 0.0


class CapabilityUp(Leg):
    kind: Literal["q-up"]
    curve: WireCurve
    tally: Tally


class CapabilityDown(Leg):
    kind: Literal["q-down"]
    flow: Number = 0.0
    potential: Number = 0.0  # How far the plan would move the voltage from what was measured.
    verdict: Verdict


Message = Wake | Begin | Leave | VoltageUp | VoltageDown | CapabilityUp | CapabilityDown
MESSAGES: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])
