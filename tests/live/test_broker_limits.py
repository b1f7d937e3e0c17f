"""Brokers that take less than the protocol allows. They drop a client that sends more."""

import socket
import threading
from contextlib import closing

import pytest
from support.broker import Mosquitto, Spy, hear_itself, turn_until

from edge_agent._broker import Connection
from edge_agent._settings import BrokerConfig


@pytest.fixture
def limited(tmp_path, request):
    with Mosquitto(tmp_path, f"allow_anonymous true\n{request.param}") as broker:
        connection = Connection(BrokerConfig(url=broker.url), "pv1", will=("status", b"gone"))
        with closing(connection):
            yield connection, broker


@pytest.mark.parametrize(
    "limited", ["max_qos 0", "retain_available false", "max_inflight_messages 1"], indirect=True
)
def test_it_keeps_to_what_the_broker_offers(limited, caplog):
    connection, broker = limited
    topics = [f"t/{number}" for number in range(20)]
    with Spy(broker.port, "t/#") as spy:
        hear_itself(connection)
        for topic in topics:
            connection.publish(topic, b"x", retain=True)
        turn_until(lambda: len(spy.messages) == len(topics), connection)
    assert connection.problems == []
    assert "lost" not in caplog.text


@pytest.mark.parametrize("limited", ["max_packet_size 200"], indirect=True)
def test_a_message_over_the_brokers_packet_size_is_named_and_the_rest_go_on(limited, caplog):
    connection, _ = limited
    heard = []
    for number in range(40):  # More than one packet holds.
        connection.subscribe(f"topic/{number}", heard.append)
    hear_itself(connection)
    for size in range(150, 220):
        connection.publish("topic/39", b"x" * size)
    hear_itself(connection)
    assert 180 <= len(heard[-1]) < 200
    assert connection.problems == [
        "the broker takes packets of at most 200 bytes, too few for topic/39: raise its max_packet_size"
    ]
    assert caplog.text.count("max_packet_size") == 1
    assert "lost" not in caplog.text


@pytest.mark.parametrize("limited", ["message_size_limit 100"], indirect=True)
def test_a_size_limit_that_is_not_announced_is_named_and_causes_no_loop(limited, caplog):
    connection, _ = limited
    hear_itself(connection)
    for _ in range(4):
        connection.publish("t", b"x" * 101)
        turn_until(lambda: connection.problems, connection)
        hear_itself(connection)
    (problem,) = connection.problems
    assert "message_size_limit" in problem and "ACL" not in problem
    assert caplog.text.count("lost the connection") == 1


def dismiss_everyone(server, reason_code):
    """MQTT 5.0, sections 3.2 and 3.14: a CONNACK that accepts, and a DISCONNECT with a reason."""
    while True:
        try:
            caller = server.accept()[0]
        except OSError:
            return
        with caller:
            caller.recv(1000)
            caller.send(bytes([0x20, 3, 0, 0, 0, 0xE0, 5, reason_code, 3, 0x1F, 0, 0]))
            caller.recv(1000)


@pytest.mark.parametrize(("code", "blamed"), [(0x97, 'it says "Quota exceeded"'), (0x8E, "started twice")])
def test_a_broker_that_keeps_dropping_it_is_quoted(code, blamed):
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=dismiss_everyone, args=(server, code), daemon=True).start()
        config = BrokerConfig(url=f"mqtt://127.0.0.1:{server.getsockname()[1]}")
        with closing(Connection(config, "pv1")) as connection:
            turn_until(lambda: any("keeps dropping" in text for text in connection.problems), connection)
            assert blamed in connection.problems[-1]
            assert ("started twice" in str(connection.problems)) == (code == 0x8E)
        server.shutdown(socket.SHUT_RDWR)
