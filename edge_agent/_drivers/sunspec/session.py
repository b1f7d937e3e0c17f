"""A connection and the device found on it, both renewed after a fault."""

from collections.abc import Iterator
from contextlib import contextmanager

from edge_agent._drivers.sunspec.chain import Chain, Headers
from edge_agent._drivers.sunspec.connection import Connection, DeviceError, RefusalError
from edge_agent._drivers.sunspec.device import Device
from edge_agent._settings import SunSpecDriverConfig

# A device that is waking up, or that dropped a reply, may have shown only part of what it has.
_SAMPLES_PER_REDISCOVERY = 50


class Session:
    def __init__(self, config: SunSpecDriverConfig) -> None:
        self._meter = config.meter
        self._connection = Connection(config.host, config.port, config.unit, config.timeout_s)
        self._device: Device | None = None
        self._samples = 0

    @contextmanager
    def device(self) -> Iterator[Device]:
        try:
            if self._device is None:
                chain = Chain(self._connection)
                self._device = Device(self._connection, chain, self._choose(chain))
                self._samples = 0
            yield self._device
        except RefusalError:
            self.forget()
            raise
        except DeviceError:
            self.close()
            raise

    def count_sample(self, *, lacking: bool) -> None:
        """Look at the device afresh now and then, while something is missing from it."""
        self._samples += 1
        if self._device and (lacking or self._device.has_gaps) and self._samples >= _SAMPLES_PER_REDISCOVERY:
            self.forget()

    def forget(self) -> None:
        self._device = None

    def hang_up(self) -> None:
        """Let another client in. The map is still known."""
        self._connection.close()

    def close(self) -> None:
        self._connection.close()
        self.forget()

    def _choose(self, chain: Chain) -> Headers:
        if self._meter is None:
            if chain.meters and not chain.inverter:
                raise DeviceError("is a meter: set meter = 1")
            return chain.inverter
        if self._meter > len(chain.meters):
            raise DeviceError(
                f"is not there: meter = {self._meter}, but the chain has {len(chain.meters) or 'none'} "
                "of models 201 to 204 and 211 to 214"
            )
        return chain.meters[self._meter - 1]
