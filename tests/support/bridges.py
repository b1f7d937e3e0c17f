"""The MQTT driver on a clock and a bus that the test holds, and a stand-in for an OpenDTU."""

import time

from edge_agent._agent.config import AgentConfig
from edge_agent._base.schema import validate
from edge_agent._core import Limits
from edge_agent._drivers.mqtt import MqttDriver
from edge_agent._settings import MqttDriverConfig

PLAIN = {
    "driver": "mqtt",
    "voltage_v": {"topic": "v"},
    "p_kw": {"topic": "p", "scale": 0.001},
    "q_kvar": {"topic": "q", "scale": 0.001, "sign": -1},
}
SERIAL = "116180001234"


def inverter_of(table):
    agent = {"format": 1, "feeder": "f", "name": "a", "controller": "droop", "inverter": table}
    return validate(AgentConfig, agent | {"limits": {"q_min_kvar": -1, "q_max_kvar": 1}}, "a.toml").inverter


class Bridge:
    def __init__(self, limits=None, as_guest=False, **settings):
        self.now_s = 0
        self.handlers = {}
        self.watchers = {}
        self.sent = []
        config = MqttDriverConfig(**({"driver": "mqtt"} if "recipe" in settings else PLAIN) | settings)
        limits = Limits(**{"q_min_kvar": -5, "q_max_kvar": 5} | (limits or {}))
        self.driver = MqttDriver(
            config, limits, self, period_s=10, clock=lambda: self.now_s, sleep=self.sleep, as_guest=as_guest
        )

    def sleep(self, seconds):
        self.now_s += seconds

    def subscribe(self, topic, handler):
        self.handlers[topic] = handler

    def watch(self, topic, handler):
        self.watchers[topic] = handler

    def publish(self, topic, payload):
        self.sent.append((topic, payload))

    def say(self, **payloads):
        for topic, text in payloads.items():
            if topic in self.watchers:
                self.watchers[topic](topic, text.encode(), False)
            if topic in self.handlers:
                self.handlers[topic](text.encode())
        return self.driver.poll()


class OpenDtu:
    """A 2 kW inverter in full sun on a weak line, behind `spy`. It has no timer, and reads whole percent."""

    def __init__(self, spy, percent=100):
        self.spy = spy
        self._first_percent = percent

    @property
    def commands(self):
        return [int(text) for text in self.spy.payloads(f"solar/{SERIAL}/cmd/limit_nonpersistent_relative")]

    @property
    def percent(self):
        return [self._first_percent, *self.commands][-1]

    def turn(self):
        watts = 20 * self.percent
        states = {"status/limit_relative": self.percent, "status/reachable": 1}
        for topic, value in (states | {"0/voltage": 236 + watts / 200, "0/power": watts}).items():
            self.spy.client.publish(f"solar/{SERIAL}/{topic}", value)
        # A Shelly 3EM at the gate, whose clamps are turned round: it counts what the house gives as positive.
        for phase, phase_watts in enumerate((watts - 300, 0, 0)):
            for key, value in {"power": phase_watts, "current": phase_watts / 240, "voltage": 240}.items():
                self.spy.client.publish(f"gate/emeter/{phase}/{key}", value)
        time.sleep(0.05)
