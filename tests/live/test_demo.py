"""`peervolt demo` and `plant-sim run`, end to end. Figures are the paper's, on the AC power flow."""

import csv
import json
import os
import pty
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress

import psutil
import pytest
from support.broker import Mosquitto, Spy, free_port, need_mosquitto, wait_until
from support.live import ROOT, Process, agent_file, latest, status_of

pytestmark = pytest.mark.live

WITHOUT_MOSQUITTO = "import peervolt._demo.broker as broker\nbroker._SYSTEM_FOLDERS = ()"


def demo(directory, *arguments, sets=(), **how):
    flags = [f"--set={one}" for one in sets]
    return Process(
        directory, "peervolt", "demo", "--no-dashboard", "--out", "result", *flags, *arguments, **how
    )


def results(directory):
    trace = defaultdict(lambda: defaultdict(list))
    with (directory / "result" / "trace.csv").open() as file:
        for row in csv.DictReader(file):
            for column in ("v_pu", "q_kvar", "mode"):
                trace[column][row["inverter"]].append(row[column] if column == "mode" else float(row[column]))
    return trace, json.loads((directory / "result" / "summary.json").read_text())


def test_the_papers_experiment(tmp_path):
    """With the paper's 48 steps before the battery stops. The containers' test waits until all is at rest."""
    sets = ["duration_s=560", "control.start_s=10", 'events=[{at_s=490, device="battery", p_kw=0}]']
    with (
        Mosquitto(tmp_path) as broker,
        Spy(broker.port, "peervolt/syslab/status/+") as spy,
        demo(tmp_path, "--broker", broker.url, "--speed", 25, sets=sets) as process,
    ):
        output = process.finish()
    trace, summary = results(tmp_path)
    q_kvar, order = trace["q_kvar"], ["battery", "pv2", "pv1"]

    assert trace["v_pu"]["battery"][0] == pytest.approx(1.0706, abs=5e-5)
    starts = [next(step for step, q in enumerate(q_kvar[name]) if q < -0.05) for name in order]
    assert starts[0] < starts[1] < starts[2]
    assert summary["steps_to_band"] <= 45
    assert [q_kvar[name][48] for name in order[:2]] == pytest.approx([-8, -6], abs=0.05)
    assert -2.06 < q_kvar["pv1"][48] < q_kvar["pv1"][38] < -1
    assert [q_kvar[name][-1] for name in order] == pytest.approx([0, 0, 0], abs=0.01)
    statuses = [json.loads(message.payload) for message in spy.messages]
    used = {(one["agent"], peer) for one in statuses for peer, link in one["links"].items() if link["sent"]}
    assert used == {("pv1", "pv2"), ("pv2", "pv1"), ("pv2", "battery"), ("battery", "pv2")}
    assert summary["round_ms"] > 0
    assert output.index("overvoltage: battery at 1.0706") < output.index("in band: battery")
    assert (tmp_path / "result" / "report.html").exists()


def test_without_mosquitto_it_runs_on_amqtt(tmp_path):
    sets = ["duration_s=70", "control.start_s=0", "events=[]", "control.paper.rounds=10"]
    with demo(tmp_path, "--speed", 10, sets=sets, prelude=WITHOUT_MOSQUITTO, env={"PATH": ""}) as process:
        assert "Using amqtt" in process.finish()
    trace, _ = results(tmp_path)
    assert trace["q_kvar"]["battery"][-1] == pytest.approx(-8, abs=0.01)
    assert {modes[-1] for modes in trace["mode"].values()} == {"coordinated"}


def test_a_mosquitto_that_may_not_read_its_settings_gives_way_to_amqtt(tmp_path):
    confined = tmp_path / "mosquitto"
    confined.write_text('#!/bin/sh\necho "Error: Unable to open config file $2." >&2\nexit 3\n')
    confined.chmod(0o755)
    with demo(tmp_path, env={"PATH": str(tmp_path)}) as process:
        process.wait_for("Playing syslab")
        process.process.terminate()
        output = " ".join(process.finish(128 + signal.SIGTERM).split())
    assert "Using amqtt" in output and "Unable to open config file" in output


def test_faults_are_real_and_it_recovers_from_them_on_lossy_links(tmp_path):
    need_mosquitto()
    agent = '{at_s=50,kill="battery"},{at_s=110,restart="battery"}'
    events = f'events=[{agent},{{at_s=120,broker="down"}},{{at_s=180,broker="up"}}]'
    sets = ["duration_s=380", "control.start_s=0", events, "imperfections={loss=0.05,delay_ms=40}"]
    with demo(tmp_path, "--controller", "sweep", "--speed", 20, sets=sets) as process:
        process.wait_for("agent battery killed")
        commands = [" ".join(child.cmdline()) for child in psutil.Process(process.process.pid).children()]
        assert [sum(f"agent-{name}.toml" in one for one in commands) for name in ("pv1", "battery")] == [1, 0]
        assert "Using Mosquitto" in process.finish()
    trace, summary = results(tmp_path)
    assert trace["q_kvar"]["battery"][5] < -4
    assert (trace["q_kvar"]["battery"][10], trace["mode"]["battery"][10]) == (0, "off")
    assert [q_kvar[17] for q_kvar in trace["q_kvar"].values()] == [0, 0, 0]
    assert summary["v_max_pu"] < 1.0505


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_or_secret_is_left_behind(tmp_path, number):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with demo(tmp_path, env={"TMPDIR": str(scratch)}) as process:
        process.wait_for("overvoltage")
        children = psutil.Process(process.process.pid).children(recursive=True)
        assert len(children) == 5  # The reaper, the broker and three agents.
        process.process.send_signal(number)
        process.finish(-number if number == signal.SIGKILL else 128 + number)

    def is_gone(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(is_gone, children)), "the children to end")
    assert list(scratch.iterdir()) == []
    assert (tmp_path / "result" / "trace.csv").exists() == (number != signal.SIGKILL)


def test_a_terminal_gets_a_table_in_which_names_stay_text(tmp_path):
    inverter = 'inverters=[{name="[/b] +#ü",bus="battery",p_kw=10,q_min_kvar=-8,q_max_kvar=8}]'
    sets = [inverter, "duration_s=30", "control={}", "events=[]"]
    command = [
        sys.executable,
        "-m",
        "peervolt",
        "demo",
        "--no-dashboard",
        "--controller=central",
        "--speed=40",
    ]
    ours, theirs = pty.openpty()
    screen = b""
    with subprocess.Popen(
        [*command, *(f"--set={one}" for one in sets)],
        stdout=theirs,
        stderr=theirs,
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80"},
    ) as process:
        os.close(theirs)
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
            while part := terminal.read(4096):
                screen += part
    assert process.returncode == 0, screen.decode()
    for text in ("overvoltage: [/b] +#ü at 1.0706", "██████│", "30 of 30 s, central"):
        assert text in screen.decode()
    assert (tmp_path / "out" / "syslab-demo" / "summary.json").exists()


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--speed", "nan"], "--speed: nan is not allowed"),
        (["--controller", "pid"], "choose from paper"),
        (["--username", "me"], "only goes with --broker"),
    ],
)
def test_bad_input_exits_2_and_makes_nothing(tmp_path, arguments, text):
    with demo(tmp_path, *arguments) as process:
        assert text in process.finish(2)
    assert not (tmp_path / "result").exists()


def test_a_port_that_is_taken_exits_1(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        Process(tmp_path, "peervolt", "demo", "--port", taken.getsockname()[1]) as process,
    ):
        assert "give another --port" in process.finish(1)


def test_plant_sim_without_a_broker_exits_1(tmp_path):
    url = f"mqtt://127.0.0.1:{free_port()}"
    with Process(tmp_path, "plant_sim", "run", "syslab", "--broker", url, "--wait", 1) as plant:
        assert "nothing listens" in plant.finish(1).splitlines()[-1]


def test_plant_sim_waits_for_its_agents_obeys_the_visitor_and_replays(tmp_path):
    inverters = ",".join(
        f'{{name="{name}",bus="{bus}",p_kw={p_kw},q_min_kvar=-6,q_max_kvar=6}}'
        for name, bus, p_kw in (("a", "pv2", 0), ("b", "battery", 10))
    )
    sets = [
        'name="street"',
        f"inverters=[{inverters}]",
        "duration_s=150",
        'control={controller="paper"}',
        "events=[]",
    ]
    with Mosquitto(tmp_path) as broker, Spy(broker.port) as spy:
        flags = ["--broker", broker.url, "--speed", 20, "--repeat", *(f"--set={one}" for one in sets)]

        def agent(name, neighbour):
            return Process(tmp_path, "edge_agent", "run", agent_file(tmp_path, name, broker.url, [neighbour]))

        def state():
            return latest(spy, f"{ROOT}/demo/state")

        def command(condition, **fields):
            spy.publish(f"{ROOT}/demo/command", json.dumps({"format": 1, **fields}))
            wait_until(condition, str(fields))

        def modes():
            return [status_of(spy, name)["mode"] for name in "ab"]

        with Process(tmp_path, "plant_sim", "run", "syslab", *flags) as plant, agent("a", "b"):
            wait_until(lambda: state().get("waiting_for") == ["b"], "the plant to miss b")
            assert (state()["phase"], state()["time_s"]) == ("waiting", 0)
            with agent("b", "a"):
                wait_until(lambda: state()["q_kvar"]["b"] < -1, "b to absorb")
                command(lambda: modes() == ["local", "local"], cut=["a", "b"])
                command(lambda: modes() == ["coordinated", "coordinated"], heal=["b", "a"])
                command(
                    lambda: not status_of(spy, "b")["online"] and state()["q_kvar"]["b"] == 0, silence="b"
                )
                command(
                    lambda: status_of(spy, "b").get("controller") == "droop", wake="b", controller="droop"
                )
                command(lambda: modes() == ["off", "off"] and state()["v_pu"]["b"] < 1, control=False, sun=0)
                wait_until(lambda: state()["replay"] > 0, "a replay")
                assert (state()["control"], state()["sun"], state()["controller"]) == (False, 0, "droop")
                plant.process.terminate()
                assert "overvoltage: b at 1.0706 p.u." in plant.finish()
