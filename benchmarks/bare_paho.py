"""The baseline for a round: one of three plain paho processes in a line.

Arguments: port, place, payload and MQTT version. It prints a line when it is subscribed, starts on reading
one, and then prints a round's median milliseconds.
"""

import socket
import statistics
import sys
import time

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

# Agents speak 5, which reports denials and limits. paho is fastest at 3.1.1.
VERSIONS = {"5": MQTTv5, "3.1.1": MQTTv311}

_STEPS, _ROUNDS = 20, 100


def main(port: int, place: int, payload: bytes, version: str) -> None:
    neighbours = [other for other in (place - 1, place + 1) if 0 <= other < 3]
    heard = {f"peervolt/bare/link/{other}/{place}": 0 for other in neighbours}
    subscribed = []
    client = Client(CallbackAPIVersion.VERSION2, protocol=VERSIONS[version])
    client.on_message = lambda _client, _data, message: heard.update(
        {message.topic: heard[message.topic] + 1}
    )
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.connect("127.0.0.1", port)
    connection = client.socket()
    assert isinstance(connection, socket.socket)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe([(topic, 0) for topic in heard])
    while not subscribed:
        client.loop()
    print("ready", flush=True)
    input()

    rounds_ms = []
    for step in range(_STEPS):
        began_s = time.perf_counter()
        for number in range(step * _ROUNDS, (step + 1) * _ROUNDS):
            for other in neighbours:
                client.publish(f"peervolt/bare/link/{place}/{other}", payload)
            while min(heard.values()) <= number:
                client.loop()
        rounds_ms.append(1000 * (time.perf_counter() - began_s) / _ROUNDS)
    print(statistics.median(rounds_ms))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3].encode(), sys.argv[4])
