"""The demo's broker: the one given, else the machine's Mosquitto, else amqtt."""

import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from edge_agent._base import RunError, Stop
from edge_agent._settings import BrokerConfig
from peervolt._access import Account, prepare_local_broker
from peervolt._demo.children import Children, free_port, python_module

BROKER = "broker"  # Its label among the children.

# Packages put it where an ordinary user's PATH does not look.
_SYSTEM_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")
_APPARMOR_PROFILES = Path("/etc/apparmor.d")


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto") or shutil.which("mosquitto", path=os.pathsep.join(_SYSTEM_FOLDERS))


@dataclass(frozen=True, slots=True)
class DemoBroker:
    description: str
    config: BrokerConfig
    command: Sequence[str] | None = None  # None for a broker that is not ours to start or stop.
    password_files: Mapping[str, Path] = field(default_factory=dict)
    is_amqtt: bool = False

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
    return DemoBroker(f"the broker at {' and at '.join(map(str, config.addresses))}", config)


def start_own_broker(children: Children, accounts: Sequence[Account], stop: Stop) -> DemoBroker:
    """Mosquitto, with a password for each account and an ACL. Where that cannot be had, amqtt."""
    port = free_port()
    config = BrokerConfig(url=f"mqtt://127.0.0.1:{port}")
    why = "Mosquitto is not installed"
    if mosquitto := find_mosquitto():
        local = prepare_local_broker(children.folder, accounts, port)
        command = [mosquitto, "-c", str(local.config_file)]
        broker = DemoBroker(f"Mosquitto at {config.url}", config, command, local.password_files)
        try:
            broker.start(children, stop)
        except (RunError, OSError) as error:
            why = f"Mosquitto failed ({error})"
            if any(_APPARMOR_PROFILES.glob("*mosquitto")):
                why += "; AppArmor may let it read only /etc/mosquitto"
        else:
            return broker
    command = python_module("peervolt._demo.amqtt_broker", port)
    broker = DemoBroker(f"amqtt at {config.url}, since {why}", config, command, is_amqtt=True)
    broker.start(children, stop)
    return broker
