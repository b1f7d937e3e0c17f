"""Who gets into a real Mosquitto that runs from the broker's bundle."""

import getpass
import os
import shutil
import socket
import ssl
import subprocess
from contextlib import closing, contextmanager

import pytest
from support.broker import Spy, free_port, listens, need_mosquitto, turn_until, wait_until
from support.deployment import deploy
from support.live import Process

from edge_agent._agent.config import load_config
from edge_agent._broker.connection import Connection


@contextmanager
def broker_of(out, port, folder="broker"):
    conf = out.parent / f"{folder}-as-this-user.conf"
    conf.write_text(f"user {getpass.getuser()}\n" + (out / folder / "mosquitto.conf").read_text())
    with subprocess.Popen([need_mosquitto(), "-c", conf], cwd=out / folder) as process:
        try:
            wait_until(lambda: listens(port))
            yield
        finally:
            process.kill()


def gets_in(bundle, **changes):
    login = load_config(bundle / "agent.toml").broker.model_copy(update=changes)
    with closing(Connection(login, os.urandom(4).hex())) as connection:
        wait_until(
            lambda: connection.connected or connection.problems,
            pause=lambda: connection.loop(0.02),
        )
        return connection.connected


@pytest.mark.parametrize("auth", ["password", "certificate"])
def test_renewing_locks_nobody_out_and_retiring_or_replacing_does(tmp_path, auth):
    out, port = tmp_path / "out", free_port()
    settings = (f"broker.url=mqtts://127.0.0.1:{port}", f"broker.auth={auth}")
    deploy(out, *settings)
    first = shutil.copytree(out / "gateways", tmp_path / "first")
    deploy(out, *settings, renew=True)
    renewed = shutil.copytree(out / "gateways", tmp_path / "renewed")
    deploy(out, *settings, retire=["pv2"], replace=["battery"])
    with broker_of(out, port):
        for copy in (first, renewed):
            assert [gets_in(copy / name) for name in ("pv1", "pv2", "battery")] == [True, False, False]
        assert gets_in(out / "gateways/battery")
        assert not gets_in(first / "pv1", username=None, password_file=None, cert_file=None, key_file=None)


def test_the_deployed_broker_keeps_a_gateway_to_its_own_topics(tmp_path):
    out, port = tmp_path / "out", free_port()
    deploy(out, f"broker.url=mqtt://127.0.0.1:{port}")

    def spy(user, folder):
        return Spy(port, login=(user, (out / folder / "password").read_text().strip()))

    own, forged = "peervolt/syslab/status/pv1", "peervolt/syslab/status/pv2"
    with (
        broker_of(out, port),
        spy("observer", "clients/observer") as observer,
        spy("agent-pv1", "gateways/pv1") as pv1,
    ):
        pv1.publish(forged, "x")
        pv1.publish(own, "x")
        wait_until(lambda: observer.payloads(own))
    assert [message.topic for message in observer.messages] == [own]
    assert pv1.messages == []


@pytest.mark.parametrize("auth", ["password", "certificate"])
def test_every_broker_that_is_deployed_has_access_rules(tmp_path, auth):
    deploy(tmp_path, f"broker.auth={auth}")
    for folder, acl in {"broker": "acl", "laptop/compose/demo": "/run/peervolt/acl"}.items():
        settings = (tmp_path / folder / "mosquitto.conf").read_text().splitlines()
        assert {f"acl_file {acl}", "allow_anonymous false"} <= set(settings)
        assert "user agent-pv1" in (tmp_path / folder / "acl").read_text()


def test_the_brokers_certificate_passes_strict_checks_for_its_names_only(tmp_path):
    out, port = tmp_path / "out", free_port()
    deploy(out, f"broker.url=mqtts://127.0.0.1:{port}")
    deploy(tmp_path / "other", f"broker.url=mqtts://127.0.0.1:{port}")

    def handshake(ca_file, name):
        context = ssl.create_default_context(cafile=ca_file)
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # The default from Python 3.13.
        with context.wrap_socket(socket.create_connection(("127.0.0.1", port)), server_hostname=name):
            pass

    with broker_of(out, port):
        handshake(out / "gateways/pv1/ca.crt", "localhost")
        for ca_file, name in (
            (out / "broker/ca.crt", "elsewhere"),
            (tmp_path / "other/broker/ca.crt", "localhost"),
        ):
            with pytest.raises(ssl.SSLCertVerificationError):
                handshake(ca_file, name)


@pytest.mark.parametrize("auth", ["password", "certificate"])
def test_each_broker_admits_the_gateways_and_announces_the_retired_so_that_nobody_waits(tmp_path, auth):
    out, first, spare = tmp_path / "out", free_port(), free_port()
    urls = [f"mqtts://127.0.0.1:{port}" for port in (first, spare)]
    deploy(out, f"broker.url={urls[0]}", f'broker.spares=["{urls[1]}"]', f"broker.auth={auth}")
    assert "No longer watched: pv2" in deploy(out, retire=["pv2"])
    login = load_config(out / "gateways/pv1/agent.toml").broker
    with broker_of(out, first), broker_of(out, spare, "broker-2"):
        with closing(Connection(login, "pv1")) as connection:
            turn_until(lambda: connection.brokers == dict.fromkeys(urls, True), connection)
        for folder in ("broker", "broker-2"):
            subprocess.run(["software/broker/broker-announce"], cwd=out / folder, check=True, timeout=30)
        files = (
            ["--password-file=password"]
            if auth == "password"
            else ["--cert-file=client.crt", "--key-file=client.key"]
        )
        flags = [f"--broker={urls[auth == 'password']}", "--username=plant", "--ca-file=ca.crt", "--wait=2"]
        with Process(out / "clients/plant", "plant_sim", "run", "syslab", *flags, *files) as plant:
            plant.wait_for("starting without pv1, battery,")
            assert "pv2 is retired" in plant.output and "ACL" not in plant.output
