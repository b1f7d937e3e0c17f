"""An agent in a home with a broker of its own, an OpenDTU and Home Assistant. The feeder's broker is away."""

import json
import re

import jinja2
import pytest
from support.bridges import SERIAL, OpenDtu
from support.broker import Mosquitto, Spy, free_port, wait_until
from support.live import ROOT, Process, agent_file

pytestmark = pytest.mark.live

AVAILABILITY = f"{ROOT}/home/roof/availability"


@pytest.fixture
def home(tmp_path):
    with Mosquitto(tmp_path) as broker, Spy(broker.port) as spy:
        yield broker, spy


def roof(directory, broker, feeder_url=None, **more):
    inverter = {
        "driver": "mqtt",
        "recipe": "opendtu",
        "device": {"serial": SERIAL},
        "broker": {"url": broker.url},
    }
    return agent_file(
        directory,
        "roof",
        feeder_url or f"mqtt://127.0.0.1:{free_port()}",
        controller="droop",
        paper=None,
        droop={"curve": "band"},
        limits={"q_min_kvar": 0, "q_max_kvar": 0, "rating_kva": 2, "curtail": True},
        inverter=inverter | {"watch_only": False, "accept_no_revert": True},
        **more,
    )


def shown(spy):
    """What Home Assistant would show, by each entity's name."""
    entities = {}
    for message in list(spy.messages):
        if re.fullmatch(r"homeassistant/\w+/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config", message.topic):
            entity = json.loads(message.payload)
            if states := spy.payloads(entity["state_topic"]):
                text = jinja2.Template(entity["value_template"]).render(value_json=json.loads(states[-1]))
                entities[entity["name"]] = f"{text} {entity.get('unit_of_measurement', '')}".strip()
                assert entity["availability_topic"] == AVAILABILITY
    return entities


def test_the_owner_sees_why_the_roof_is_limited_and_a_killed_gateway_leaves_it_at_full_power(tmp_path, home):
    broker, spy = home
    dtu = OpenDtu(spy)
    with Process(tmp_path, "edge_agent", "run", roof(tmp_path, broker, home_assistant={})) as agent:
        seen = wait_until(lambda: (now := shown(spy)).get("Limited") == "ON" and now, pause=dtu.turn)
        assert (seen["Reason"], seen["Mode"]) == ("Limited: the voltage at this house is high", "local")
        assert 236 < float(seen["Voltage"].removesuffix(" V")) <= 246
        assert 0 <= int(seen["Power limit"].removesuffix(" W")) < 2000
        assert seen["Reactive power"] == "None var"
        assert spy.payloads(AVAILABILITY) == [b"online"]

        spy.publish("homeassistant/status", "online")
        wait_until(lambda: len(spy.payloads(AVAILABILITY)) == 2, "a second announcement", pause=dtu.turn)
        wait_until(lambda: dtu.percent < 100, pause=dtu.turn)
        agent.process.kill()
        wait_until(lambda: dtu.percent == 100 and spy.payloads(AVAILABILITY)[-1] == b"offline", "both wills")
    with Spy(broker.port) as late:
        late.publish("end", "")
        wait_until(lambda: late.payloads("end"))
    kept = {message.topic.rsplit("/", 1)[-1] for message in late.messages}
    assert kept == {"config", "availability", "end"}, "no command and no state may be retained"


def test_check_writes_nothing_step_test_proves_the_limit_and_the_feeder_hears_nothing_of_it(tmp_path, home):
    broker, spy = home
    dtu = OpenDtu(spy)

    def finish(*arguments):
        with Process(tmp_path, "edge_agent", *arguments) as process:
            wait_until(lambda: process.process.poll() is not None, pause=dtu.turn)
            return process.finish()

    with Mosquitto(tmp_path) as feeder, Spy(feeder.port) as street:
        path = roof(tmp_path, broker, feeder.url)
        assert "2.00 kW" in finish("check", path)
        assert dtu.commands == []
        shelly = {"driver": "mqtt", "recipe": "shelly-3em", "device": {"prefix": "gate"}}
        meter = agent_file(tmp_path, "gate", feeder.url, inverter=shelly | {"broker": {"url": broker.url}})
        printed = finish("step-test", path, "--hold", 12, "--meter", meter)
    assert "The limit works: under 1.00 kW it gave 1.00 kW" in printed
    assert "p_sign = 1" in printed
    assert (set(dtu.commands), dtu.percent) == ({50, 100}, 100)
    assert {message.topic for message in street.messages} <= {f"{ROOT}/status/roof"}


def test_step_test_does_not_lift_the_owners_standing_limit(tmp_path, home):
    broker, spy = home
    dtu = OpenDtu(spy, percent=40)
    with Process(tmp_path, "edge_agent", "step-test", roof(tmp_path, broker)) as process:
        wait_until(lambda: process.process.poll() is not None, pause=dtu.turn)
        assert "set limit.ceiling_kw = 0.8;" in process.finish(1)
    assert dtu.commands == []
