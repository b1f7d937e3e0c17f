"""A scenario's `[broker]` table, which only `peervolt deploy` reads."""

import ipaddress
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from edge_agent._base import Settings
from edge_agent._settings import Address, parse_url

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


class BrokerSettings(Settings):
    url: str | None = None  # Where gateways reach the broker.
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
        if not (address.tls or address.is_loopback or self.allow_plaintext):
            raise ValueError(
                f"{address} is not encrypted; use mqtts://, or on a private network allow_plaintext = true"
            )
        if self.auth == "certificate" and not address.tls:
            raise ValueError('auth = "certificate" needs an mqtts:// URL')
        return self

    @property
    def address(self) -> Address:
        address = parse_url(DEFAULT_URL if self.url is None else self.url)
        return address._replace(host=_check_host(address.host))
