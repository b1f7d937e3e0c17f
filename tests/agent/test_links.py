"""What a broker or a neighbour can do to messages, and what the agent makes of it."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.wiring import pair

both_controllers = pytest.mark.parametrize("controller", ["paper", "sweep"])


def pressed_pair(controller, **changes):
    bench = pair(controller, **changes)
    bench.v_pu["b"] = 1.052
    return bench


@both_controllers
def test_lost_and_repeated_messages_change_no_setpoint(controller):
    clean, faulty, rng = pressed_pair(controller), pressed_pair(controller), random.Random(1)
    clean.run(0.4)
    faulty.run(0.4)
    faulty.tamper = lambda sender, payload: [payload] * rng.choices([0, 1, 3], [1, 6, 3])[0]
    clean.run(5.4)
    faulty.run(5.4)
    assert clean.q_kvar("b") < -0.5
    assert faulty.q_kvar("b") == pytest.approx(clean.q_kvar("b"), abs=1e-3)


@both_controllers
@pytest.mark.parametrize("restarted", [None, "a", "b"])
def test_a_replay_of_everything_ever_sent_changes_nothing(controller, restarted):
    benches = [pressed_pair(controller), pressed_pair(controller)]
    for bench in benches:
        bench.run(4)
        recording = list(bench.sent)
        if restarted:
            bench.boot(restarted)
        for _ in range(20):
            bench.run(0.2)
            for message in recording if bench is benches[0] else []:
                bench.deliver(*message)
    assert benches[0].applied == benches[1].applied
    assert benches[0].q_kvar("b") < 0


@both_controllers
def test_a_recording_does_not_pass_for_a_living_neighbour(controller):
    bench = pressed_pair(controller)
    bench.run(3)
    recording = [message for message in bench.sent if message[0] == "a"]
    del bench.agents["a"]
    for _ in range(15):
        bench.run(0.2)
        for message in recording:
            bench.deliver(*message)
    assert bench.agents["b"].mode == "local"


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff\xfe",
        b"[]",
        b"{}",
        b'{"format":1}',
        b'{"format":2,"session":"0"}',
        b'{"format":1,"session":"0","seq":1,"step":1,"round":0,"mu_min":NaN,"mu_max":0}',
        b'{"format":1,"session":"0","seq":1,"step":1,"round":0,"mu_min":-1,"mu_max":0}',
        b"[" * 10_000,
        b'{"format":1,"session":"0","pad":"%b"}' % (b"x" * 300_000),
    ],
    ids=lambda payload: repr(payload[:70]),
)
def test_a_malformed_message_is_counted_dropped_and_logged_once(payload):
    bench = pair()
    bench.run(1.2)
    for _ in range(3):
        bench.deliver("a", "b", payload)
    bench.run(1)
    status = bench.agents["b"].status(bench.now_s)
    assert (status.dropped, status.mode, len(bench.notices["b"])) == (3, "coordinated", 1)


@pytest.mark.parametrize(
    "curve",
    [
        {"p": [1, 0], "f": [1, 0]},
        {"p": [0, 1], "f": [0, 1]},
        {"p": [0, 1], "f": [0]},
        {"p": [], "f": []},
        {"p": [0] * 257, "f": [0] * 257},
        {"p": [0], "f": [1e300]},
    ],
)
def test_a_curve_that_is_misshapen_or_too_long_is_dropped(curve):
    bench = pair("sweep")
    message = {"format": 1, "session": "0", "seq": 1, "kind": "v-up", "step": 1}
    bench.deliver("b", "a", json.dumps(message | {"curve": {"p": [0], "f": [0]}}).encode())
    assert bench.agents["a"].status(0).dropped == 0
    bench.deliver("b", "a", json.dumps(message | {"curve": curve}).encode())
    assert bench.agents["a"].status(0).dropped == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"period_s": 5}, "period_s is 5 there and 10 here"),
        (
            {"paper": {"alpha": 1, "gamma": 1, "rounds": 7, "g_self": 1, "neighbours": {"a": -10}}},
            "rounds is 7",
        ),
        ({"paper": {"alpha": 1, "gamma": 1, "rounds": 3, "g_self": 1, "neighbours": {"a": -9}}}, "G is -9"),
    ],
)
def test_a_neighbour_that_is_configured_differently_is_named_once_and_not_trusted(changes, words):
    bench = pair(**changes)
    bench.run(10)
    assert len([text for text in bench.notices["a"] if "neighbour b" in text and words in text]) == 1
    assert any("configured differently" in text for text in bench.notices["b"])
    assert bench.agents["a"].mode == "local"


def lie(value, rng):
    """The same JSON, with some numbers made wild and some flags set."""
    if isinstance(value, dict):
        flags = {"stride": 1.0} if value == {} and rng.random() < 0.3 else {}
        return {
            key: item if key in ("format", "seq", "ack") else lie(item, rng) for key, item in value.items()
        } | flags
    if isinstance(value, list):
        factor = rng.choice([1, 1, 0, 1e-300, 1e10])
        return [item * factor for item in value]
    if isinstance(value, float) and rng.random() < 0.4:
        return rng.choice([0.0, 5e-324, 1.0, 1e12, 1e18, -1e18, -value])
    if type(value) is int and rng.random() < 0.02:
        return rng.choice([0, 2**31, 2**32 - 1])
    return value


@both_controllers
@pytest.mark.parametrize("liar", ["a", "b"])
@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_a_lying_neighbour_cannot_crash_an_agent_or_pass_its_guard(controller, liar, seed):
    bench, rng = pressed_pair(controller), random.Random(seed)
    bench.run(1.2)
    bench.tamper = lambda sender, payload: [
        json.dumps(lie(json.loads(payload), rng)).encode() if sender == liar else payload
    ]
    bench.run(6)
    for name, agent in bench.agents.items():
        assert all(abs(q_kvar) <= 6 and valid_for_s == 30 for q_kvar, valid_for_s in bench.applied[name])
        assert len(bench.applied[name]) >= 3
        assert json.loads(agent.status(bench.now_s).encode())["agent"] == name


KEYS = st.sampled_from(["hello", "nonce", "setup", "seq", "ack", "ping", "kind", "curve", "step", "p"])
VALUES = st.none() | st.floats() | st.integers() | st.text(max_size=9)
OBJECTS = st.dictionaries(KEYS, VALUES | st.dictionaries(KEYS, VALUES, max_size=2), max_size=4)


@given(st.binary() | OBJECTS.map(lambda keys: json.dumps({"format": 1} | keys).encode()))
def test_arbitrary_payloads_are_dropped(payload):
    bench = pair("sweep")
    bench.deliver("a", "b", payload)
    assert bench.agents["b"].status(0).dropped == 1


def test_an_agent_whose_call_for_a_step_is_ignored_falls_back():
    bench = pair("sweep")
    bench.run(3)
    bench.tamper = lambda sender, payload: [payload.replace(b'"kind":"wake"', b'"ping":true')]
    bench.v_pu["b"] = 1.09
    bench.run(13)
    assert bench.agents["b"].mode == "local"
