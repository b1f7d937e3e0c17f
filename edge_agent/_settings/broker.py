"""The `[broker]` table. Secrets are files; a relative path starts at the configuration file."""

import ipaddress
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, field_validator, model_validator

from edge_agent._base import Settings, validate

SPARES_MAX = 4

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file")
_URL_FORM = "write mqtts://HOST[:PORT], or mqtt://HOST[:PORT] without TLS"


# One URL may stand without brackets. That also keeps a password typed into it out of a fault's text.
Urls = Annotated[tuple[str, ...], BeforeValidator(lambda urls: (urls,) if isinstance(urls, str) else urls)]


class Address(NamedTuple):
    host: str
    port: int
    tls: bool

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_url(url: str) -> Address:
    """Split a broker's URL, or raise a `ValueError` that does not repeat it."""
    if _may_hold_secret(url):
        raise ValueError("a URL holds no user name, password or query; use username and password_file")
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")  # What the resolver will do, and where an empty label fails.
    except ValueError:
        raise ValueError(_URL_FORM) from None
    plain_host = host.isprintable() and host != "" and " " not in host
    if parts.scheme not in _DEFAULT_PORTS or not plain_host or port == 0 or parts.path.strip("/"):
        raise ValueError(_URL_FORM)
    return Address(host, port or _DEFAULT_PORTS[parts.scheme], parts.scheme == "mqtts")


def check_distinct(addresses: Sequence[Address]) -> None:
    """One broker under two URLs would be no spare, and would take each client for its own twin."""
    places = [("127.0.0.1" if host == "localhost" else host, port) for host, port, _ in addresses]
    for index, place in enumerate(places):
        if place in places[:index]:
            raise ValueError(f"{addresses[index]} is given twice; a spare must be another broker")


def _may_hold_secret(url: str) -> bool:
    return any(mark in url for mark in "@?#")


class BrokerConfig(Settings):
    url: str = "mqtt://127.0.0.1:1883"
    spares: Urls = ()  # More brokers, in use beside the first, with the same login.
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password_file: Path | None = None
    ca_file: Path | None = None  # Left out: the system's authorities.
    cert_file: Path | None = None
    key_file: Path | None = None  # Left out: the key is in `cert_file`.
    allow_plaintext: bool = False

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # A field's fault shows its value, so a URL with a secret is refused by the table's check below.
        if not _may_hold_secret(url):
            parse_url(url)
        return url

    @field_validator(*_FILE_KEYS)
    @classmethod
    def _check_path(cls, path: Path | None) -> Path | None:
        if path is not None and (not path.name or "\0" in str(path)):
            raise ValueError("give the name of a file")
        return path

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if len(self.spares) > SPARES_MAX:
            raise ValueError(f"give at most {SPARES_MAX} spares")
        addresses = self.addresses
        check_distinct(addresses)
        faults = [
            f"{address} is not encrypted and not on this machine; use mqtts://, or on a private "
            "network set allow_plaintext (--allow-plaintext on a command line)"
            for address in addresses
            if not (address.tls or address.is_loopback or self.allow_plaintext)
        ]
        if not any(address.tls for address in addresses) and (self.ca_file or self.cert_file):
            faults.append("ca_file and cert_file need an mqtts:// URL")
        if self.key_file and not self.cert_file:
            faults.append("key_file needs cert_file")
        if self.password_file and not self.username:
            faults.append("password_file needs username")
        if faults:
            raise ValueError("; ".join(faults))
        return self

    @property
    def address(self) -> Address:
        return parse_url(self.url)

    @property
    def addresses(self) -> list[Address]:
        """The first broker's, and then the spares'."""
        return [parse_url(url) for url in (self.url, *self.spares)]

    def each(self) -> list[Self]:
        """The first broker and then each spare, as if it were the only one."""
        return [self.model_copy(update={"url": url, "spares": ()}) for url in (self.url, *self.spares)]

    def anchored(self, directory: Path) -> Self:
        """The same, with every relative path starting at `directory`."""
        files = {key: path for key in _FILE_KEYS if (path := getattr(self, key))}
        return self.model_copy(update={key: directory.absolute() / path for key, path in files.items()})


def broker_from_flags(url: str, /, *spares: str, **flags: object) -> BrokerConfig:
    """The brokers that each `--broker` and the flags named after the table's keys describe."""
    return validate(BrokerConfig, {"url": url, "spares": spares, **flags}, "--broker").anchored(Path())
