"""A scenario's `[broker]` table, which only `peervolt deploy` reads."""

import ipaddress
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from edge_agent._base import Settings
from edge_agent._settings import SPARES_MAX, Address, Urls, check_distinct, parse_url

DEFAULT_URL = "mqtts://peervolt-broker:8883"

_HOST_NAME = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}")


def _check_host(host: str) -> str:
    """Return the spelling that a certificate holds."""
    try:
        address = ipaddress.ip_address(host.strip())
    except ValueError:
        try:
            name = host.strip().encode("idna").decode().lower()
        except UnicodeError:
            name = ""
        if len(name) > 253 or not _HOST_NAME.fullmatch(name):
            raise ValueError("give a host name or an address, such as broker.lan or 192.168.1.2") from None
        return name
    if address.is_unspecified:
        raise ValueError("give the address at which gateways reach the broker")
    return str(address)


def _address_of(url: str) -> Address:
    address = parse_url(url)
    return address._replace(host=_check_host(address.host))


class BrokerSettings(Settings):
    url: str | None = None  # Where gateways reach the broker.
    spares: Urls = ()  # The URLs of more brokers, each independent of the others.
    other_names: tuple[Annotated[str, AfterValidator(_check_host)], ...] = Field(default=(), max_length=50)
    auth: Literal["password", "certificate"] = "password"
    allow_plaintext: bool = False

    # The table is checked whole, because a field's fault would show a password typed into the URL.
    @model_validator(mode="after")
    def _check_url(self) -> Self:
        try:
            address = self.address
        except ValueError as error:
            raise ValueError(f"url is not allowed: {error}") from None
        try:
            addresses = self.addresses
            check_distinct(addresses)
        except ValueError as error:
            raise ValueError(f"spares is not allowed: {error}") from None
        if len(self.spares) > SPARES_MAX:
            raise ValueError(f"give at most {SPARES_MAX} spares")
        for one in addresses:
            if not (one.tls or one.is_loopback or self.allow_plaintext):
                raise ValueError(
                    f"{one} is not encrypted; use mqtts://, or on a private network allow_plaintext = true"
                )
            if one.tls != address.tls:
                raise ValueError(f"{address} and {one} share their logins: use TLS for both or neither")
        if self.auth == "certificate" and not address.tls:
            raise ValueError('auth = "certificate" needs an mqtts:// URL')
        return self

    @property
    def address(self) -> Address:
        return _address_of(DEFAULT_URL if self.url is None else self.url)

    @property
    def addresses(self) -> list[Address]:
        """The first broker's, and then the spares'."""
        return [self.address, *map(_address_of, self.spares)]
