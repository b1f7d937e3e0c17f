"""TLS against Mosquitto. paho's own retry loop would swallow every one of these errors."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from support.broker import Mosquitto, wait_until

from edge_agent._base.problems import InputError
from edge_agent._broker.connection import Connection
from edge_agent._broker.credentials import load_credentials
from edge_agent._settings.broker import BrokerConfig


def certify(directory, name, issuer=None, days=(-1, 1)):
    """Write NAME.crt and NAME.key. Without an issuer it is an authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    signer, signing_key = issuer or (subject, key)
    start, end = (datetime.now(UTC) + timedelta(days=day) for day in days)
    certificate = (
        x509.CertificateBuilder(signer, subject, key.public_key(), x509.random_serial_number(), start, end)
        .add_extension(x509.BasicConstraints(ca=issuer is None, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
        .sign(signing_key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (directory / f"{name}.crt").write_bytes(certificate.public_bytes(pem))
    plain = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (directory / f"{name}.key").write_bytes(plain)
    return subject, key


LOGIN = {"ca_file": "ca.crt", "cert_file": "pv1.crt", "key_file": "pv1.key"}


@pytest.mark.parametrize(
    ("url", "table", "days", "problem"),
    [
        ("mqtts://localhost", LOGIN, (-1, 1), None),
        ("mqtts://127.0.0.1", LOGIN, (-1, 1), 'is not for "127.0.0.1"'),
        ("mqtts://localhost", LOGIN, (1, 2), "is not valid yet, and this machine's date is"),
        ("mqtts://localhost", LOGIN, (-2, -1), "has expired"),
        ("mqtts://localhost", LOGIN | {"ca_file": "other.crt"}, (-1, 1), "is not signed by"),
        ("mqtts://localhost", LOGIN | {"ca_file": None}, (-1, 1), "set ca_file"),
        ("mqtts://localhost", {"ca_file": "ca.crt"}, (-1, 1), "cert_file"),
        ("mqtts://localhost", LOGIN | {"cert_file": "other.crt", "key_file": "other.key"}, (-1, 1), "TLS"),
        ("mqtt://localhost", {}, (-1, 1), "use mqtts://"),
    ],
)
def test_it_connects_or_says_why_not(tmp_path, url, table, days, problem):
    authority = certify(tmp_path, "ca", days=(-5, 5))
    certify(tmp_path, "other")
    certify(tmp_path, "pv1", authority)
    certify(tmp_path, "localhost", authority, days)
    settings = (
        f"cafile {tmp_path}/ca.crt\ncertfile {tmp_path}/localhost.crt\nkeyfile {tmp_path}/localhost.key\n"
        "require_certificate true\nuse_identity_as_username true"
    )
    with Mosquitto(tmp_path, settings) as broker:
        config = BrokerConfig(url=f"{url}:{broker.port}", **table).anchored(tmp_path)
        with closing(Connection(config, "pv1")) as connection:
            heard = []
            connection.subscribe("t", heard.append)
            wait_until(
                lambda: connection.connected or connection.problems, pause=lambda: connection.loop(0.01)
            )
            if problem:
                assert problem in connection.problems[0]
                return
            # Several to a TLS record, and one of many records.
            sent = [b"a", b"b", b"c", b"x" * 200_000, b"d"]
            for payload in sent:
                connection.publish("t", payload)
            wait_until(lambda: heard == sent, pause=lambda: connection.loop(0.01))


def test_a_key_of_another_certificate_is_bad_input(tmp_path):
    certify(tmp_path, "pv1")
    certify(tmp_path, "pv2")
    with pytest.raises(InputError, match="is not the key of"):
        load_credentials(
            BrokerConfig(url="mqtts://a", cert_file="pv1.crt", key_file="pv2.key").anchored(tmp_path)
        )
