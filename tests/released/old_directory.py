"""A directory from the release's `peervolt deploy`, frozen without its keys and thawed with new ones."""

import hashlib
import json
import re
import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta

import tomli_w
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from released.history import FROZEN

SITE = FROZEN / "scenarios" / "site.toml"
LEDGER = "authority/ledger.json"

_PEM = serialization.Encoding.PEM
_KEPT_SOFTWARE = ("edge_agent/__init__.py", "edge_agent/_agent.py", "broker/Dockerfile")


def deploy_for_real(released_code, out, auth):
    """Four houses, of which one is then retired."""
    command = [sys.executable, "-m", "peervolt", "deploy", SITE, "--out", out, "--set", f"broker.auth={auth}"]
    for more in ([], ["--retire", "gone"]):
        subprocess.run([*command, *more], check=True, capture_output=True, **released_code)


def _archive(auth):
    return FROZEN / "deployments" / f"{auth}.toml"


def _swapped(files, swaps):
    def swap(name, text):
        for old, new in swaps.items():
            quoted = name == LEDGER
            text = text.replace(json.dumps(old), json.dumps(new)) if quoted else text.replace(old, new)
        return text

    return {name: swap(name, text) for name, text in files.items()}


def _identities(ledger):
    return {user: holder["identity"] for user, holder in ledger["holders"].items() if "identity" in holder}


def _with_digests(files, digest):
    ledger = json.loads(files[LEDGER])
    ledger["written"] = {name: digest(files[name]) for name in ledger["written"] if name in files}
    return files | {LEDGER: json.dumps(ledger, indent=1)}


def freeze(out, auth):
    """Each secret becomes a few plain words. Of the copied software, only some stand-ins remain."""
    files = {}
    for path in sorted(filter(lambda path: path.is_file(), out.rglob("*"))):
        name = path.relative_to(out).as_posix()
        if not re.search("^laptop/|/software/", name):
            files[name] = path.read_text(encoding="utf-8")
        elif name.endswith(_KEPT_SOFTWARE):
            files[name] = "# Stands in for the released file.\n"
    ledger = json.loads(files[LEDGER])
    swaps = {key: f"the key of {user}\n" for user, (_, key) in _identities(ledger).items()}
    swaps[files["authority/ca.key"]] = "the key of the authority\n"
    for user, holder in ledger["holders"].items():
        if "password" in holder:
            swaps[holder["password"]] = f"the-password-of-{user}"
    files = _with_digests(_swapped(files, swaps), lambda _: "")
    files["broker/passwords"] = re.sub(r"(?m):.*", ":hash", files["broker/passwords"])
    _archive(auth).write_text(tomli_w.dumps(files, multiline_strings=True), encoding="utf-8")


def _new_key():
    key = ec.generate_private_key(ec.SECP256R1())
    pem = key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return key, pem.decode()


def _reissued(certificate, key, ca_key):
    """The same names, serial number and extensions, for another key."""
    old = x509.load_pem_x509_certificate(certificate.encode())
    draft = x509.CertificateBuilder(
        issuer_name=old.issuer,
        subject_name=old.subject,
        public_key=key.public_key(),
        serial_number=old.serial_number,
    )
    draft = draft.not_valid_before(old.not_valid_before_utc)
    draft = draft.not_valid_after(datetime.now(UTC) + timedelta(days=825))
    key_ids = {
        x509.SubjectKeyIdentifier: x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier: x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key()),
    }
    for each in old.extensions:
        draft = draft.add_extension(key_ids.get(type(each.value), each.value), each.critical)
    return draft.sign(ca_key, hashes.SHA256()).public_bytes(_PEM).decode()


def _resigned(revocation_list, ca_key):
    old = x509.load_pem_x509_crl(revocation_list.encode())
    draft = x509.CertificateRevocationListBuilder(issuer_name=old.issuer, revoked_certificates=list(old))
    draft = draft.last_update(old.last_update_utc).next_update(old.next_update_utc)
    return draft.sign(ca_key, hashes.SHA256()).public_bytes(_PEM).decode()


def thaw(out, auth):
    files = tomllib.loads(_archive(auth).read_text(encoding="utf-8"))
    ledger = json.loads(files[LEDGER])
    ca_key, ca_pem = _new_key()
    swaps = {"the key of the authority\n": ca_pem}
    swaps[ledger["ca_certificate"]] = _reissued(ledger["ca_certificate"], ca_key, ca_key)
    for certificate, placeholder in _identities(ledger).values():
        key, swaps[placeholder] = _new_key()
        swaps[certificate] = _reissued(certificate, key, ca_key)
    if revocation_list := ledger.get("revocation_list"):
        swaps[revocation_list] = _resigned(revocation_list, ca_key)
    files = _with_digests(_swapped(files, swaps), lambda text: hashlib.sha256(text.encode()).hexdigest())
    for name, text in files.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(text.encode())
