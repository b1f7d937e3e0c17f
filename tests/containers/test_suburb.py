"""The one-line start of `suburb`, up and down."""

import json
import urllib.request
from collections import defaultdict
from contextlib import suppress

from prometheus_client.parser import text_string_to_metric_families
from support.broker import free_port
from support.containers import MARKS, Compose, eventually
from support.deployment import ROOT

pytestmark = MARKS

PORT = free_port()
URL = f"http://127.0.0.1:{PORT}"
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def metrics():
    """Each metric's values, or none while the dashboard does not answer."""
    values = defaultdict(list)
    with suppress(OSError), OPENER.open(f"{URL}/metrics") as answer:
        for family in text_string_to_metric_families(answer.read().decode()):
            for sample in family.samples:
                values[sample.name.removeprefix("peervolt_agent_")].append(sample.value)
    return values


def test_in_full_sun_it_holds_the_band_and_the_rating_by_limiting_some_houses():
    def is_held_in_full_sun():
        now = metrics()
        if sum(now["up"]) < 16:
            return False
        if sum(now["active_power_kw"]) < 60:
            sun = json.dumps({"format": 1, "sun_kw": 83}).encode()
            headers = {"Content-Type": "application/json"}
            with suppress(OSError):  # It is refused until the plant has begun.
                OPENER.open(urllib.request.Request(f"{URL}/command?feeder=suburb", sun, headers)).close()
            return False
        return max(now["voltage_pu"]) < 1.051 and now["loading_ratio"][0] < 1.01 and any(now["limited"])

    compose = Compose(ROOT / "compose/suburb/compose.yaml", PEERVOLT_PORT=str(PORT))
    try:
        compose("up", "--detach")
        eventually(is_held_in_full_sun, "the limits to hold", timeout_s=300)
    finally:
        compose.down()
