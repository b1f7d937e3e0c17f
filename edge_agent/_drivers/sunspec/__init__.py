"""SunSpec over Modbus TCP. Only `connection` touches pymodbus, and only `driver` has a thread."""

from edge_agent._drivers.sunspec.block import Block, to_bytes, to_words
from edge_agent._drivers.sunspec.chain import Chain
from edge_agent._drivers.sunspec.connection import Connection, DeviceError, UnreachableError
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.driver import SunSpecDriver, SunSpecSensor
from edge_agent._drivers.sunspec.meter import Meter
from edge_agent._drivers.sunspec.models import (
    END_ID,
    LAYOUTS,
    LIMIT_CONTROLS,
    MARKER,
    VAR_CONTROLS,
    Control,
    Method,
)
from edge_agent._drivers.sunspec.offers import Offer, offers
from edge_agent._drivers.sunspec.ratings import Ratings, read_ratings
from edge_agent._drivers.sunspec.readout import Measurement, measure, why_unmeasured

__all__ = [
    "END_ID",
    "LAYOUTS",
    "LIMIT_CONTROLS",
    "MARKER",
    "VAR_CONTROLS",
    "Block",
    "Chain",
    "Connection",
    "Control",
    "Device",
    "DeviceError",
    "Measurement",
    "Meter",
    "Method",
    "Offer",
    "Ratings",
    "SunSpecDriver",
    "SunSpecSensor",
    "UnreachableError",
    "measure",
    "offers",
    "read_ratings",
    "to_bytes",
    "to_words",
    "why_unmeasured",
]
