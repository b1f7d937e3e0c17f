"""`edge-agent run` and `edge-agent check` as real processes on Mosquitto."""

import json
import signal
import socket

import psutil
import pytest
from support.broker import Mosquitto, Spy, free_port, wait_until
from support.live import ROOT, Process, agent_file, feed_until, latest, status_of

from peervolt._access.accounts import password_file_text

pytestmark = pytest.mark.live

# Each look at the wall clock finds it decades from the last.
JUMPING_CLOCK = """
import itertools, time
jumps = itertools.cycle([1.0, 4e9])
time.time = lambda: next(jumps)
time.time_ns = lambda: int(next(jumps) * 1e9)
"""


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def spy(broker):
    with Spy(broker.port) as spy:
        yield spy


def run(path, *flags, **how):
    return Process(path.parent, "edge_agent", "run", path, *flags, **how)


def check(path, status, wait_s=30):
    with Process(path.parent, "edge_agent", "check", path, "--wait", wait_s) as process:
        return process.finish(status)


def coordinate(spy, *names):
    def all_do():
        statuses = [status_of(spy, name) for name in names]
        return all(one.get("mode") == "coordinated" and one["setpoint_kvar"] < 0 for one in statuses)

    feed_until(spy, names, all_do, "the agents to absorb together")


def test_agents_start_before_the_broker_ignore_the_wall_clock_and_stop_cleanly(tmp_path, broker):
    broker.stop()
    with (
        run(agent_file(tmp_path, "a", broker.url, ["b"]), "--log-format", "json") as a,
        run(agent_file(tmp_path, "b", broker.url, ["a"]), prelude=JUMPING_CLOCK) as b,
    ):
        a.wait_for("nothing listens")
        with Spy(broker.start().port) as spy:
            coordinate(spy, "a", "b")
            assert psutil.Process(a.process.pid).memory_info().rss < 45 * 2**20

            a.process.terminate()
            lines = [json.loads(line) for line in a.finish().splitlines()]
            assert sum("nothing listens" in line["message"] for line in lines) == 1
            assert {(line["format"], line["source"]) for line in lines} == {(1, "a")}
            wait_until(lambda: not status_of(spy, "a")["online"], "its goodbye")
            assert latest(spy, f"{ROOT}/plant/a/setpoint")["q_kvar"] == 0

            feed_until(spy, ["b"], lambda: status_of(spy, "b")["mode"] == "local", "the local curve")
            b.process.kill()
            wait_until(lambda: not status_of(spy, "b")["online"], "its last will")
    with Spy(broker.port) as late:
        late.publish("mark", b"x")
        wait_until(lambda: late.payloads("mark"))
        assert {one.topic for one in late.messages if one.retain} == {f"{ROOT}/status/a", f"{ROOT}/status/b"}


def test_retained_and_malformed_messages_are_counted_and_move_nothing(tmp_path, broker, spy):
    measurement = f"{ROOT}/plant/a/measurement"
    spy.publish(measurement, b'{"format":1,"v_pu":1.09,"p_kw":5,"q_kvar":0}', retain=True)
    with run(agent_file(tmp_path, "a", broker.url, ["b"])) as agent:
        wait_until(lambda: status_of(spy, "a").get("dropped") == 1, "the retained reading to be dropped")
        junk = [
            b"",
            b"\xff",
            b"[]",
            b'{"format":2}',
            b'{"format":1,"v_pu":NaN,"p_kw":0,"q_kvar":0}',
            b"[" * 9999,
        ]
        for topic in (measurement, f"{ROOT}/link/b/a"):
            for payload in junk * 20:
                spy.client.publish(topic, payload)
        wait_until(lambda: status_of(spy, "a")["dropped"] == 1 + 40 * len(junk), "all to be counted")
        assert spy.payloads(f"{ROOT}/plant/a/setpoint") == []
        assert agent.output.count("dropped a message") == 2


def test_only_a_demo_agent_takes_orders(tmp_path, broker, spy):
    with (
        run(agent_file(tmp_path, "demo", broker.url, controller="droop")),
        run(agent_file(tmp_path, "real", broker.url, controller="droop", period_s=0.5, demo=None)),
    ):
        wait_until(lambda: status_of(spy, "demo") and status_of(spy, "real"))
        spy.publish(f"{ROOT}/demo/command", b'{"format":1,"orders":{"silenced":["demo","real"]}}')
        wait_until(lambda: not status_of(spy, "demo")["online"], "the demo agent's silence")
        step = status_of(spy, "real")["step"]
        wait_until(lambda: status_of(spy, "real")["step"] > step + 1, "the real agent to go on")


def test_steps_feed_the_watchdog_even_while_the_broker_swallows_everything(tmp_path):
    health = tmp_path / "health"
    with (
        socket.create_server(("127.0.0.1", 0)) as hole,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        name = f"test-{hole.getsockname()[1]}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        path = agent_file(tmp_path, "a", f"mqtts://127.0.0.1:{hole.getsockname()[1]}")
        # Three beats take 40 of its seconds or more, and it counts as stuck after 15 without a step.
        path.write_text("period_s = 1\n" + path.read_text())
        with run(path, "--health-file", health, env={"NOTIFY_SOCKET": f"@{name}"}) as agent:
            assert [systemd.recv(64) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
            assert health.exists()
            agent.process.send_signal(signal.SIGINT)
            agent.finish()


def test_an_agent_that_completes_no_step_stops_beating(tmp_path, broker, spy):
    stuck = "from edge_agent._agent.agent import Agent\nAgent._count_step = lambda *_: None"
    health = tmp_path / "health"
    with run(agent_file(tmp_path, "a", broker.url, period_s=1), "--health-file", health, prelude=stuck):
        wait_until(lambda: status_of(spy, "a").get("step_age_s", 0) > 20)
        health.unlink(missing_ok=True)
        wait_until(lambda: status_of(spy, "a")["step_age_s"] > 50)
        assert not health.exists()


def test_check_leaves_running_agents_alone_and_a_second_start_is_refused(tmp_path, broker, spy):
    path = agent_file(tmp_path, "a", broker.url, ["b"])
    with run(path) as a, run(agent_file(tmp_path, "b", broker.url, ["a"])):
        coordinate(spy, "a", "b")
        with Process(tmp_path, "edge_agent", "check", path, "--wait", 30) as checking, run(path) as second:
            feed_until(spy, ["a", "b"], lambda: checking.process.poll() is not None, "the check")
            report = checking.finish()
            assert "started twice" in second.finish(1)
        for text in ("it is running", "heard from b", "1.0600 p.u.", "Nothing to mend"):
            assert text in report
        assert "lost the connection" not in a.output
        assert [status_of(spy, name)["dropped"] for name in "ab"] == [0, 0]
        assert all(json.loads(one).get("online", True) for one in spy.payloads(f"{ROOT}/status/a"))


def test_check_tries_each_broker_by_itself(tmp_path, broker):
    lost = f"mqtt://127.0.0.1:{free_port()}"
    path = agent_file(tmp_path, "a", broker.url, broker={"url": lost, "spares": [broker.url]})
    report = check(path, 1, wait_s=1)
    assert f"MEND  broker:        nothing listens at {lost}" in report
    assert f"ok    broker:        logged in at {broker.url}" in report


def test_check_names_a_denied_topic_a_silent_neighbour_and_a_silent_inverter(tmp_path):
    (tmp_path / "passwords").write_text(password_file_text({"a": "word-a", "spy": "word-spy"}))
    (tmp_path / "acl").write_text(
        f"user a\ntopic write {ROOT}/status/a\ntopic write {ROOT}/plant/#\nuser spy\ntopic #\n"
    )
    with (
        Mosquitto(tmp_path, f"password_file {tmp_path}/passwords\nacl_file {tmp_path}/acl") as broker,
        Spy(broker.port, login=("spy", "word-spy")) as spy,
    ):
        report = check(agent_file(tmp_path, "a", broker.url, ["b"], login=("a", "word-a")), 1, wait_s=2)
        for text in (f'let "a" write {ROOT}/link/a/b', "b does not answer", "no reading in 2 s", "3 to mend"):
            assert text in report
        assert spy.payloads(f"{ROOT}/plant/a/setpoint") == []
        assert "refused the login" in check(agent_file(tmp_path, "a", broker.url, login=("a", "wrong")), 1)


def test_a_wrong_configuration_is_reported_whole(tmp_path):
    path = agent_file(tmp_path, "a", f"tcp://127.0.0.1:{free_port()}", period_s=-1, contoller="paper")
    with run(path) as agent:
        output = agent.finish(2)
    for text in ("3 problems", "period_s: -1", "broker.url: 'tcp://", 'did you mean "controller"'):
        assert text in output
