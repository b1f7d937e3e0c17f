"""Runs what `peervolt deploy` writes on this machine: TLS, the ACL, and SunSpec devices over Modbus TCP."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil

from edge_agent._base import RunError, Stop
from edge_agent._settings import BrokerConfig
from peervolt._demo import Children, find_mosquitto, free_port, python_module
from peervolt._deploy import deploy
from plant_sim._model import Scenario
from plant_sim._run.live import LivePlant, plan_demo
from plant_sim._run.sunspec import SunSpecFleet
from plant_sim._startup import SunSpecOptions

_WAIT_S = 240


class Street(NamedTuple):
    plant: LivePlant  # Ready to play, at real speed.
    broker: psutil.Process
    gateways: list[psutil.Process]


@contextmanager
def deployed(scenario: Scenario) -> Iterator[Street]:
    with ExitStack() as stack:
        fleet = SunSpecFleet(scenario.inverters, SunSpecOptions("100"), meters=scenario.meters)
        stack.enter_context(fleet)
        children, port = stack.enter_context(closing(Children())), free_port()
        out, url = children.folder / "bundles", f"mqtts://localhost:{port}"
        deploy(_wired(scenario, fleet, url), out, laptop={})

        children.start("broker", _broker_command(out / "broker"))
        children.await_port("broker", port, Stop())
        for file in out.glob("gateways/*/agent.toml"):
            children.start(file.parent.name, python_module("edge_agent", "run", file))

        def tend() -> None:
            for label, reason in children.take_ended().items():
                raise RunError(f"{label} has ended: {reason}")

        own = out / "clients" / "observer"  # The plant speaks Modbus, and only reads the statuses.
        login = BrokerConfig(
            url=url, username=own.name, password_file=own / "password", ca_file=own / "ca.crt"
        )
        plant = LivePlant(
            scenario, plan_demo(scenario), login, speed=1, stop=Stop(), tend=tend, terminals=fleet
        )
        stack.enter_context(closing(plant))
        plant.connect(_WAIT_S)
        if missing := plant.gather(_WAIT_S):
            raise RunError(f"these agents did not come online: {', '.join(missing)}")
        (broker,) = _children_in(out / "broker")
        yield Street(plant, broker, _children_in(out / "gateways"))


def _wired(scenario: Scenario, fleet: SunSpecFleet, url: str) -> Scenario:
    drivers = map(fleet.driver_config, range(len(scenario.agents)))
    return replace(
        scenario,
        inverters=tuple(replace(inverter, driver=next(drivers)) for inverter in scenario.inverters),
        meters=tuple(replace(meter, driver=next(drivers)) for meter in scenario.meters),
        broker=scenario.broker.model_copy(update={"url": url}),
    )


def _broker_command(bundle: Path) -> list[str]:
    if (program := find_mosquitto()) is None:
        raise RunError("this needs Mosquitto")
    file = bundle / "mosquitto.conf"
    if os.getuid() == 0:  # It would become another user, who cannot read the bundle.
        file.write_text("user root\n" + file.read_text())
    return ["sh", "-c", 'cd "$0" && exec "$@"', str(bundle), program, "-c", str(file)]


def _children_in(folder: Path) -> list[psutil.Process]:
    """Those that were started on a file in this folder."""
    children = psutil.Process().children()
    return [one for one in children if any(part.startswith(f"{folder}/") for part in one.cmdline())]
