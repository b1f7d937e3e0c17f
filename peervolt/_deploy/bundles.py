"""The files of the bundles that log in: one for each gateway, and one for each other account."""

import json
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from edge_agent._agent import AgentConfig
from edge_agent._settings import Address, BrokerConfig, SunSpecDriverConfig
from peervolt._access import agent_user
from peervolt._deploy.folder import GIT_IGNORE, File, Files, under
from peervolt._deploy.homes import home_files
from peervolt._deploy.ledger import Ledger
from peervolt._deploy.software import agent_software, render
from plant_sim._model import BrokerSettings

BUNDLE_FORMAT = 1

_CREDENTIAL_FILES = {
    "password_file": "password",
    "ca_file": "ca.crt",
    "cert_file": "client.crt",
    "key_file": "client.key",
}


def config_file(config: AgentConfig) -> File:
    tables = config.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
    # These decide what the inverter is told, so they are spelled out even at their defaults.
    tables["period_s"] = config.period_s
    # Newer keys stand only where they are used, so that older gateways can still read the rest.
    tables["limits"] |= config.limits.model_dump(include={"v_min_pu", "v_max_pu"})
    tables["droop"] = config.droop.model_dump(include={"curve"}) | tables.get("droop", {})
    tables["inverter"] = config.inverter.model_dump(include={"driver", "watch_only"}) | tables.get(
        "inverter", {}
    )
    return File.text("# Written by `peervolt deploy`.\n" + tomli_w.dumps(tables))


def label(kind: str, feeder: str, brokers: Sequence[Address], **facts: str) -> Files:
    first, *spares = map(str, brokers)
    keys = {"format": BUNDLE_FORMAT, "kind": kind, "feeder": feeder, "broker": first}
    text = json.dumps(keys | ({"spares": spares} if spares else {}) | facts, indent=2, ensure_ascii=False)
    return {"bundle.json": File.text(text + "\n"), ".gitignore": GIT_IGNORE}


class Bundler:
    def __init__(self, feeder: str, settings: BrokerSettings, ledger: Ledger) -> None:
        self._feeder = feeder
        self._settings = settings
        self._addresses = settings.addresses
        self._tls = settings.address.tls
        self._ledger = ledger

    def _credentials(self, user: str) -> Files:
        files = {"ca.crt": File.text(self._ledger.ca_certificate())} if self._tls else {}
        if self._settings.auth == "password":
            return files | {"password": File.secret(self._ledger.password(user) + "\n")}
        certificate, key = self._ledger.identity(user)
        return files | {"client.crt": File.text(certificate), "client.key": File.secret(key)}

    def login(self, user: str) -> BrokerConfig:
        """With paths that start in the account's bundle."""
        files = self._credentials(user)
        paths = {key: Path(name) for key, name in _CREDENTIAL_FILES.items() if name in files}
        plaintext = self._settings.allow_plaintext and not self._tls
        url, *spares = map(str, self._addresses)
        return BrokerConfig(url=url, spares=tuple(spares), username=user, allow_plaintext=plaintext, **paths)

    def client(self, user: str) -> Files:
        return label("client", self._feeder, self._addresses, username=user) | self._credentials(user)

    def gateway(self, config: AgentConfig) -> Files:
        user, inverter = agent_user(config.name), config.inverter
        config = config.model_copy(update={"broker": self.login(user)})
        settings = {"agent.toml": config_file(config)} | self._credentials(user)
        local_inverter = (
            isinstance(inverter, SunSpecDriverConfig)
            and Address(inverter.host, inverter.port, tls=False).is_loopback
        )
        at_home = [address for broker in config.home_brokers.values() for address in broker.addresses]
        local_broker = any(address.is_loopback for address in (*self._addresses, *at_home))
        place = {"user": "peervolt", "folder": "/etc/peervolt"}
        return {
            **label("gateway", self._feeder, self._addresses, name=config.name, username=user),
            **settings,
            "compose.yaml": render("gateway-compose", host_network=local_broker or local_inverter),
            "edge-agent.service": render(
                "service",
                description="peervolt agent",
                command="/opt/peervolt/bin/python -P -m edge_agent run /etc/peervolt/agent.toml",
                notify_access="main",
                watchdog_s=30,
                memory_mb=128,
                privileged_port=False,
                **place,
            ),
            "install.sh": render(
                "gateway-install",
                unit="edge-agent",
                settings=settings,
                home_files=home_files(config),
                **place,
            ),
            **under("software", agent_software()),
        }
