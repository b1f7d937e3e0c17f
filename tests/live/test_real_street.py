"""Limits on active power, phases and meters between the live plant and real agents."""

import csv
import json

import pytest
import tomli_w
from support.broker import Mosquitto, Spy
from support.grid_files import one_cable
from support.live import Process

from plant_sim import load_scenario, simulate

pytestmark = pytest.mark.live


def test_an_inverter_on_one_phase_is_limited_as_in_virtual_time_and_its_meter_sees_it(tmp_path):
    tables = one_cable(name="lane", duration_s=200, meters=[{"name": "head", "cable": "station - house"}])
    tables["inverters"][0] |= {"phase": "b", "q_min_kvar": 0, "q_max_kvar": 0}
    tables["control"] = {"controller": "droop", "curtail": True, "droop": {"curve": "band"}}
    (tmp_path / "lane.toml").write_text(tomli_w.dumps(tables))
    with Mosquitto(tmp_path) as broker, Spy(broker.port, "peervolt/lane/#") as spy:
        flags = ["--no-dashboard", "--out", "result", "--speed", 20, "--broker", broker.url]
        with Process(tmp_path, "peervolt", "demo", "lane.toml", *flags) as process:
            assert "kW held back" in process.finish()

    last = list(csv.DictReader((tmp_path / "result" / "trace.csv").read_text().splitlines()))[-1]
    p_kw = simulate(load_scenario(tmp_path / "lane.toml")).p_kw[-1, 0]
    assert float(last["p_kw"]) == float(last["limit_kw"]) == pytest.approx(p_kw, abs=0.05)
    assert p_kw < float(last["available_kw"]) == 10

    def newest(topic, key):
        messages = map(json.loads, spy.payloads(f"peervolt/lane/{topic}"))
        return [message[key] for message in messages if key in message][-1]

    assert newest("plant/head/measurement", "p_phases_kw") == pytest.approx([0, p_kw, 0], abs=0.05)
    assert newest("status/head", "v_phases_pu")[1] == pytest.approx(float(last["v_pu"]), abs=1e-3)
