"""The demo's broker: the one given, else the machine's Mosquitto, else amqtt."""

import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from edge_agent._base import Stop
from edge_agent._settings import BrokerConfig
from peervolt._access import Account, prepare_local_broker
from peervolt._demo.children import Children, free_port, python_module

BROKER = "broker"  # Its label among the children.

# Packages put it where an ordinary user's PATH does not look.
_SYSTEM_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto") or shutil.which("mosquitto", path=os.pathsep.join(_SYSTEM_FOLDERS))


@dataclass(frozen=True, slots=True)
class DemoBroker:
    description: str
    config: BrokerConfig
    command: Sequence[str] | None = None  # None for a broker that is not ours to start or stop.
    password_files: Mapping[str, Path] = field(default_factory=dict)

    def login(self, user: str) -> BrokerConfig:
        if user not in self.password_files:
            return self.config
        return self.config.model_copy(update={"username": user, "password_file": self.password_files[user]})

    def start(self, children: Children, stop: Stop) -> None:
        """Return once it listens."""
        if self.command is not None:
            children.start(BROKER, self.command)
            children.await_port(BROKER, self.config.address.port, stop)


def given_broker(config: BrokerConfig) -> DemoBroker:
    return DemoBroker(f"the broker at {config.address}", config)


def own_broker(mosquitto: str | None, folder: Path, accounts: Sequence[Account]) -> DemoBroker:
    """Mosquitto if its program is given, with a password for each account and an ACL. Else amqtt."""
    port = free_port()
    config = BrokerConfig(url=f"mqtt://127.0.0.1:{port}")
    if mosquitto is None:
        return DemoBroker(
            f"amqtt at {config.url}", config, python_module("peervolt._demo.amqtt_broker", port)
        )
    local = prepare_local_broker(folder, accounts, port)
    command = [mosquitto, "-c", str(local.config_file)]
    return DemoBroker(f"Mosquitto at {config.url}", config, command, local.password_files)
