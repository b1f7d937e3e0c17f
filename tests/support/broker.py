"""A real broker on a free loopback port, and ways to wait for what happens on it."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
from paho.mqtt.client import Client, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from peervolt._demo.children import free_port


def wait_until(condition, what="the condition", *, timeout_s=60, pause=lambda: time.sleep(0.02)):
    """Return the first true value of `condition()`. `pause` may run a loop that needs turning."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s for {what}"
        pause()
    return value


def turn_until(condition, *connections):
    return wait_until(condition, pause=lambda: [connection.loop(0.01) for connection in connections])


def hear_itself(connection):
    """Returns once all earlier subscriptions are in force and all earlier messages have come."""
    heard, mark = [], os.urandom(8)
    connection.subscribe("echo", heard.append)
    turn_until(lambda: connection.connected, connection)
    connection.publish("echo", mark)
    turn_until(lambda: mark in heard, connection)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def need_mosquitto():
    found = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    return found or pytest.skip("Mosquitto is not installed")


class Mosquitto:
    """`with Mosquitto(tmp_path) as broker`. `settings` are lines for its listener."""

    def __init__(self, directory: Path, settings="allow_anonymous true"):
        self.program = need_mosquitto()
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = directory / f"mosquitto-{self.port}.log"
        self.file = directory / f"mosquitto-{self.port}.conf"
        self.file.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.process = None

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([self.program, "-c", self.file], stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or listens(self.port), "Mosquitto to listen")
        assert self.process.poll() is None, self.log.read_text()
        return self

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Spy:
    """A plain paho client that keeps every message, as `mosquitto_sub -v` would show them."""

    def __init__(self, port, pattern="#", login=None):
        self.messages = []
        subscribed = []
        self.client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv311)
        if login:
            self.client.username_pw_set(*login)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = lambda client, *_: client.subscribe(pattern)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_until(lambda: subscribed, "the subscription")

    def payloads(self, topic):
        return [message.payload for message in list(self.messages) if message.topic == topic]

    def publish(self, topic, payload, retain=False):
        """Returns once the broker has it."""
        self.client.publish(topic, payload, 1, retain).wait_for_publish(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
