"""A small Modbus TCP server. It is our own so that it can misbehave as real devices do."""

import asyncio
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from edge_agent._drivers.sunspec import to_bytes, to_words
from plant_sim._startup import LATE_REPLY_S, SunSpecOptions

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_SUCH_UNIT = 1, 2, 3, 4, 11

_HEADER = struct.Struct(">HHHB")  # Transaction, protocol, length, unit.
_READ_COUNT_MAX = 125
_REQUEST_BYTES_MAX = 253
_CLIENTS_MAX = 16
_REPLIES_PER_LATE_ONE = 200


class ModbusFault(Exception):
    """Answer with this exception code, or with nothing at all if it is None."""

    def __init__(self, code: int | None) -> None:
        self.code = code


class Registers(Protocol):
    def read(self, address: int, count: int) -> list[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...


class ModbusServer:
    def __init__(self, registers: Registers, options: SunSpecOptions) -> None:
        self._registers = registers
        self._options = options
        self._clients = 0
        self._replies = 0

    async def serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients += 1
        try:
            if self._clients <= (1 if "one-connection" in self._options.quirks else _CLIENTS_MAX):
                # Python 3.11 logs a traceback for each client's task that ends by being cancelled.
                with suppress(asyncio.IncompleteReadError, OSError, asyncio.CancelledError):
                    await self._converse(reader, writer)
        finally:
            self._clients -= 1
            writer.close()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
            if protocol != 0 or not 1 <= length - 1 <= _REQUEST_BYTES_MAX:
                return
            request = await reader.readexactly(length - 1)
            try:
                reply = self._answer(unit, request)
            except ModbusFault as fault:
                if fault.code is None:
                    continue
                reply = bytes([request[0] | 0x80, fault.code])
            self._replies += 1
            frame = _HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply
            if "late-replies" in self._options.quirks and self._replies % _REPLIES_PER_LATE_ONE == 0:
                asyncio.get_running_loop().call_later(LATE_REPLY_S, _write_if_open, writer, frame)
            else:
                writer.write(frame)
                await writer.drain()

    def _answer(self, unit: int, request: bytes) -> bytes:
        quirks, function = self._options.quirks, request[0]
        if unit != self._options.unit:
            raise ModbusFault(NO_SUCH_UNIT)
        refused = 16 if "function-6" in quirks else 6 if "function-16" in quirks else None
        if function not in (3, 6, 16) or function == refused:
            raise ModbusFault(ILLEGAL_FUNCTION)
        if len(request) < 5:
            raise ModbusFault(ILLEGAL_VALUE)
        address, number = to_words(request[1:5])
        if function == 3 and 1 <= number <= _READ_COUNT_MAX:
            return bytes([function, 2 * number]) + to_bytes(self._registers.read(address, number))
        if function == 6:
            self._registers.write(address, [number])
        elif function == 16 and number > 0 and len(request) == 6 + 2 * number:
            self._registers.write(address, to_words(request[6:]))
        else:
            raise ModbusFault(ILLEGAL_VALUE)
        return request[:5]


def _write_if_open(writer: asyncio.StreamWriter, frame: bytes) -> None:
    if not writer.is_closing():
        writer.write(frame)
