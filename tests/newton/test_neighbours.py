"""What an agent does with a configuration or a neighbour that is not as it should be."""

import json
import math
import random

import pytest
from pydantic import ValidationError
from support.wiring import Bench, agent_config

BALANCED = {"r_pu_per_kw": [[2e-3]], "x_pu_per_kvar": [[1e-3]]}
BY_PHASE = {
    key: [[value * (1 + (i == j)) for j in range(3)] for i in range(3)] for key, [[value]] in BALANCED.items()
}
LIMITS = {"q_min_kvar": -0.5, "q_max_kvar": 0.5, "peak_kw": 1, "curtail": True, "floor_kw": 0.3}


def pair(cable_a=BY_PHASE, cable_b=BY_PHASE):
    a = {"nodes": [cable_a | {"children": [{"name": "b"}]}]}
    b = {"parent": "a", "from_source": cable_b, "nodes": [cable_b]}
    return Bench(
        [agent_config(name, "newton", newton=own, limits=LIMITS) for name, own in (("a", a), ("b", b))]
    )


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"nodes": [BALANCED | {"x_pu_per_kvar": BY_PHASE["x_pu_per_kvar"]}]}, "both be 3 by 3"),
        ({"nodes": [{"r_pu_per_kw": [], "x_pu_per_kvar": []}]}, "both be 3 by 3"),
        ({"nodes": [BALANCED, BY_PHASE]}, "all be 3 by 3"),
        ({"nodes": [BALANCED], "phase": "a"}, "phase needs impedances"),
    ],
)
def test_impedances_must_agree_in_shape(table, complaint):
    with pytest.raises(ValidationError, match=complaint):
        agent_config("a", "newton", newton=table)


def test_neighbours_that_differ_in_phases_say_so():
    bench = pair(cable_b=BALANCED)
    bench.run(3)
    assert "neighbour b is configured differently: phases is 1 there and 3 here" in bench.notices["a"]


def falsify(value, draw):
    if isinstance(value, dict):
        return {
            key: part if key in ("format", "seq", "ack", "step") else falsify(part, draw)
            for key, part in value.items()
        }
    if isinstance(value, list):
        return [falsify(part, draw) for part in value]
    if isinstance(value, float) and draw.random() < 0.3:
        return draw.choice([0.0, 1e-300, 1e18, value * 1e3, value / 2] + [-value] * (abs(value) > 3))
    return value


@pytest.mark.parametrize("liar", "ab")
@pytest.mark.parametrize("seed", range(4))
def test_false_numbers_keep_within_the_guard_and_are_forgotten(liar, seed):
    bench, draw = pair(), random.Random(seed)
    bench.v_pu = {"a": 1.051, "b": 1.052}

    def tamper(sender, payload):
        message = json.loads(payload)
        for key in ("response", "moved", "spare", "hoped", "offer") if sender == liar else ():
            if key in message:
                message[key] = falsify(message[key], draw)
        return [json.dumps(message).encode()]

    bench.tamper = tamper
    bench.run(8)
    for effect in (*bench.applied["a"], *bench.applied["b"]):
        assert math.isfinite(effect.q_kvar) and abs(effect.q_kvar) <= 0.5
        assert effect.limit_kw is None or 0.3 <= effect.limit_kw <= 1
    bench.tamper = lambda sender, payload: [payload]
    bench.v_pu = {"a": 1.0, "b": 1.0}
    bench.readings = {}
    bench.run(25)
    assert [bench.q_kvar(name) for name in "ab"] == [0, 0]
    assert [agent.mode for agent in bench.agents.values()] == ["coordinated"] * 2


@pytest.mark.parametrize("false", [b'"response":[1.0,', b'"hoped":[1.0],"response":['])
def test_a_message_of_the_wrong_size_is_dropped(false):
    bench = pair()
    bench.run(2)
    bench.tamper = lambda sender, payload: [payload.replace(b'"response":[', false), payload]
    bench.v_pu["b"] = 1.051
    bench.run(3)
    assert bench.agents["a"].status(bench.now_s).dropped > 0
    assert bench.q_kvar("b") < 0
