"""Walks the chain of models, and tells apart the devices that share it."""

from typing import NamedTuple

from edge_agent._drivers.sunspec.connection import Connection, DeviceError, RefusalError, UnreachableError
from edge_agent._drivers.sunspec.models import (
    BASE_ADDRESSES,
    END_ID,
    IDLE_STATES,
    MARKER,
    METER_MODELS,
    MODELS,
)

HEADER_SIZE = 2
_MODELS_MAX = 200
_ADDRESS_END = 0x10000


class Header(NamedTuple):
    model_id: int
    address: int
    length: int


Headers = dict[int, Header]  # One device's models.


class Chain:
    def __init__(self, connection: Connection) -> None:
        self.base_address = _find_base(connection)
        self.headers = _walk(connection, self.base_address + len(MARKER))
        self.inverter: Headers = {}  # The first, if there are several.
        self.meters: list[Headers] = []
        is_ours = True
        for part in _parts(self.headers):
            common = {1: part[1]} if 1 in part else {}
            metering = {i: header for i, header in part.items() if i in METER_MODELS}
            rest = {i: header for i, header in part.items() if i in MODELS and i not in metering and i != 1}
            if metering:
                self.meters.append(common | metering)
            if not self.inverter:
                self.inverter = common | rest if rest else {}
            elif not metering or rest.keys() & IDLE_STATES.keys() - {701}:
                is_ours = is_ours and not rest  # What follows another inverter or a battery is theirs.
            elif is_ours:
                # SolarEdge lists its inverter's models 701 to 713 after its meters.
                self.inverter = rest | self.inverter
        if not self.inverter and not self.meters:
            self.inverter = {header.model_id: header for header in reversed(self.headers)}


def _parts(headers: list[Header]) -> list[Headers]:
    """Each common model starts another device."""
    parts: list[Headers] = []
    for header in headers:
        if header.model_id == 1 or not parts:
            parts.append({})
        parts[-1].setdefault(header.model_id, header)
    return parts


def _find_base(connection: Connection) -> int:
    faults: list[DeviceError] = []
    for base in BASE_ADDRESSES:
        try:
            if tuple(connection.read(base, len(MARKER))) == MARKER:
                return base
        except UnreachableError:
            raise
        except DeviceError as fault:  # Some devices meet an unused address with silence.
            faults.append(fault)
    refusals = [fault for fault in faults if isinstance(fault, RefusalError)]
    if len(faults) == len(BASE_ADDRESSES) and not refusals:
        raise faults[0]
    reason = f" (it {refusals[0]})" if refusals else ""
    raise DeviceError(
        f"shows no SunSpec marker at register 40000, 0 or 50000{reason}: "
        "it may be asleep, have another unit id, or have SunSpec switched off"
    )


def _read_header(connection: Connection, address: int) -> list[int]:
    try:
        return connection.read(address, HEADER_SIZE)
    except DeviceError:  # Once more, or one lost reply would pass for the end of the chain.
        return connection.read(address, HEADER_SIZE)


def _walk(connection: Connection, address: int) -> list[Header]:
    """Follow the models to the end marker, or to whatever the device has in its place."""
    chain: list[Header] = []
    while len(chain) < _MODELS_MAX and address + HEADER_SIZE <= _ADDRESS_END:
        try:
            model_id, length = _read_header(connection, address)
        except DeviceError:
            if not chain:
                raise
            break
        if model_id in (END_ID, 0) or address + HEADER_SIZE + length > _ADDRESS_END:
            break
        chain.append(Header(model_id, address, length))
        address += HEADER_SIZE + length
    return chain
