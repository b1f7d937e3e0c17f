"""Real agent processes on Mosquitto: the time of a round, and a feeder of about 100.

`python -m benchmarks processes [SCENARIO]` takes another large feeder. Run it on an idle machine.
"""

import json
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, redirect_stdout

from benchmarks.bare_paho import VERSIONS
from benchmarks.feeders import rural, varied
from benchmarks.table import print_table
from edge_agent._base import RunError, Stop
from edge_agent._broker import Connection
from edge_agent._settings import BrokerConfig
from edge_agent._wire import escape
from peervolt._demo import Children, DemoBroker, DemoSettings, find_mosquitto, free_port, run_demo
from plant_sim._input import load_scenario
from plant_sim._model import Scenario
from plant_sim._planning import plan_agents
from plant_sim._results import Run
from plant_sim._run.virtual import simulate

_RUNS = 5
_MU = (
    '{"format":1,"session":"0123456789abcdef","seq":1234,"ack":1233,'
    '"step":12,"round":34,"mu_min":0.0,"mu_max":0.47}'
)
_LARGE_STEPS = 12

Row = tuple[str, str, str, str]
Heard = tuple[float, str, bytes]  # When, on which topic, and what.


@contextmanager
def _mosquitto() -> Iterator[BrokerConfig]:
    """Open to all on loopback, so that the baseline and a listener can use it too."""
    if (program := find_mosquitto()) is None:
        raise RunError("these benchmarks need Mosquitto")
    with closing(Children()) as children:
        port, file = free_port(), children.folder / "mosquitto.conf"
        file.write_text(f"set_tcp_nodelay true\nlistener {port} 127.0.0.1\nallow_anonymous true\n")
        config = BrokerConfig(url=f"mqtt://127.0.0.1:{port}")
        DemoBroker("Mosquitto", config, [program, "-c", str(file)]).start(children, Stop())
        yield config


def _demo(scenario: Scenario, broker: BrokerConfig, speed: float) -> Run:
    with redirect_stdout(sys.stderr):
        run = run_demo(scenario, DemoSettings(speed, broker), Stop())
    assert run is not None
    return run


def _syslab(duration_s: int) -> Scenario:
    return load_scenario("syslab", [f"duration_s={duration_s}", "control.start_s=0", "events=[]"])


def _talk(command: list[str]) -> "subprocess.Popen[str]":
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert process.stdout is not None
    process.stdout.readline()
    return process


def _bare_round_ms(broker: BrokerConfig, version: str) -> float:
    line = [
        _talk([sys.executable, "-m", "benchmarks.bare_paho", str(broker.address.port), place, _MU, version])
        for place in "012"
    ]
    for process in line:
        print(file=process.stdin, flush=True)
    return statistics.median(float(process.communicate(timeout=300)[0]) for process in line)


def _round_ms(broker: BrokerConfig) -> float:
    round_ms = _demo(_syslab(120), broker, 15).round_ms
    if round_ms is None:
        raise RunError("no agent reported the time of a round; is the machine too busy?")
    return round_ms


def round_rows(broker: BrokerConfig) -> Iterator[Row]:
    """In alternation, so that a machine that slows down does so for all."""
    runs = [(_round_ms(broker), *(_bare_round_ms(broker, one) for one in VERSIONS)) for _ in range(_RUNS)]
    ours_ms, *baselines_ms = map(statistics.median, zip(*runs, strict=True))
    for version, bare_ms in zip(VERSIONS, baselines_ms, strict=True):
        what = f"inner round of `paper`, against MQTT {version}"
        yield what, f"{ours_ms:.2f} ms", f"{bare_ms:.2f} ms", f"{ours_ms / bare_ms:.2f} times"


@contextmanager
def _listening(broker: BrokerConfig, pattern: str) -> Iterator[list[Heard]]:
    heard: list[Heard] = []
    done = threading.Event()

    def listen() -> None:
        with closing(Connection(broker, "listener")) as connection:
            connection.watch(
                pattern, lambda topic, payload, _: heard.append((time.monotonic(), topic, payload))
            )
            while not done.is_set():
                connection.loop(0.2)

    thread = threading.Thread(target=listen)
    thread.start()
    try:
        yield heard
    finally:
        done.set()
        thread.join()


def _decisions_s(scenario: Scenario, heard: list[Heard]) -> list[float]:
    """From a leader's `begin` to the last link message of that step. Each tree keeps its own time."""
    parents = {escape(child): escape(parent) for parent, child in plan_agents(scenario).links}
    # Agents also step while the others are still starting, which has the machine fully busy.
    start = next(index for index, (_, _, payload) in enumerate(heard) if b'"enabled":true' in payload)
    steps: dict[tuple[str, int], list[float]] = {}
    current: dict[str, int] = {}
    for time_s, topic, payload in heard[start:]:
        body = json.loads(payload)
        if body.get("kind") in (None, "wake"):
            continue
        leader = sender = topic.split("/")[-2]
        while leader in parents:
            leader = parents[leader]
        if body["kind"] == "begin" and sender == leader:
            current[leader] = body["step"]
        if leader in current:
            steps.setdefault((leader, current[leader]), []).append(time_s)
    return [times_s[-1] - times_s[0] for times_s in steps.values()]


def feeder_rows(broker: BrokerConfig, scenario: Scenario) -> Iterator[Row]:
    scenario = varied(scenario, steps=_LARGE_STEPS)
    with _listening(broker, "peervolt/#") as heard:
        live = _demo(scenario, broker, 1)
    spans_s = _decisions_s(scenario, heard)
    label = f"{len(scenario.inverters)} agents with `sweep`"
    yield (
        f"{label}, steps to the band",
        str(live.steps_to_band()),
        str(simulate(scenario).steps_to_band()),
        "",
    )
    yield (
        f"{label}, a decision",
        f"median {statistics.median(spans_s):.2f} s, at most {max(spans_s):.2f} s",
        "",
        "",
    )


def main(arguments: Sequence[str] = ()) -> None:
    large = load_scenario(arguments[0]) if arguments else rural()
    with _mosquitto() as broker:
        rows = [*round_rows(broker), *feeder_rows(broker, large)]
    print_table(["what", "measured", "baseline", "ratio"], rows)
