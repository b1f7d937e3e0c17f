"""Who may talk to the dashboard.

A page on another site can make a browser send requests to loopback, and can point its own name there
(DNS rebinding). So the Host must be one of ours, and the Origin must be that Host.
"""

import hmac
import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web

from edge_agent._base import InputError, decode, read_bytes
from edge_agent._settings import Address

COOKIE = "peervolt"
_TOKEN_LENGTHS = range(16, 513)


@dataclass(frozen=True, slots=True)
class Gate:
    token: str | None = field(default=None, repr=False)
    names: frozenset[str] = frozenset()  # Host names beside loopback's.

    @property
    def cookie(self) -> str:
        """Stands for the token, which a browser therefore never stores."""
        return hmac.new((self.token or "").encode(), b"browser", "sha256").hexdigest()

    def is_token(self, offered: str) -> bool:
        return self.token is not None and _same(offered.strip(), self.token)

    def admits(self, request: web.Request) -> bool:
        if self.token is None:
            return True
        return self._has_bearer(request) or _same(request.cookies.get(COOKIE, ""), self.cookie)

    def check_site(self, request: web.Request) -> None:
        host = request.headers.get("Host", "").lower()
        if not (self._is_ours(host) or self._has_bearer(request)):
            raise web.HTTPForbidden(text="This host name is refused. Add it with --allow-host.")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Requests from other origins are refused.")

    def _has_bearer(self, request: web.Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self.is_token(offered)

    def _is_ours(self, host: str) -> bool:
        name = _name_in(host)
        # No other site can make an address its own, as it can a name.
        return _is_loopback(name) or name in self.names or (self.token is not None and _is_address(name))


def open_gate(host: str, token_file: Path | None, names: Sequence[str], *, on_loopback: bool) -> Gate:
    """The gate for a server on `host`. With `on_loopback`, something else keeps other computers out."""
    if token_file is None and not (on_loopback or _is_loopback(host)):
        raise InputError(
            "--host",
            f"{host!r} is open to other computers, so it needs --token-file FILE; make one with "
            "`openssl rand -hex 16 > FILE`",
        )
    for name in names:
        if not name or _name_in(name) != name.lower():
            raise InputError("--allow-host", f"{name!r} is not allowed: give a name without scheme or port")
    return Gate(
        _read_token(token_file) if token_file else None,
        frozenset(name.lower() for name in (*names, host) if name),
    )


def _read_token(path: Path) -> str:
    token = decode(read_bytes(path, 2**20), str(path)).strip()
    if len(token) not in _TOKEN_LENGTHS or not all("!" <= letter <= "~" for letter in token):
        shortest, longest = _TOKEN_LENGTHS[0], _TOKEN_LENGTHS[-1]
        raise InputError(
            str(path), f"must hold one token: {shortest} to {longest} ASCII characters, no spaces"
        )
    return token


def _same(offered: str, secret: str) -> bool:
    return offered.isascii() and hmac.compare_digest(offered, secret)


def _name_in(host: str) -> str:
    """The host without its port; empty if it is malformed."""
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == host and "@" not in host else ""


def _is_loopback(name: str) -> bool:
    return Address(name, 0, False).is_loopback


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
