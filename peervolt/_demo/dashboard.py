"""The demo's dashboard. It is a process of its own, so that no visitor can hold up the plant."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass

from edge_agent._base import RunError
from edge_agent._settings import BrokerConfig
from peervolt._demo.children import free_port, python_module

DASHBOARD = "dashboard"  # Its label among the children.

_USUAL_PORT = 8080


@dataclass(frozen=True, slots=True)
class DashboardSettings:
    """With SCENARIO and its overrides as the user gave them."""

    port: int
    reference: str
    overrides: Sequence[str]

    def command(self, broker: BrokerConfig) -> list[str]:
        flags = [f"--port={self.port}", *(f"--broker={one.url}" for one in broker.each()), "--demo-controls"]
        for key, value in broker.model_dump(exclude={"url", "spares"}, exclude_defaults=True).items():
            flag = f"--{key.replace('_', '-')}"
            flags.append(flag if value is True else f"{flag}={value}")
        flags += [f"--set={override}" for override in self.overrides]
        return python_module("peervolt", "dashboard", *flags, "--", self.reference)


def choose_port(asked: int | None) -> int:
    if asked == 0:
        return free_port()
    try:
        socket.create_server(("127.0.0.1", asked or _USUAL_PORT)).close()
    except OSError:
        if asked is None:
            return free_port()
        raise RunError(
            f"port {asked} is taken or not allowed; give another --port, or --no-dashboard"
        ) from None
    return asked or _USUAL_PORT
