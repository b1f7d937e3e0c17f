"""What stays with the operator between runs: each account's credentials, `--set`, and what was written."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from edge_agent._base import InputError, decode, read_bytes
from peervolt._access import new_password
from peervolt._deploy.certificates import Authority, Identity, expiry_of, serial_of
from peervolt._deploy.folder import GIT_IGNORE, IN_THE_WAY, File, write_file

AUTHORITY = "authority"

_LEDGER = f"{AUTHORITY}/ledger.json"
_BYTES_MAX = 256 * 2**20
_RESTORE = "Restore it from your backup, or start afresh in another directory, with new bundles for all"


def _check_inside(path: str) -> str:
    if Path(path).is_absolute() or ".." in Path(path).parts:
        raise ValueError("a path leads out of the directory")
    return path


class _Holder(BaseModel):
    password: str | None = None
    identity: Identity | None = None
    hosts: list[str] = []
    serials: list[int] = []  # Of every certificate that it was given: renewing revokes none.


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal[1]
    feeder: str
    overrides: list[str] | None = None  # Each `--set` that stands. The first release kept none.
    tables: dict[str, Any] | None = None  # The scenario with them, to show what the next run changes.
    ca_certificate: str | None = None
    holders: dict[str, _Holder] = {}  # By user.
    gateways: list[str] = []  # Every one that has ever had a bundle.
    retired: list[str] = []
    revoked: list[int] = []
    revocation_list: str | None = None
    written: dict[Annotated[str, AfterValidator(_check_inside)], str] = {}  # Each file's digest.


def _read(file: Path) -> _Record:
    try:
        return _Record.model_validate_json(decode(read_bytes(file, _BYTES_MAX), str(file)))
    except ValidationError as error:
        newer = any(fault["loc"] == ("format",) and fault["type"] != "missing" for fault in error.errors())
        text = "is not in format 1; upgrade peervolt" if newer else f"is damaged. {_RESTORE}"
        raise InputError(str(file), text) from None


def remembered_overrides(out: Path) -> list[str]:
    return (_read(out / _LEDGER).overrides or []) if (out / _LEDGER).is_file() else []


class Ledger:
    """Hands out credentials, making those that are missing. Nothing reaches the disk before `save`."""

    def __init__(self, out: Path, feeder: str) -> None:
        self._file = out / _LEDGER
        self._key_file = out / AUTHORITY / "ca.key"
        if (out / AUTHORITY).is_file():
            raise InputError(str(out / AUTHORITY), IN_THE_WAY)
        self._new_key: str | None = None
        self._in_use: set[str] = set()
        self.record = _read(self._file) if self._file.exists() else _Record(format=1, feeder=feeder)
        if self.record.feeder != feeder:
            text = f'holds the feeder "{self.record.feeder}", not "{feeder}"; give each its own directory'
            raise InputError(str(out), text)
        if self.record.ca_certificate is None and self._key_file.exists():
            raise InputError(str(self._file), f"is missing, though ca.key is there. {_RESTORE}")

    @cached_property
    def _authority(self) -> Authority:
        """Read only when something must be signed, so the key may be kept offline otherwise."""
        if self.record.ca_certificate is None:
            authority = Authority.create()
            self.record.ca_certificate, self._new_key = authority.identity
            return authority
        if not self._key_file.exists():
            raise InputError(str(self._key_file), f"is needed to sign a certificate. {_RESTORE}")
        key = decode(read_bytes(self._key_file, _BYTES_MAX), str(self._key_file))
        try:
            return Authority(Identity(self.record.ca_certificate, key))
        except ValueError:
            raise InputError(str(self._key_file), f"is not this deployment's plain key. {_RESTORE}") from None

    def ca_certificate(self) -> str:
        return self.record.ca_certificate or self._authority.identity.certificate

    def password(self, user: str) -> str:
        holder = self.record.holders.setdefault(user, _Holder())
        holder.password = holder.password or new_password()
        return holder.password

    def identity(self, user: str, hosts: Sequence[str] = ()) -> Identity:
        holder = self.record.holders.setdefault(user, _Holder())
        if holder.identity is None or holder.hosts != list(hosts):
            holder.identity, holder.hosts = self._authority.issue(user, hosts), list(hosts)
            holder.serials.append(serial_of(holder.identity.certificate))
        self._in_use.add(holder.identity.certificate)
        return holder.identity

    def revocation_list(self) -> str:
        if self.record.revocation_list is None:
            self.record.revocation_list = self._authority.revocation_list(self.record.revoked)
        return self.record.revocation_list

    def first_expiry(self) -> datetime | None:
        """Among the certificates that were handed out in this run."""
        return min(map(expiry_of, self._in_use), default=None)

    def renew(self) -> None:
        for holder in self.record.holders.values():
            holder.identity = None

    def revoke(self, user: str) -> None:
        holder = self.record.holders.pop(user, None)
        if holder and holder.serials:
            self.record.revoked += holder.serials
            self.record.revocation_list = None

    def save(self) -> None:
        self._file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (ignore := self._file.with_name(".gitignore")).exists():
            write_file(ignore, GIT_IGNORE)
        if self._new_key:
            write_file(self._key_file, File.secret(self._new_key))
            self._new_key = None
        write_file(self._file, File.secret(self.record.model_dump_json(indent=1, exclude_defaults=True)))
