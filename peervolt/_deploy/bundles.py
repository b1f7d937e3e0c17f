"""The files of each bundle: one for each gateway, the broker's, and one for each other account."""

import json
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from edge_agent._agent import AgentConfig
from edge_agent._settings import Address, BrokerConfig, SunSpecDriverConfig
from peervolt._access import Account, acl_text, agent_user, mosquitto_config_text, password_file_text
from peervolt._deploy.folder import GIT_IGNORE, File, Files, under
from peervolt._deploy.ledger import Ledger
from peervolt._deploy.software import agent_software, broker_software, render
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


class Bundler:
    def __init__(self, feeder: str, settings: BrokerSettings, ledger: Ledger) -> None:
        self._feeder = feeder
        self._settings = settings
        self._address = settings.address
        self._ledger = ledger

    def _label(self, kind: str, **facts: str) -> Files:
        label = {"format": BUNDLE_FORMAT, "kind": kind, "feeder": self._feeder, "broker": str(self._address)}
        text = json.dumps(label | facts, indent=2, ensure_ascii=False) + "\n"
        return {"bundle.json": File.text(text), ".gitignore": GIT_IGNORE}

    def _credentials(self, user: str) -> Files:
        files = {"ca.crt": File.text(self._ledger.ca_certificate())} if self._address.tls else {}
        if self._settings.auth == "password":
            return files | {"password": File.secret(self._ledger.password(user) + "\n")}
        certificate, key = self._ledger.identity(user)
        return files | {"client.crt": File.text(certificate), "client.key": File.secret(key)}

    def login(self, user: str) -> BrokerConfig:
        """With paths that start in the account's bundle."""
        files = self._credentials(user)
        paths = {key: Path(name) for key, name in _CREDENTIAL_FILES.items() if name in files}
        plaintext = self._settings.allow_plaintext and not self._address.tls
        return BrokerConfig(url=str(self._address), username=user, allow_plaintext=plaintext, **paths)

    def client(self, user: str) -> Files:
        return self._label("client", username=user) | self._credentials(user)

    def gateway(self, config: AgentConfig) -> Files:
        user, inverter = agent_user(config.name), config.inverter
        config = config.model_copy(update={"broker": self.login(user)})
        settings = {"agent.toml": config_file(config)} | self._credentials(user)
        local_inverter = (
            isinstance(inverter, SunSpecDriverConfig)
            and Address(inverter.host, inverter.port, tls=False).is_loopback
        )
        place = {"user": "peervolt", "folder": "/etc/peervolt"}
        return {
            **self._label("gateway", name=config.name, username=user),
            **settings,
            "compose.yaml": render(
                "gateway-compose", host_network=self._address.is_loopback or local_inverter
            ),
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
            "install.sh": render("gateway-install", unit="edge-agent", settings=settings, **place),
            **under("software", agent_software()),
        }

    def broker(self, accounts: Sequence[Account]) -> Files:
        port, loopback = self._address.port, self._address.is_loopback and not self._settings.other_names
        settings = self._broker_settings(accounts, loopback)
        place = {"user": "peervolt-broker", "folder": "/etc/peervolt-broker"}
        return {
            **self._label("broker"),
            **settings,
            "compose.yaml": render("broker-compose", port=port, loopback=loopback),
            "peervolt-broker.service": render(
                "service",
                description="peervolt broker",
                command="/usr/local/bin/broker-watched",
                notify_access="all",
                watchdog_s=45,
                memory_mb=256,
                privileged_port=port < 1024,
                **place,
            ),
            "install.sh": render("broker-install", unit="peervolt-broker", settings=settings, **place),
            **under("software", broker_software()),
        }

    def _broker_settings(self, accounts: Sequence[Account], loopback: bool) -> Files:
        ledger, address = self._ledger, self._address
        by_password = self._settings.auth == "password"
        passwords = {account.user: ledger.password(account.user) for account in accounts if by_password}
        # Even an empty password file matters: without one, Mosquitto believes any user name.
        files = {
            "acl": File.secret(acl_text(accounts)),
            "passwords": File.secret(password_file_text(passwords)),
        }
        # Given "localhost", Mosquitto refuses to start on a machine that has IPv6 switched off.
        bound_to = "127.0.0.1" if address.host == "localhost" else address.host
        lines = [
            "# Paths start at the working directory.",
            "acl_file acl",
            "password_file passwords",
            f"listener {address.port} {bound_to}" if loopback else f"listener {address.port}",
        ]
        if address.tls:
            # Loopback serves a dashboard on the broker's own machine.
            hosts = dict.fromkeys([address.host, *self._settings.other_names, "localhost", "127.0.0.1"])
            certificate, key = ledger.identity("broker", list(hosts))
            files |= {
                "ca.crt": File.text(ledger.ca_certificate()),
                "broker.crt": File.text(certificate),
                "broker.key": File.secret(key),
            }
            lines += ["cafile ca.crt", "certfile broker.crt", "keyfile broker.key", "tls_version tlsv1.2"]
        if not by_password:
            certificate, key = ledger.identity("health")
            files |= {
                "revoked.crl": File.text(ledger.revocation_list()),
                "health.crt": File.text(certificate),
                "health.key": File.secret(key),
            }
            lines += ["require_certificate true", "use_identity_as_username true", "crlfile revoked.crl"]
        return {"mosquitto.conf": File.text(mosquitto_config_text(*lines))} | files
