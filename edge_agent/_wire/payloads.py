"""What agents exchange with the plant and tell observers. Link messages are in `_core/link`."""

import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from edge_agent._base import PeerError

PAYLOAD_BYTES_MAX = 256 * 1024

Mode = Literal["off", "coordinated", "infeasible", "local"]
Phase = Literal["a", "b", "c"]
PHASES: tuple[Phase, ...] = ("a", "b", "c")
LimitKind = Literal["voltage", "rating"]


class Wire(BaseModel):
    """Part of a message. Unknown keys are ignored, so that a later release can add some."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class Payload(Wire):
    """A whole message: a JSON object with a format number."""

    format: Literal[1] = 1

    def encode(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_none=True)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Parse `data`, or raise `PeerError`."""
        if len(data) > PAYLOAD_BYTES_MAX:
            raise PeerError(f"{len(data)} bytes is over the limit of {PAYLOAD_BYTES_MAX}")
        try:
            payload: Self = cls.__pydantic_validator__.validate_json(data)
        except ValidationError as error:
            fault = error.errors()[0]
            raise PeerError(f"{'.'.join(map(str, fault['loc'])):.60}: {fault['msg']:.200}") from None
        if "format" not in payload.__pydantic_fields_set__:
            raise PeerError("it has no format number")
        return payload


class Measurement(Payload):
    v_pu: float
    p_kw: float
    q_kvar: float
    enabled: bool = True  # False while the inverter takes no set-points.
    v_low_pu: float | None = None
    v_phases_pu: tuple[float, float, float] | None = None
    p_phases_kw: tuple[float, float, float] | None = None
    q_phases_kvar: tuple[float, float, float] | None = None


class SetpointMessage(Payload):
    q_kvar: float
    valid_for_s: float = Field(gt=0)
    limit_kw: float | None = Field(default=None, ge=0)


class Shortfall(Wire):
    """The place whose limit cannot be met, and by how much it misses."""

    place: str = Field(max_length=200)
    by_pu: float = Field(ge=0, le=10)  # Outside the band. Zero where the limit is a rating.
    phase: Phase | None = None
    over_rating: float | None = Field(default=None, ge=0, le=1e6)  # As a share of a metered rating.


class LinkStatus(Wire):
    up: bool
    standby: bool
    sent: int
    sent_bytes: int
    received: int


class Cause(Wire):
    """Why a problem is not the gateway's own: `silent_peer`, the feeder's `limits`, or its `model`."""

    kind: str = Field(max_length=100)  # Open, so that a later release can add kinds.
    peer: str | None = Field(default=None, max_length=200)


class Status(Payload):
    """An agent's state. Its last will is the same with `online` false and little else."""

    agent: str
    online: bool = True
    retired: bool | None = None  # Said by the broker's machine, for a gateway that is gone for good.
    mode: Mode = "off"
    asleep: bool | None = None  # Not a mode, as observers of the first release refuse a new one.
    controller: str | None = None
    boot: str | None = None
    period_s: float | None = None
    speed: float | None = None  # Only in demos: agent seconds in a real second.
    v_pu: float | None = None  # The highest phase.
    v_low_pu: float | None = None  # The lowest, where it differs.
    v_phases_pu: tuple[float, float, float] | None = None
    p_kw: float | None = None
    q_kvar: float | None = None
    p_phases_kw: tuple[float, float, float] | None = None  # These two only from a meter.
    q_phases_kvar: tuple[float, float, float] | None = None
    setpoint_kvar: float | None = None
    limit_kw: float | None = None  # It may stand above `p_kw`, and hold nothing back.
    peak_kw: float | None = None
    # Only while the limit holds power back: why, and how far under `peak_kw` it lies, as a share of that.
    limited_for: LimitKind | None = None
    limited_share: float | None = None
    q_min_kvar: float | None = None
    q_max_kvar: float | None = None
    v_min_pu: float | None = None
    v_max_pu: float | None = None
    nominal_v: float | None = None  # Phase to neutral. Only from a real device.
    phase: Phase | None = None  # Of a device between one phase and neutral, if the agent knows it.
    meter: bool | None = None  # True if it only measures.
    cable_rating_kva: float | None = None  # Of a metered cable.
    step: int = 0
    step_age_s: float | None = None
    round_s: float | None = None  # `paper`: mean time of an inner round in the last step.
    multipliers: dict[str, float] = {}
    shortfall: Shortfall | None = None
    links: dict[str, LinkStatus] = {}
    brokers: dict[str, bool] | None = None  # Only with spares: whether each is connected, by its URL.
    dropped: int = 0
    problems: list[str] = []
    causes: dict[str, Cause] | None = None  # By the sentence in `problems`.

    def cause_of(self, problem: str) -> Cause | None:
        if self.causes is not None:
            return self.causes.get(problem)
        # Gateways of the first release state no causes, and their sentences can no longer change.
        if problem == "reactive power cannot hold the voltage in its band":
            return Cause(kind="limits")
        silent = re.fullmatch("neighbour (.{1,200}) is silent", problem)
        return Cause(kind="silent_peer", peer=silent[1]) if silent else None
