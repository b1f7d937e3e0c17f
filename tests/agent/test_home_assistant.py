"""What an owner is told."""

import json
import re

import pytest

from edge_agent._agent import AgentConfig
from edge_agent._home_assistant.discovery import discovery_messages
from edge_agent._home_assistant.state import state_of
from edge_agent._wire import Status


def agent(name="roof"):
    limits = {"q_min_kvar": -2, "q_max_kvar": 2, "rating_kva": 5, "curtail": True}
    return AgentConfig(format=1, feeder="lane", name=name, controller="droop", limits=limits)


def state(**status):
    return state_of(Status(**{"agent": "roof", "mode": "coordinated", "v_pu": 1.05} | status), agent())


def test_the_state_is_in_volts_watts_and_vars():
    told = state(nominal_v=240, p_kw=3.2, q_kvar=-0.5, limit_kw=3.25, limited_for="voltage")
    assert [told[key] for key in ("voltage", "power", "reactive_power", "limit")] == [252, 3200, -500, 3250]
    assert (told["limited"], state(limit_kw=4)["limited"], state()["limit"]) == ("ON", "OFF", 5000)
    assert len(state(problems=["x" * 200] * 2)["problem"]) == 255


@pytest.mark.parametrize(
    ("status", "reason"),
    [
        ({"limited_for": "rating"}, "Limited: the street's transformer"),
        ({"limited_for": "voltage"}, "Limited: the street's voltage"),
        ({"setpoint_kvar": -1}, "Not limited: lowering"),
        ({"mode": "off"}, "Not limited: only watching"),
        ({"mode": "off", "v_pu": None, "asleep": True}, "The inverter is asleep"),
        ({"mode": "off", "v_pu": None}, "No readings"),
    ],
)
def test_the_reason_is_in_words(status, reason):
    assert state(**status)["reason"].startswith(reason)


def test_any_name_gives_topics_that_home_assistant_takes_and_ids_of_its_own():
    messages = [
        *discovery_messages(agent("Café 1/2 #"), "ha").items(),
        *discovery_messages(agent(), "ha").items(),
    ]
    assert all(re.fullmatch(r"ha/\w+/[\w-]+/[\w-]+/config", topic, re.ASCII) for topic, _ in messages)
    entities = [json.loads(payload) for _, payload in messages]
    assert len({entity["unique_id"] for entity in entities}) == len(entities)
    assert not any(set("+#") & set(entity["state_topic"]) for entity in entities)
