"""Real agents and the plant on two brokers, which fail one after the other."""

import csv
import json
import signal
import tomllib
from contextlib import ExitStack

import pytest
import tomli_w
from released.history import HAS_HISTORY, unpack
from support.broker import Mosquitto, Spy, wait_until
from support.deployment import deploy
from support.live import Process, latest
from support.relay import Relay

pytestmark = pytest.mark.live

AGENTS = ("pv1", "pv2", "battery")
ROOT = "peervolt/syslab"
SPEED = 12
# The battery alone cannot hold the limit, so the voltage shows whether the others still help.
SCENARIO = ("control.controller=sweep", "control.start_s=0", "events=[]", "duration_s=9000")


class Street(ExitStack):
    """pv2, in the middle, reaches the first broker through a relay. `lone` agents know only the other."""

    def __init__(self, folder, lone=(), lone_env=None):
        super().__init__()
        self._folder, self._lone, self._lone_env = folder, lone, lone_env

    def start(self):
        folder = self._folder
        deploy(folder, *SCENARIO)
        self.brokers = [self.enter_context(Mosquitto(folder)) for _ in range(2)]
        self.spies = [self.enter_context(Spy(broker.port)) for broker in self.brokers]
        self.relay = self.enter_context(Relay(self.brokers[0].port))
        first, spare = (broker.url for broker in self.brokers)
        self.agents = []
        for name in AGENTS:
            file = folder / f"laptop/compose/demo/agent-{name}.toml"
            config = tomllib.loads(file.read_text())
            config["demo"]["speed"] = SPEED
            config["broker"] = {"url": self.relay.url if name == "pv2" else first, "spares": [spare]}
            env = {}
            if name in self._lone:
                config["broker"] = {"url": spare}
                config.pop("newton", None)  # For a demo's visitor to switch to. The release refuses it.
                env = self._lone_env
            file.write_text(tomli_w.dumps(config))
            self.agents.append(self.enter_context(Process(folder, "edge_agent", "run", file, env=env)))
        flags = [f"--broker={first}", f"--broker={spare}", f"--speed={SPEED}", "--out=results"]
        flags += [f"--set={override}" for override in SCENARIO]
        self.plant = self.enter_context(Process(folder, "plant_sim", "run", "syslab", *flags))
        self.plant.wait_for("in band")
        self.settled_s = self.time_s()

    def time_s(self):
        return max(latest(spy, f"{ROOT}/demo/state").get("time_s", 0) for spy in self.spies)

    def play(self, periods):
        until_s = self.time_s() + 10 * periods
        wait_until(lambda: self.time_s() >= until_s, f"{periods} periods")

    def assert_control_never_lapsed(self):
        logs = [agent.output.partition("mode coordinated")[2] for agent in self.agents]
        self.plant.process.terminate()
        self.plant.finish()
        assert not any("mode " in log or "warning: neighbour" in log for log in logs), logs
        with (self._folder / "results/trace.csv").open(newline="") as file:
            rows = [row for row in csv.DictReader(file) if float(row["time_s"]) > self.settled_s]
        assert {row["mode"] for row in rows} == {"coordinated"}
        assert max(float(row["v_pu"]) for row in rows) < 1.051


def test_cutting_freezing_or_killing_either_broker_costs_nothing(tmp_path):
    with Street(tmp_path) as street:
        street.start()
        first, spare = street.brokers
        street.play(2)
        statuses = [latest(street.spies[0], f"{ROOT}/status/{name}") for name in AGENTS]
        assert all(list(status["brokers"].values()) == [True, True] for status in statuses)
        topics_and_payloads = [(one.topic, one.payload) for spy in street.spies for one in list(spy.messages)]
        bodies = [pair for pair in topics_and_payloads if "/link/" in pair[0] and b'"seq"' in pair[1]]
        assert len(bodies) <= 1.2 * len(
            {(topic, *map(json.loads(body).get, ("session", "seq"))) for topic, body in bodies}
        )

        street.relay.cut()
        street.play(4)
        street.relay.mend()
        street.play(1)
        for frozen in (spare, first):
            frozen.process.send_signal(signal.SIGSTOP)
            street.play(3)
            frozen.process.send_signal(signal.SIGCONT)
            street.play(1)
        spare.stop()
        street.play(3)
        status = latest(street.spies[0], f"{ROOT}/status/pv1")
        assert status["brokers"] == {first.url: True, spare.url: False}
        assert any(spare.url in problem for problem in status["problems"])
        street.assert_control_never_lapsed()


def test_a_released_gateway_is_found_on_its_one_broker_by_those_that_prefer_another(tmp_path):
    env = unpack(tmp_path / "old")["env"] if HAS_HISTORY else None  # Else today's code stands in.
    with Street(tmp_path, lone=["pv1"], lone_env=env) as street:
        street.start()
        street.brokers[0].process.send_signal(signal.SIGSTOP)
        street.play(3)
        street.assert_control_never_lapsed()
