"""Inverters for driver tests: the plant's SunSpec device on a one-line grid, and third-party ones."""

import asyncio
import json
import math
import threading
import time
from contextlib import contextmanager
from importlib.resources import files

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from sunspec2.device import Model

from edge_agent._core.reading import Reading
from plant_sim._model import Inverter, Meter
from plant_sim._run.sunspec.fleet import SunSpecFleet
from plant_sim._startup.sunspec_options import parse_options

IDLE_PU = 1.04
PU_PER_KVAR = 0.005
P_KW = 7.5
HOUSE_KW, HOUSE_KVAR = 1.5, 0.3


class Terminals:
    """A set-point that runs out on a clock which the test moves, and the voltage that follows it."""

    def __init__(self):
        self.now_s = 0.0
        self.awake = True
        self.sun_kw = P_KW
        self.idle_pu = IDLE_PU
        self._asked_kvar, self._limit_kw, self._until_s = 0.0, None, -math.inf

    def set_q(self, q_kvar, valid_for_s, limit_kw=None):
        self._asked_kvar, self._limit_kw, self._until_s = q_kvar, limit_kw, self.now_s + valid_for_s

    @property
    def p_kw(self):
        is_limited = self._limit_kw is not None and self.now_s < self._until_s
        return min(self.sun_kw, self._limit_kw) if is_limited else self.sun_kw

    @property
    def q_kvar(self):
        return self._asked_kvar if self.now_s < self._until_s else 0.0

    @property
    def reading(self):
        return Reading(self.idle_pu + PU_PER_KVAR * self.q_kvar, self.p_kw, self.q_kvar, self.awake)


class SunSpecSite(Terminals):
    """`with SunSpecSite("700,reenable") as site`. `writes` lists the points written, in order."""

    def __init__(self, spec, port=0, metered=False):
        super().__init__()
        inverter = Inverter("roof", 0, p_kw=8, q_min_kvar=-5, q_max_kvar=4, rating_kva=10)
        self.fleet = SunSpecFleet(
            [inverter], parse_options(spec), first_port=port, meters=[Meter("gate", 0)] * metered
        )
        self.port = self.fleet.ports[0]
        self.device = self.fleet.devices[0]
        self._metered = metered
        self.writes = []
        write = self.device.write

        def record(address, words):
            write(address, words)
            self.writes.append(self.device.point_at(address))

        self.device.write = record
        self.step()

    def config(self, **changes):
        return self.fleet.driver_config(0).model_copy(update=changes)

    def step(self, by_s=0):
        for _, (q_kvar, limit_kw), valid_for_s in self.fleet.take_setpoints():
            self.set_q(q_kvar, valid_for_s, limit_kw)
        self.now_s += by_s
        self.fleet.update([self.reading, *[self.metered_reading] * self._metered], self.now_s)
        return self.q_kvar

    def step_kw(self, by_s=0):
        self.step(by_s)
        return self.p_kw

    @property
    def metered_reading(self):
        """The inverter is on three phases, and the house on the first."""
        p_kw, q_kvar = self.p_kw / 3, self.q_kvar / 3
        return Reading(
            1.05,
            self.p_kw - HOUSE_KW,
            self.q_kvar - HOUSE_KVAR,
            v_phases_pu=(1.01, 1.03, 1.05),
            p_phases_kw=(p_kw - HOUSE_KW, p_kw, p_kw),
            q_phases_kvar=(q_kvar - HOUSE_KVAR, q_kvar, q_kvar),
        )

    def meter_config(self, **changes):
        return self.fleet.driver_config(1).model_copy(update=changes)

    def turn(self):
        self.step()
        time.sleep(0.005)

    def __enter__(self):
        self.fleet.__enter__()
        return self

    def __exit__(self, *_):
        self.fleet.__exit__()


def sample_models(name):
    """The models of a sample device in the installed pysunspec2."""
    text = (files("sunspec2") / "tests" / "test_data" / f"{name}.json").read_text()
    return [model for model in json.loads(text)["models"] if model["ID"] != 0xFFFF]


@contextmanager
def foreign_device(models, tail=(0xFFFF, 0), action=None):
    """Serve models as pysunspec2 encodes them, on pymodbus's server: none of it is ours. Yields the port."""
    data = b"SunS"
    for model in models:
        body = Model(model["ID"], data=model).get_mb()[4:]
        data += model["ID"].to_bytes(2) + (len(body) // 2).to_bytes(2) + body
    words = [int.from_bytes(data[i : i + 2]) for i in range(0, len(data), 2)] + list(tail)
    device = SimDevice(1, [SimData(40000, values=words, datatype=DataType.REGISTERS)], action=action)

    async def start():
        server = ModbusTcpServer(device, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield server.transport.sockets[0].getsockname()[1]
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
