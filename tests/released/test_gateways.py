"""A released gateway works between newer ones, and so do its plant and dashboard."""

import pytest
from pydantic import TypeAdapter
from released.history import HAS_HISTORY, frozen_json
from released.mixed_street import MixedStreet, play, real_gateway, recorded_gateway

from edge_agent._controllers.paper import Mu
from edge_agent._controllers.sweep.messages import Message
from edge_agent._core.link.envelope import Envelope
from edge_agent._demo.messages import Command, DemoState
from edge_agent._wire import Measurement, SetpointMessage, Status

CONTROLLERS = ["paper", "sweep"]
MESSAGES = {
    "Envelope": Envelope,
    "Mu": Mu,
    "Sweep": Message,
    "Measurement": Measurement,
    "Setpoint": SetpointMessage,
    "Status": Status,
    "Command": Command,
    "DemoState": DemoState,
}


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_recorded_gateway_works_between_new_ones(controller):
    with recorded_gateway(controller) as ask:
        play(MixedStreet(controller, {"b": ask}), controller)


if HAS_HISTORY:  # Without it the recordings stand in, so that nothing is skipped.

    @pytest.mark.parametrize("controller", CONTROLLERS)
    def test_a_real_gateway_works_between_new_ones(released_code, controller):
        with real_gateway(released_code, controller, "b") as ask:
            play(MixedStreet(controller, {"b": ask}), controller)

    @pytest.mark.parametrize("controller", CONTROLLERS)
    def test_a_new_gateway_works_between_real_ones(released_code, controller):
        with (
            real_gateway(released_code, controller, "a") as a,
            real_gateway(released_code, controller, "c") as c,
        ):
            play(MixedStreet(controller, {"a": a, "c": c}), controller)


def objects(schema):
    """The keys that each kind of object has, and those that it needs, by the keys that lead to it."""
    found = {}

    def visit(part, path):
        if "$ref" in part:
            part = schema["$defs"][part["$ref"].rpartition("/")[2]]
        for choice in [*part.get("anyOf", []), *part.get("oneOf", [])]:
            visit(choice, path)
        for inner in (part.get("items"), part.get("additionalProperties")):
            if isinstance(inner, dict):
                visit(inner, path)
        if keys := part.get("properties"):
            path = (*path, str(keys.get("kind", {}).get("const", "")))
            found[path] = set(keys), set(part.get("required", []))
            for key, inner in keys.items():
                visit(inner, (*path, key))

    visit(schema, ())
    return found


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_keeps_its_keys_and_needs_the_same_ones(name):
    now = objects(TypeAdapter(MESSAGES[name]).json_schema())
    then = objects(frozen_json("schemas.json")[name])
    assert then
    for path, (keys, needed) in then.items():
        assert keys <= now[path][0], path
        assert needed == now[path][1], path
