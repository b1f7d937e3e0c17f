"""One attempt to reach the broker, and the plain reason when it fails."""

import contextlib
import socket
import ssl
import threading
import time

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent._settings import BrokerConfig
from edge_agent._wire import PAYLOAD_BYTES_MAX

PACKET_BYTES_MAX = PAYLOAD_BYTES_MAX + 4096  # With room for the topic.

# OpenSSL's X509_V_ERR numbers.
_NOT_YET_VALID, _EXPIRED, _WRONG_HOST, _WRONG_ADDRESS = 9, 10, 62, 64
_BAD_LOGIN, _NOT_AUTHORIZED = 134, 135


class Dial(threading.Thread):
    """Resolves, connects and shakes hands, all of which block in paho, away from the control loop.

    The client belongs to this thread until `done`, and to the caller from then on.
    """

    def __init__(self, client: Client, config: BrokerConfig, keepalive_s: int, bell: socket.socket) -> None:
        super().__init__(name="dial", daemon=True)
        self.client = client
        self.problem: str | None = None
        self.done = False
        self._config = config
        self._keepalive_s = keepalive_s
        self._bell = bell

    def run(self) -> None:
        address = self._config.address
        properties = None
        if self.client.protocol == MQTTv5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = PACKET_BYTES_MAX
        try:
            self.client.connect(address.host, address.port, self._keepalive_s, properties=properties)
        except OSError as error:
            self.problem = _unreachable(error, self._config)
        finally:
            self.done = True
            with contextlib.suppress(OSError):  # Closed meanwhile.
                self._bell.send(b"\0")


def _unreachable(error: OSError, config: BrokerConfig) -> str:
    address = config.address
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the certificate of {address} {_distrusted(error, config)}"
    if isinstance(error, socket.gaierror):
        return f'cannot find the host "{address.host}": check the URL, the network and DNS'
    if isinstance(error, ConnectionRefusedError):
        return f"nothing listens at {address}: is the broker running?"
    if isinstance(error, TimeoutError):
        return f"{address} does not answer: check the network and firewalls"
    if address.tls and isinstance(error, ssl.SSLError | ConnectionError):
        return f"TLS with {address} failed: check that this port speaks TLS, and cert_file if it needs one"
    return f"cannot reach {address}: {error.strerror or error}"


def _distrusted(error: ssl.SSLCertVerificationError, config: BrokerConfig) -> str:
    clock = f"this machine's date is {time.strftime('%Y-%m-%d', time.gmtime())}"
    if error.verify_code == _NOT_YET_VALID:
        return f"is not valid yet, and {clock}: set the clock"
    if error.verify_code == _EXPIRED:
        return f"has expired, and {clock}: renew the certificate, or set the clock"
    if error.verify_code in (_WRONG_HOST, _WRONG_ADDRESS):
        return f'is not for "{config.address.host}": put the name that it was made for in the URL'
    authority = config.ca_file or "this system's authorities (set ca_file)"
    return f"is not signed by {authority}: {error.verify_message}"


def refusal(reason: ReasonCode, config: BrokerConfig) -> str:
    """Why the broker answered a connection with no."""
    address = config.address
    if reason.value not in (_BAD_LOGIN, _NOT_AUTHORIZED):
        return f"{address} refused the connection: {reason}"
    if config.username:
        return f'{address} refused the login of "{config.username}": check username and password_file'
    if config.cert_file:
        return f"{address} refused the login by {config.cert_file}: is it this feeder's, and still in use?"
    return f"{address} refused a login without credentials: set username and password_file, or cert_file"


def hang_up(config: BrokerConfig) -> str:
    """Why the broker may have closed a connection without any answer."""
    address = config.address
    if not address.tls:
        return f"{address} hung up without an answer: if it is a broker that speaks TLS, use mqtts://"
    if config.cert_file:
        return f"{address} hung up after TLS: {config.cert_file} may be expired, revoked or another feeder's"
    return f"{address} hung up after TLS: it may need a client certificate (cert_file and key_file)"
