"""SunSpec over Modbus TCP. Only `connection` touches pymodbus, and only `driver` has a thread."""

from edge_agent._drivers.sunspec.block import Block, to_bytes, to_words
from edge_agent._drivers.sunspec.connection import Connection, DeviceError, UnreachableError
from edge_agent._drivers.sunspec.control import offers
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.driver import SunSpecDriver
from edge_agent._drivers.sunspec.models import CONTROLS, END_ID, MARKER, Method
from edge_agent._drivers.sunspec.readout import measure, read_ratings

__all__ = [
    "CONTROLS",
    "END_ID",
    "MARKER",
    "Block",
    "Connection",
    "Device",
    "DeviceError",
    "Method",
    "SunSpecDriver",
    "UnreachableError",
    "measure",
    "offers",
    "read_ratings",
    "to_bytes",
    "to_words",
]
