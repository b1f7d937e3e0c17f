"""What a gateway and its broker cost as deployed, at real speed and the default period."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence

import psutil

from benchmarks.bundles import deployed
from benchmarks.feeders import varied
from benchmarks.sunny_streets import held_at_noon, with_clouds
from benchmarks.table import print_table
from plant_sim._input import load_scenario
from plant_sim._model import Scenario

_LIBRARIES = "import paho.mqtt.client, pydantic; pydantic.create_model('M'); print(flush=True); input()"


def _processor_s(processes: Sequence[psutil.Process]) -> list[float]:
    return [sum(process.cpu_times()[:2]) for process in processes]


def _row(label: str, scenario: Scenario) -> list[str]:
    with deployed(scenario) as (plant, broker, gateways):
        began_s, before_s = time.monotonic(), _processor_s([broker, *gateways])
        largest_mb = max(one.memory_info().rss / 1e6 for _ in plant.play() for one in gateways)
        pairs = zip(_processor_s([broker, *gateways]), before_s, strict=True)
        broker_percent, *percents = (
            100 * (end - start) / (time.monotonic() - began_s) for end, start in pairs
        )
        run = plant.result()
    assert run is not None
    return [
        f"{label}, {len(gateways)} gateways",
        f"{largest_mb:.1f}",
        f"{statistics.median(percents):.2f}; {max(percents):.2f}",
        f"{broker_percent:.2f}",
        f"{run.link_messages / scenario.duration_s:.0f}",
    ]


def _rows() -> Iterator[list[str]]:
    clouded = with_clouds(held_at_noon(load_scenario("suburb")))
    yield _row("`newton`, suburb under clouds", varied(clouded, controller="newton", steps=24))
    laboratory = load_scenario("syslab", ["events=[]"])
    yield _row("`paper` with K = 100, syslab", varied(laboratory, controller="paper", steps=8))
    with subprocess.Popen(
        [sys.executable, "-c", _LIBRARIES], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as bare:
        assert bare.stdout is not None
        bare.stdout.readline()
        size_mb = psutil.Process(bare.pid).memory_info().rss / 1e6
        bare.communicate(b"\n")
    yield ["Python with paho and pydantic", f"{size_mb:.1f}", "", "", ""]


def main() -> None:
    columns = (
        "largest gateway, MB",
        "gateways, % of a core: median; most",
        "Mosquitto, %",
        "link messages a second",
    )
    print_table(["what", *columns], list(_rows()))
