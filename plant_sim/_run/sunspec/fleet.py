"""A Modbus TCP server for each simulated inverter and meter, all on one background thread."""

import asyncio
import socket
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from edge_agent._base import RunError
from edge_agent._core import Reading, Setpoint
from edge_agent._settings import SunSpecDriverConfig
from plant_sim._model import Inverter, Meter
from plant_sim._run.sunspec.device import SimulatedDevice
from plant_sim._run.sunspec.meter import SimulatedMeter
from plant_sim._run.sunspec.server import ModbusServer, Registers
from plant_sim._startup import SunSpecOptions


class SunSpecFleet:
    """Listens once built, on ports counted from `first_port` or on free ones; answers inside a `with`."""

    def __init__(
        self,
        inverters: Sequence[Inverter],
        options: SunSpecOptions,
        host: str = "127.0.0.1",
        first_port: int = 0,
        meters: Sequence[Meter] = (),
    ) -> None:
        self._options = options
        self._host = host
        self._meters = [SimulatedMeter(meter, options) for meter in meters]
        # The first meter is behind the first inverter, and so on while they last.
        self._behind = min(len(meters), len(inverters)) if "meter-behind" in options.quirks else 0
        self.devices = [
            SimulatedDevice(inverter, options, [self._meters[index]] if index < self._behind else [])
            for index, inverter in enumerate(inverters)
        ]
        self._served: list[Registers] = [*self.devices, *self._meters[self._behind :]]
        with ExitStack() as opened:
            self._sockets = [
                opened.enter_context(_listen(host, first_port and first_port + index))
                for index in range(len(self._served))
            ]
            opened.pop_all()
        self.ports: list[int] = [listener.getsockname()[1] for listener in self._sockets]
        self._loop = asyncio.new_event_loop()
        self._stop = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="sunspec-servers", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def update(self, readings: Sequence[Reading], now_s: float) -> None:
        """Show the readings, inverters' before meters', and let the revert timers count up to `now_s`."""
        for device, reading in zip(self.devices, readings[: len(self.devices)], strict=True):
            device.update(reading, now_s)
        for meter, reading in zip(self._meters, readings[len(self.devices) :], strict=True):
            meter.update(reading)

    def take_setpoints(self) -> list[tuple[int, Setpoint, float]]:
        """Index, set-point and seconds of validity, for each inverter whose set-point has been renewed."""
        taken = enumerate(device.take_setpoint() for device in self.devices)
        return [(index, *order) for index, order in taken if order]

    def driver_config(self, index: int) -> SunSpecDriverConfig:
        """For an inverter, or for a meter if counted on past them."""
        meter_index = index - len(self.devices)
        if meter_index < 0:
            return self._options.driver_config(self._host, self.ports[index], shared=index < self._behind)
        is_behind = meter_index < self._behind
        port = self.ports[meter_index if is_behind else index - self._behind]
        config = self._options.driver_config(self._host, port, shared=is_behind)
        return config.model_copy(update={"meter": 1, "p_sign": self._options.meter_sign, "watch_only": True})

    def _run(self) -> None:
        # The runner cancels the clients' tasks at the end, which hangs up on them.
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        servers = [
            await asyncio.start_server(ModbusServer(device, self._options).serve_client, sock=listener)
            for device, listener in zip(self._served, self._sockets, strict=True)
        ]
        await self._stop.wait()
        for server in servers:
            server.close()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise RunError(f"cannot serve SunSpec on {host}:{port}: {error}") from None
