"""`peervolt record`, listening to a real agent."""

import pytest
from support.broker import Mosquitto, Spy
from support.live import ROOT, Process, agent_file, feed_until

from peervolt._phases import read_recording

pytestmark = pytest.mark.live


def test_it_keeps_live_statuses_until_it_is_stopped_and_overwrites_nothing(tmp_path):
    out = tmp_path / "day.jsonl"
    with Mosquitto(tmp_path) as broker, Spy(broker.port) as spy:
        spy.publish(f"{ROOT}/status/old", '{"format": 1, "agent": "old", "v_pu": 1.0}', retain=True)
        path = agent_file(tmp_path, "a", broker.url, controller="none", paper=None)
        command = (
            "peervolt",
            "record",
            "syslab",
            "--set",
            "name=street",
            "--broker",
            broker.url,
            "--out",
            out,
        )
        with Process(tmp_path, "edge_agent", "run", path), Process(tmp_path, *command) as recorder:
            feed_until(
                spy, ["a"], lambda: out.exists() and out.read_text().count("\n") > 3, "samples", v_pu=1.04
            )
            recorder.process.terminate()
            assert "samples of 1 agents" in recorder.finish()
        with Process(tmp_path, *command) as second:
            assert "is there already" in second.finish(2)
    recording = read_recording(out)
    samples = list(recording.samples())
    assert {(one.agent, one.v_pu, one.p_kw) for one in samples} == {("a", 1.04, 5)}
    assert (recording.feeder, recording.bad_lines, out.stat().st_mode & 0o077) == ("street", [], 0)
