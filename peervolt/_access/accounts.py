"""Who may say what on the broker: accounts, and the Mosquitto files that enforce them."""

import base64
import hashlib
import os
import re
import secrets
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_agent._agent import AgentConfig
from edge_agent._wire import Topics
from peervolt._access.recipes import recipe

PLANT = "plant"
OBSERVER = "observer"
VISITOR = "visitor"  # An observer that may also send demo commands.
REGISTRAR = "registrar"  # On a broker's own machine, to say which gateways are retired.

_PLAIN_NAME = re.compile(r"[a-z0-9]+([_-][a-z0-9]+)*")
_SLUG_LENGTH_MAX = 40  # With a prefix and a digest, it fits a host name and a certificate's common name.
_HASH_ITERATIONS = 101  # Mosquitto's own default. Our passwords are too random to be guessed.


@dataclass(frozen=True, slots=True)
class Account:
    user: str
    reads: tuple[str, ...]
    writes: tuple[str, ...] = ()


def slug(name: str) -> str:
    """A spelling of `name` that is safe for users, folders and services, and that no other name has."""
    if len(name) <= _SLUG_LENGTH_MAX and _PLAIN_NAME.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    words = "-".join(re.findall("[a-z0-9]+", letters))[:_SLUG_LENGTH_MAX].rstrip("-")
    # No plain name holds a double hyphen.
    return f"{words or 'x'}--{hashlib.sha256(name.encode()).hexdigest()[:10]}"


def agent_user(name: str) -> str:
    return f"agent-{slug(name)}"


def bridge_user(name: str) -> str:
    return f"bridge-{slug(name)}"


def agent_account(config: AgentConfig) -> Account:
    topics, name = Topics(config.feeder), config.name
    driver = config.inverter.topics(topics, name)
    reads = [*(topics.link(peer, name) for peer in config.peers), *driver.reads]
    writes = [*(topics.link(name, peer) for peer in config.peers), topics.status(name), *driver.writes]
    if config.demo:
        reads.append(topics.demo_command)
    return Account(agent_user(name), tuple(reads), tuple(writes))


def bridge_account(config: AgentConfig) -> Account:
    """For the program that carries an inverter's values to the MQTT driver, and its set-points back."""
    driver = config.inverter.topics(Topics(config.feeder), config.name)
    return Account(bridge_user(config.name), reads=driver.writes, writes=driver.reads)


def accounts_for(feeder: str, configs: Iterable[AgentConfig], *, demo: bool) -> list[Account]:
    """Accounts for each agent and bridge, the observer, the plant if used, and in a demo the visitor."""
    configs, topics = list(configs), Topics(feeder)
    everything = (f"{topics.root}/#",)
    accounts = [*map(agent_account, configs), Account(OBSERVER, everything)]
    bridges = (bridge_account(config) for config in configs if config.inverter.driver == "mqtt")
    accounts += [bridge for bridge in bridges if bridge.writes]  # One on a home's broker needs no account.
    simulated = [config.name for config in configs if config.inverter.driver == "plant"]
    if demo or simulated:
        demo_topics = (f"{topics.root}/demo/#",) if demo else ()
        reads = (*map(topics.setpoint, simulated), f"{topics.root}/status/+", *demo_topics)
        accounts.append(Account(PLANT, reads, (*map(topics.measurement, simulated), *demo_topics)))
    if demo:
        accounts.append(Account(VISITOR, everything, (topics.demo_command,)))
    return accounts


def acl_text(accounts: Iterable[Account]) -> str:
    lines = ["# What is not granted here is denied."]
    for account in accounts:
        lines += ["", f"user {account.user}"]
        lines += [f"topic read {topic}" for topic in account.reads]
        lines += [f"topic write {topic}" for topic in account.writes]
    return "\n".join(lines) + "\n"


def new_password() -> str:
    return secrets.token_hex(24)


def password_file_text(passwords: Mapping[str, str]) -> str:
    """Mosquitto's password file. The same passwords give the same text, so a rerun changes nothing."""
    lines = []
    for user, password in sorted(passwords.items()):
        salt = hashlib.sha256(f"{user}:{password}".encode()).digest()[:12]
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ITERATIONS)
        encoded = "$".join(base64.b64encode(part).decode() for part in (salt, digest))
        lines.append(f"{user}:$7${_HASH_ITERATIONS}${encoded}\n")
    return "".join(lines)


def mosquitto_config_text(*settings: str) -> str:
    """What every broker of ours has, and then `settings`: its files and listeners."""
    return "\n".join([recipe("broker/mosquitto.conf").decode(), *settings]) + "\n"


@dataclass(frozen=True, slots=True)
class LocalBroker:
    config_file: Path
    password_files: Mapping[str, Path]  # By user.


def prepare_local_broker(folder: Path, accounts: Sequence[Account], port: int) -> LocalBroker:
    """Fill a private, temporary `folder` with fresh passwords and the files of a Mosquitto on loopback."""

    def write(name: str, text: str) -> Path:
        path = folder.resolve() / name
        path.touch(mode=0o600)
        path.write_text(text, encoding="utf-8")
        return path

    passwords = {account.user: new_password() for account in accounts}
    settings = [
        f"password_file {write('passwords', password_file_text(passwords))}",
        f"acl_file {write('acl', acl_text(accounts))}",
        f"listener {port} 127.0.0.1",
    ]
    if os.name == "posix" and os.geteuid() == 0:
        settings.append("user root")  # It would become another user, who cannot read `folder`.
    return LocalBroker(
        write("mosquitto.conf", mosquitto_config_text(*settings)),
        {user: write(f"{user}.password", password + "\n") for user, password in passwords.items()},
    )
