"""Finds a device's models, and reads and writes their points."""

from typing import NamedTuple

from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.connection import Connection, DeviceError, RefusalError, UnreachableError
from edge_agent._drivers.sunspec.models import BASE_ADDRESSES, END_ID, MARKER, MODELS

_MODELS_MAX = 200
_ADDRESS_END = 0x10000
_HEADER_SIZE = 2


class Header(NamedTuple):
    model_id: int
    address: int
    length: int


class Device:
    """A device's register map as it was at discovery. After a fault, discover it again."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.base_address = _find_base(connection)
        self.chain = _walk_chain(connection, self.base_address + len(MARKER))
        self.headers: dict[int, Header] = {}
        for header in self.chain:
            # A second common model starts another device, such as a meter or the next inverter.
            if header.model_id == 1 and self.headers.keys() - {1}:
                if any(model_id > 100 for model_id in self.headers.keys() & MODELS.keys()):
                    break
                self.headers.clear()
            self.headers.setdefault(header.model_id, header)

    def read(self, model_id: int) -> Block:
        """Read a model in one request, so that its values and scale factors belong together."""
        header = self.headers[model_id]
        needed = max(point.offset + point.size for point in MODELS[model_id].values())
        words = self._connection.read(header.address, min(needed, _HEADER_SIZE + header.length))
        if words[:_HEADER_SIZE] != [model_id, header.length]:
            raise DeviceError("has changed its register map")
        return Block(words)

    def write(self, block: Block, name: str, value: float, function: int) -> None:
        address = self.headers[block.model_id].address + block.points[name].offset
        try:
            self._connection.write(address, block.encode(name, value), function)
        except RefusalError as refusal:
            raise RefusalError(f"{refusal} ({name})", refusal.code) from None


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
        return connection.read(address, _HEADER_SIZE)
    except DeviceError:  # Once more, or one lost reply would pass for the end of the chain.
        return connection.read(address, _HEADER_SIZE)


def _walk_chain(connection: Connection, address: int) -> list[Header]:
    """Follow the models to the end marker, or to whatever the device has in its place."""
    chain: list[Header] = []
    while len(chain) < _MODELS_MAX and address + _HEADER_SIZE <= _ADDRESS_END:
        try:
            model_id, length = _read_header(connection, address)
        except DeviceError:
            if not chain:
                raise
            break
        if model_id in (END_ID, 0) or address + _HEADER_SIZE + length > _ADDRESS_END:
            break
        chain.append(Header(model_id, address, length))
        address += _HEADER_SIZE + length
    return chain
