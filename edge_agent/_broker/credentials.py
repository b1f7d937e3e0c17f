"""Turns the files that a `[broker]` table names into a password and a TLS context."""

import hashlib
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from edge_agent._base import InputError, Problem, decode, read_bytes
from edge_agent._settings import BrokerConfig

_FILE_BYTES_MAX = 2**20
_PASSWORD_LENGTH_MAX = 4096


@dataclass(frozen=True, slots=True)
class Credentials:
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    # Ends the client id. Mosquitto lets any account evict a client whose id it can guess.
    id_suffix: str


def load_credentials(config: BrokerConfig) -> Credentials:
    """Read every file, or raise `InputError` with each that is unusable. No fault shows a secret."""
    problems = []
    texts = {}
    for key in ("password_file", "ca_file", "cert_file", "key_file"):
        path: Path | None = getattr(config, key)
        if path is None:
            continue
        try:
            texts[key] = decode(read_bytes(path, _FILE_BYTES_MAX), str(path))
        except InputError as error:
            # Someone may have put the password itself where its file belongs.
            unnamed = key == "password_file" and not path.exists()
            problems.append(Problem(key, "there is no such file" if unnamed else str(error)))

    password = texts["password_file"].strip("\n") if "password_file" in texts else None
    if password and ("\n" in password or len(password) > _PASSWORD_LENGTH_MAX):
        problems.append(Problem("password_file", f"{config.password_file} must hold one line: the password"))

    context = None
    if any(address.tls for address in config.addresses):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # Verifies the chain and the host name.
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        if config.ca_file is None:
            context.load_default_certs()
        elif "ca_file" in texts:
            problems += _trust(context, texts["ca_file"], config.ca_file)
        if config.cert_file and "cert_file" in texts and (config.key_file is None or "key_file" in texts):
            problems += _identify(context, config.cert_file, config.key_file)
    if problems:
        raise InputError("broker", problems)
    secret = password or texts.get("key_file") or texts.get("cert_file")
    # Ids show in the broker's log, so the hash is slow and short.
    digest = hashlib.pbkdf2_hmac("sha256", secret.encode(), b"client id", 10_000, 6) if secret else None
    return Credentials(password, context, f":{digest.hex()}" if digest else "")


def _trust(context: ssl.SSLContext, pem: str, path: Path) -> list[Problem]:
    try:
        context.load_verify_locations(cadata=pem.encode("ascii", "ignore").decode())
    except (ssl.SSLError, ValueError):
        return [Problem("ca_file", f"{path} holds no certificate in PEM form")]
    return []


def _identify(context: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> list[Problem]:
    try:
        # Without a password here, OpenSSL would ask the terminal for that of an encrypted key.
        context.load_cert_chain(cert_file, key_file, password="")
    except ssl.SSLError as error:
        key = key_file or cert_file
        if error.reason == "KEY_VALUES_MISMATCH":
            return [Problem("key_file", f"{key} is not the key of {cert_file}")]
        return [Problem("cert_file", f"{cert_file} and {key} must be a PEM certificate and its plain key")]
    return []
