"""The bundle of each broker. A spare has the same accounts as the first, and keys of its own."""

from collections.abc import Sequence

from edge_agent._wire import Status, Topics
from peervolt._access import REGISTRAR, Account, acl_text, mosquitto_config_text, password_file_text
from peervolt._deploy.bundles import label
from peervolt._deploy.folder import File, Files, under
from peervolt._deploy.ledger import Ledger
from peervolt._deploy.software import broker_software, render
from plant_sim._model import BrokerSettings


def broker_names(settings: BrokerSettings) -> list[str]:
    """Of their folders, and of their services on a laptop: broker, broker-2, and so on."""
    return [_numbered("broker", index) for index in range(len(settings.addresses))]


def _numbered(name: str, index: int) -> str:
    return f"{name}-{index + 1}" if index else name


class BrokerBundler:
    def __init__(self, feeder: str, settings: BrokerSettings, index: int, ledger: Ledger) -> None:
        """`index` is 0 for the first broker, and counts on through the spares."""
        self._feeder = feeder
        self._index = index
        self._ledger = ledger
        self._address = address = settings.addresses[index]
        self._other_names = () if index else settings.other_names
        self._by_password = settings.auth == "password"
        self._loopback = address.is_loopback and not self._other_names
        # Given "localhost", Mosquitto refuses to start on a machine that has IPv6 switched off.
        self._local_host = address.host if self._loopback and address.host != "localhost" else "127.0.0.1"

    def bundle(self, accounts: Sequence[Account]) -> Files:
        port, topics = self._address.port, Topics(self._feeder)
        retired = {topics.status(name): name for name in self._ledger.record.retired}
        notices = (
            b"%b %b\n" % (topic.encode(), Status(agent=name, online=False, retired=True).encode())
            for topic, name in retired.items()
        )
        settings = {"retired": File(b"".join(notices))}
        if retired:
            registrar = Account(_numbered(REGISTRAR, self._index), reads=(), writes=tuple(retired))
            accounts = [*accounts, registrar]
            settings |= self._local_login(registrar.user)
        settings |= self._mosquitto_files(accounts)
        place = {"user": "peervolt-broker", "folder": "/etc/peervolt-broker"}
        return {
            **label("broker", self._feeder, [self._address]),
            **settings,
            "compose.yaml": render("broker-compose", port=port, loopback=self._loopback),
            "peervolt-broker.service": render(
                "service",
                description="peervolt broker",
                command="/usr/local/bin/broker-watched",
                notify_access="all",
                watchdog_s=45,
                memory_mb=256,
                privileged_port=port < 1024,
                **place,
            ),
            "install.sh": render("broker-install", unit="peervolt-broker", settings=settings, **place),
            **under("software", broker_software()),
        }

    def _identity(self, name: str, user: str, hosts: Sequence[str] = ()) -> Files:
        certificate, key = self._ledger.identity(user, hosts)
        return {f"{name}.crt": File.text(certificate), f"{name}.key": File.secret(key)}

    def _local_login(self, user: str) -> Files:
        """A file of options for mosquitto_pub, which keeps the password off its command line."""
        lines = [f"-h {self._local_host}", f"-p {self._address.port}"]
        files: Files = {}
        if self._address.tls:
            lines.append("--cafile ca.crt")
        if self._by_password:
            lines += [f"-u {user}", f"-P {self._ledger.password(user)}"]
        else:
            lines += [f"--cert {REGISTRAR}.crt", f"--key {REGISTRAR}.key"]
            files = self._identity(REGISTRAR, user)
        return files | {"mosquitto_pub": File.secret("\n".join(lines) + "\n")}

    def _mosquitto_files(self, accounts: Sequence[Account]) -> Files:
        ledger, address = self._ledger, self._address
        passwords = {one.user: ledger.password(one.user) for one in accounts if self._by_password}
        # Even an empty password file matters: without one, Mosquitto believes any user name.
        files = {
            "acl": File.secret(acl_text(accounts)),
            "passwords": File.secret(password_file_text(passwords)),
        }
        lines = [
            "# Paths start at the working directory.",
            "acl_file acl",
            "password_file passwords",
            f"listener {address.port} {self._local_host}" if self._loopback else f"listener {address.port}",
        ]
        if address.tls:
            # Loopback serves a dashboard on the broker's own machine.
            hosts = dict.fromkeys([address.host, *self._other_names, "localhost", "127.0.0.1"])
            files |= self._identity("broker", _numbered("broker", self._index), list(hosts))
            files["ca.crt"] = File.text(ledger.ca_certificate())
            lines += ["cafile ca.crt", "certfile broker.crt", "keyfile broker.key", "tls_version tlsv1.2"]
        if not self._by_password:
            files |= self._identity("health", _numbered("health", self._index))
            files["revoked.crl"] = File.text(ledger.revocation_list())
            lines += ["require_certificate true", "use_identity_as_username true", "crlfile revoked.crl"]
        return {"mosquitto.conf": File.text(mosquitto_config_text(*lines))} | files
