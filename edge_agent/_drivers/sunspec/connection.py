"""One Modbus TCP connection, on which no reply can be taken for a later request's."""

import logging
import socket
from collections.abc import Callable
from functools import partial

from pymodbus import ModbusException
from pymodbus.client import ModbusTcpClient
from pymodbus.pdu import ModbusPDU

ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
_REPLY_BYTES_MAX = 260
_MEANINGS = {
    1: "illegal function",
    ILLEGAL_ADDRESS: "illegal address",
    ILLEGAL_VALUE: "illegal value",
    4: "device failure",
    6: "busy",
    10: "no path to that unit",
    11: "that unit does not respond",
}

# We report each fault once, in our own words; pymodbus would log it at every poll of a long night.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class DeviceError(Exception):
    """The device cannot be used at present. The text continues the sentence "the inverter ..."."""


class UnreachableError(DeviceError):
    """There is no TCP connection to be had."""


class SilenceError(DeviceError):
    """The device took a request and gave no answer."""


class RefusalError(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, text: str, code: int) -> None:
        super().__init__(text)
        self.code = code


class _Client(ModbusTcpClient):
    def recv(self, size: int | None) -> bytes:
        """pymodbus's own waits with select(), which fails for descriptors past 1,024."""
        return self.socket.recv(size or _REPLY_BYTES_MAX) if self.socket else b""


class Connection:
    """Connects when needed, and closes before it connects again, for devices that allow one client."""

    def __init__(self, host: str, port: int, unit: int, timeout_s: float) -> None:
        self._address = (host, port)
        self._unit = unit
        self._timeout_s = timeout_s
        self._client = _Client(host, port=port, timeout=timeout_s, retries=0)

    def read(self, address: int, count: int) -> list[int]:
        reply = self._ask(
            lambda: self._client.read_holding_registers(address, count=count, device_id=self._unit), "a read"
        )
        if len(reply.registers) != count:
            self.close()
            raise DeviceError("answers with the wrong number of registers")
        return list(reply.registers)

    def write(self, address: int, words: list[int], function: int) -> None:
        client, unit, what = self._client, self._unit, f"a write with function {function}"
        if function == 16:
            self._ask(partial(client.write_registers, address, words, device_id=unit), what)
            return
        for offset, word in enumerate(words):
            self._ask(partial(client.write_register, address + offset, word, device_id=unit), what)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _ask(self, request: Callable[[], ModbusPDU], what: str) -> ModbusPDU:
        self._connect()
        try:
            reply = request()
        except (ModbusException, OSError):
            self.close()  # The reply may still come, and must not meet the next request.
            raise SilenceError(
                f"does not answer as unit {self._unit}: it may be asleep, have another unit id, "
                "or allow only one client"
            ) from None
        if reply.isError():
            code = reply.exception_code
            raise RefusalError(f"refuses {what}: {_MEANINGS.get(code, f'exception {code}')}", code)
        return reply

    def _connect(self) -> None:
        # pymodbus's own `connect` keeps the reason for a failure to itself.
        if self._client.socket is None:
            try:
                self._client.socket = socket.create_connection(self._address, self._timeout_s)
            except (OSError, UnicodeError) as error:
                reason = getattr(error, "strerror", None) or error
                raise UnreachableError(f"cannot be reached: {reason}") from None
