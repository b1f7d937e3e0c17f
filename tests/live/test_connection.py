"""The broker connection against real brokers, with a test for each trap of paho and Mosquitto."""

import os
import resource
import signal
import socket
import subprocess
import threading
import tracemalloc
from contextlib import ExitStack, closing

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from support.broker import Mosquitto, Spy, free_port, hear_itself, listens, turn_until, wait_until

from edge_agent._base.problems import PeerError
from edge_agent._broker.connection import PACKETS_PER_LOOP_MAX, Connection
from edge_agent._broker.line import UNSENT_BYTES_MAX
from edge_agent._settings.broker import BrokerConfig
from edge_agent._wire.payloads import PAYLOAD_BYTES_MAX
from peervolt._access.accounts import password_file_text
from peervolt._demo.children import python_module


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def make(url, client_id="under-test", will=None, **table):
            connection = Connection(BrokerConfig(url=url, **table), client_id, will=will, retry_s_max=0.1)
            return stack.enter_context(closing(connection))

        yield make


def exchange_all_lengths(connection, port):
    payloads = [b"x" * size for size in (1, 16_384, PAYLOAD_BYTES_MAX)]
    with Spy(port) as spy:
        hear_itself(connection)
        for payload in payloads:
            connection.publish("ü/t", payload)
        turn_until(lambda: len(spy.payloads("ü/t")) == len(payloads), connection)
        assert sorted(spy.payloads("ü/t")) == payloads


def test_mosquitto_carries_every_length_under_mqtt_5(broker, connect):
    connection = connect(broker.url)
    exchange_all_lengths(connection, broker.port)
    assert connection.reports_denials


def test_it_falls_back_to_mqtt_3_for_amqtt_and_still_drops_what_is_too_large(connect):
    port = free_port()
    with subprocess.Popen(python_module("peervolt._demo.amqtt_broker", port)) as amqtt:
        try:
            wait_until(lambda: listens(port))
            connection, heard = connect(f"mqtt://127.0.0.1:{port}"), []
            connection.subscribe("big", heard.append)
            exchange_all_lengths(connection, port)
            with Spy(port, "nothing") as spy:
                spy.publish("big", b"x" * (PAYLOAD_BYTES_MAX + 1))
            turn_until(lambda: connection.dropped, connection)
            assert (heard, connection.reports_denials, connection.problems) == ([], False, [])
        finally:
            amqtt.kill()


def test_it_may_start_first_resubscribes_and_never_sends_what_was_published_offline(broker, connect, caplog):
    broker.stop()
    connection, heard = connect(broker.url), []
    connection.subscribe("t", heard.append)
    for word in (b"first", b"second"):
        turn_until(lambda: any("nothing listens" in text for text in connection.problems), connection)
        connection.publish("t", b"stale", retain=True)
        broker.start()
        turn_until(lambda: connection.connected, connection)
        connection.publish("t", word)
        turn_until(lambda: word in heard, connection)  # noqa: B023
        assert connection.problems == []
        broker.stop()
    assert heard == [b"first", b"second"]
    assert caplog.text.count("nothing listens") == 1


def test_a_message_with_mqtt_5_properties_arrives_whole(broker, connect):
    connection, heard = connect(broker.url), []
    connection.subscribe("t", heard.append)
    hear_itself(connection)
    properties = Properties(PacketTypes.PUBLISH)
    properties.ContentType = "application/json"
    connection._uplinks[0].line.client.publish("t", b"{}", properties=properties)
    assert turn_until(lambda: heard, connection) == [b"{}"]


def test_no_delay_is_set(broker, connect):
    connection = connect(broker.url)
    hear_itself(connection)
    connected = connection._uplinks[0].line.client.socket()
    assert connected.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_retained_message_reaches_only_those_who_ask_for_it(broker, connect):
    with Spy(broker.port) as spy:
        spy.publish("reading", b"old", retain=True)
        spy.publish("status/a", b"old", retain=True)
    connection, live, watched = connect(broker.url), [], []
    connection.subscribe("reading", live.append)
    connection.watch("status/+", lambda *message: watched.append(message))
    hear_itself(connection)
    assert (live, watched, connection.dropped) == ([], [("status/a", b"old", True)], 1)


def test_an_exception_in_a_handler_reaches_the_owner(broker, connect):
    connection = connect(broker.url)
    connection.subscribe("t", lambda _: 1 / 0)
    hear_itself(connection)
    connection.publish("t", b"x")
    with pytest.raises(ZeroDivisionError):
        turn_until(lambda: False, connection)


def test_a_flood_is_counted_said_once_and_leaves_the_owner_time(broker, connect, caplog):
    def refuse(_):
        raise PeerError("it is nonsense")

    connection, count = connect(broker.url), 3 * PACKETS_PER_LOOP_MAX
    connection.subscribe("t", refuse)
    hear_itself(connection)
    with Spy(broker.port, "nothing") as spy:
        for _ in range(count - 1):
            spy.client.publish("t", b"x")
        spy.publish("t", b"x")
    connection.loop(1)
    assert connection.dropped <= PACKETS_PER_LOOP_MAX
    turn_until(lambda: connection.dropped == count, connection)
    assert caplog.text.count("it is nonsense") == 1


def test_an_oversized_message_neither_arrives_nor_breaks_the_connection(broker, connect, caplog):
    connection, heard = connect(broker.url), []
    connection.subscribe("t", heard.append)
    hear_itself(connection)
    with Spy(broker.port, "nothing") as spy:
        spy.publish("t", b"x" * 4 * PAYLOAD_BYTES_MAX)
    connection.publish("t", b"x" * (PAYLOAD_BYTES_MAX + 1))
    hear_itself(connection)
    assert heard == []
    assert "not sent" in caplog.text
    assert "lost" not in caplog.text


def test_output_to_a_frozen_broker_is_bounded_and_whole_afterwards(broker, connect):
    connection, heard, payload = connect(broker.url), [], b"x" * 50_001
    connection.subscribe("t", heard.append)
    hear_itself(connection)
    broker.process.send_signal(signal.SIGSTOP)
    tracemalloc.start()
    for _ in range(2000):
        connection.publish("t", payload)
        connection.loop(0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 4 * UNSENT_BYTES_MAX
    broker.process.send_signal(signal.SIGCONT)
    turn_until(lambda: connection.publish("t", b"end") or b"end" in heard, connection)
    assert set(heard) == {payload, b"end"}
    assert heard.count(payload) < 1000


def test_it_works_with_descriptors_past_1024(broker, connect):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        for _ in range(1100):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        hear_itself(connect(broker.url))


def test_a_resolver_that_hangs_and_then_fails_never_holds_the_loop(broker, connect, monkeypatch):
    asked, release, real = threading.Event(), threading.Event(), socket.getaddrinfo

    def hang(*_):
        asked.set()
        release.wait(60)
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    connection = connect(broker.url)
    turn_until(asked.is_set, connection)
    connection.loop(0.01)
    assert connection.problems == []  # It has returned while the resolver is still at it.
    release.set()
    assert "cannot find the host" in turn_until(lambda: connection.problems, connection)[0]
    monkeypatch.setattr(socket, "getaddrinfo", real)
    hear_itself(connection)


def test_a_server_that_is_no_broker_is_named(connect):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        connection = connect(f"mqtt://127.0.0.1:{server.getsockname()[1]}")

        def answer():
            connection.loop(0.01)
            try:
                caller = server.accept()[0]
            except BlockingIOError:
                return
            with caller:
                caller.recv(1000)
                caller.send(b"HTTP/1.1 400 Bad Request\r\n\r\n" + b" " * 100)

        assert "broker" in wait_until(lambda: connection.problems, pause=answer)[0]


def test_two_clients_with_one_id_say_so_once_and_slow_down(broker, connect, caplog):
    twins = connect(broker.url, "same"), connect(broker.url, "same")
    turn_until(lambda: any("started twice" in text for twin in twins for text in twin.problems), *twins)
    assert caplog.text.count("started twice") <= 2


def test_a_clean_leave_publishes_the_will(broker):
    connection = Connection(BrokerConfig(url=broker.url), "leaver", will=("status", b"gone"))
    hear_itself(connection)
    with Spy(broker.port) as spy:
        connection.close()
        assert wait_until(lambda: spy.payloads("status")) == [b"gone"]


@pytest.fixture
def guarded(tmp_path):
    (tmp_path / "passwords").write_text(password_file_text({"pv1": "right-word"}))
    (tmp_path / "acl").write_text("user pv1\ntopic readwrite echo\n")
    with Mosquitto(tmp_path, f"password_file {tmp_path}/passwords\nacl_file {tmp_path}/acl") as broker:
        yield broker


def test_refused_logins_are_explained(guarded, connect, tmp_path, caplog):
    (tmp_path / "word").write_text("wrong-word")
    wrong = connect(guarded.url, "a", username="pv1", password_file=tmp_path / "word")
    anonymous = connect(guarded.url, "b")
    assert 'refused the login of "pv1"' in turn_until(lambda: wrong.problems, wrong)[0]
    assert "without credentials" in turn_until(lambda: anonymous.problems, anonymous)[0]
    assert "wrong-word" not in caplog.text


def test_a_denied_topic_is_named_once(guarded, connect, tmp_path, caplog):
    (tmp_path / "word").write_text("right-word")
    connection = connect(guarded.url, username="pv1", password_file=tmp_path / "word")
    hear_itself(connection)
    for _ in range(5):
        connection.publish("theirs", b"x")
    hear_itself(connection)
    assert connection.problems == ['the broker does not let "pv1" write theirs: mend its ACL']
    assert caplog.text.count("write theirs") == 1
