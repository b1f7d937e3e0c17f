"""The topics, and the payloads that are not between neighbours."""

from edge_agent._wire.payloads import (
    PAYLOAD_BYTES_MAX,
    PHASES,
    Cause,
    LimitKind,
    LinkStatus,
    Measurement,
    Mode,
    Payload,
    Phase,
    SetpointMessage,
    Shortfall,
    Status,
    Wire,
)
from edge_agent._wire.topics import Topics, escape

__all__ = [
    "PAYLOAD_BYTES_MAX",
    "PHASES",
    "Cause",
    "LimitKind",
    "LinkStatus",
    "Measurement",
    "Mode",
    "Payload",
    "Phase",
    "SetpointMessage",
    "Shortfall",
    "Status",
    "Topics",
    "Wire",
    "escape",
]
