"""A deployment's own certificate authority. Keys and certificates go in and out as PEM text."""

import ipaddress
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_LIFETIME = timedelta(days=825)
_AUTHORITY_LIFETIME = timedelta(days=30 * 365)
# A Raspberry Pi has no clock, and may believe that it is years earlier until it has been told the time.
_VALID_FROM = datetime(2020, 1, 1, tzinfo=UTC)
_PEM = serialization.Encoding.PEM


class Identity(NamedTuple):
    certificate: str
    key: str


def _parsed(certificate: str) -> x509.Certificate:
    return x509.load_pem_x509_certificate(certificate.encode())


def expiry_of(certificate: str) -> datetime:
    return _parsed(certificate).not_valid_after_utc


def serial_of(certificate: str) -> int:
    return _parsed(certificate).serial_number


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, lifetime: timedelta, *, signs: bool
) -> x509.CertificateBuilder:
    """With every extension that Python 3.13's strict checks ask for."""
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=signs,
        crl_sign=signs,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(datetime.now(UTC) + lifetime)
        .add_extension(x509.BasicConstraints(ca=signs, path_length=0 if signs else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _identity(certificate: x509.Certificate, key: ec.EllipticCurvePrivateKey) -> Identity:
    key_pem = key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return Identity(certificate.public_bytes(_PEM).decode(), key_pem.decode())


class Authority:
    def __init__(self, identity: Identity) -> None:
        """Raises `ValueError` unless the key is the certificate's."""
        self.identity = identity
        self._certificate = _parsed(identity.certificate)
        try:
            key = serialization.load_pem_private_key(identity.key.encode(), password=None)
        except TypeError:
            raise ValueError("the key is encrypted") from None
        if (
            not isinstance(key, ec.EllipticCurvePrivateKey)
            or key.public_key() != self._certificate.public_key()
        ):
            raise ValueError("the key is not the certificate's")
        self._key = key
        self._key_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())

    @classmethod
    def create(cls) -> Self:
        key, name = ec.generate_private_key(ec.SECP256R1()), _name("peervolt authority")
        draft = _draft(name, key, _AUTHORITY_LIFETIME, signs=True).issuer_name(name)
        return cls(_identity(draft.sign(key, hashes.SHA256()), key))

    def issue(self, user: str, hosts: Sequence[str] = ()) -> Identity:
        """For a server if it has `hosts`, else for a client. Neither can pose as the other."""
        key = ec.generate_private_key(ec.SECP256R1())
        purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
        draft = (
            _draft(_name(user), key, _LIFETIME, signs=False)
            .issuer_name(self._certificate.subject)
            .add_extension(self._key_id, critical=False)
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
        )
        if hosts:
            draft = draft.add_extension(x509.SubjectAlternativeName(map(_host, hosts)), critical=False)
        return _identity(draft.sign(self._key, hashes.SHA256()), key)

    def revocation_list(self, serials: Iterable[int]) -> str:
        """It lasts as long as the authority: a list that has run out would lock every client out."""
        draft = (
            x509.CertificateRevocationListBuilder()
            .issuer_name(self._certificate.subject)
            .last_update(_VALID_FROM)
            .next_update(self._certificate.not_valid_after_utc)
            .add_extension(self._key_id, critical=False)
        )
        for serial in serials:
            entry = x509.RevokedCertificateBuilder().serial_number(serial).revocation_date(_VALID_FROM)
            draft = draft.add_revoked_certificate(entry.build())
        return draft.sign(self._key, hashes.SHA256()).public_bytes(_PEM).decode()
