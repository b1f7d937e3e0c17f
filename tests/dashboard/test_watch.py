"""What the dashboard believes, for how long, and how much of it it keeps."""

import json

import pytest
from support.dashboard import Observer, link, status

from edge_agent._base.problems import PeerError
from edge_agent._demo.messages import DemoEvent
from peervolt._dashboard import history, watch
from peervolt._dashboard.view import Viewer


def only_agent(observer):
    [agent] = observer.page()["feeder"]["agents"]
    return agent


def events(observer):
    return [text for _, text in observer.page()["feeder"]["events"]]


def test_a_retained_status_is_never_live():
    observer = Observer()
    observer.hear("a", retained=True)
    assert only_agent(observer) == {"name": "a", "state": "unconfirmed", "quiet_s": None}
    assert observer.verdict.sentence == "Waiting for agents"
    observer.wait(31)
    assert observer.verdict.sentence == "a silent for at least 31 s"
    assert observer.page()["samples"] == []
    observer.hear("a")
    assert only_agent(observer)["v_pu"] == 1.02


@pytest.mark.parametrize(("changes", "lasts_s"), [({}, 30), ({"period_s": 60.0}, 180), ({"speed": 100.0}, 3)])
def test_a_status_lasts_three_of_its_periods_and_at_least_three_seconds(changes, lasts_s):
    observer = Observer()
    observer.hear("a", **changes)
    observer.wait(lasts_s - 0.1)
    assert only_agent(observer)["state"] == "coordinated"
    observer.wait(0.2)
    assert only_agent(observer)["state"] == "silent"
    assert "v_pu" not in only_agent(observer)


def test_a_last_will_marks_the_agent_at_once():
    observer = Observer()
    observer.hear("a")
    observer.hear("a", online=False)
    assert only_agent(observer)["state"] == "silent"
    observer.hear("a", boot="2")
    observer.hear("a", boot="3")
    observer.hear("a", boot="3", mode="local")
    assert events(observer) == ["a silent", "a back", "a restarted", "a on the local curve"]


def test_a_lost_broker_is_shown_and_not_blamed_on_agents():
    observer = Observer()
    observer.hear("a")
    observer.broker(False)
    observer.wait(100)
    assert observer.verdict.sentence == "Broker lost for 100 s"
    assert only_agent(observer) == {"name": "a", "state": "unknown", "quiet_s": 100}
    observer.broker(True)
    observer.hear("a", retained=True)
    assert only_agent(observer)["state"] == "unconfirmed"
    assert events(observer) == ["broker lost", "broker back"]


def test_a_stuck_broker_is_not_blamed_on_agents_and_the_feeder_stays_simulated():
    observer = Observer()
    observer.hear("a")
    observer.wait(8)
    observer.hear("b")
    observer.hear_plant()
    for wait_s in (25, 10):
        observer.wait(wait_s, broker_answers=False)
        assert observer.verdict.sentence.startswith("No word from the broker for")
        assert observer.concerns == []
    assert observer.page()["feeder"]["is_simulated"]
    observer.wait(1)
    assert observer.verdict.sentence.startswith("a and b silent")


ONE, TWO = "mqtt://one:1883", "mqtt://two:1883"
WITHOUT_TWO = {"brokers": {ONE: True, TWO: False}, "problems": [f"{TWO} has stopped answering"]}


@pytest.mark.parametrize(
    ("own", "complaining"),
    [({ONE: True, TWO: False}, "a"), ({ONE: True}, "ab")],
    ids=["the dashboard misses it", "every agent misses it"],
)
def test_a_lost_spare_is_a_warning_that_blames_no_agent(own, complaining):
    observer = Observer()
    observer.wait(5)
    observer.watch.brokers = own
    for name in "ab":
        observer.hear(name, **WITHOUT_TWO if name in complaining else {})
    assert (observer.verdict.level, observer.verdict.sentence) == ("warning", "In band, but a broker is lost")
    assert TWO in observer.verdict.detail and observer.concerns == []
    assert events(observer) == [f"{TWO} lost"]


def test_an_agent_that_alone_misses_a_broker_needs_attention():
    observer = Observer()
    observer.wait(5)
    observer.watch.brokers = {ONE: True, TWO: True}
    observer.hear("a", **WITHOUT_TWO)
    observer.hear("b", brokers=observer.watch.brokers)
    assert observer.verdict.sentence == "In band, but a needs attention"


def test_the_reasons_for_having_no_broker_read_as_sentences():
    observer = Observer()
    observer.broker(False)
    observer.watch.problems = [f"{ONE} has stopped answering", f"nothing listens at {TWO}: is it running?"]
    assert observer.verdict.detail.startswith(
        f"{ONE} has stopped answering. Nothing listens at {TWO}: is it running? Nothing below"
    )


def test_a_plant_that_has_stopped_is_not_believed():
    observer = Observer()
    observer.hear("a", online=False)
    for _ in range(2):
        observer.hear_plant(v_pu={"a": 1.0}, events=[DemoEvent(number=1, time_s=45.0, text="control off")])
    assert observer.page()["feeder"]["events"][-1:] == [[-5, "control off"]]
    assert events(observer).count("control off") == 1
    observer.wait(31)
    assert observer.page()["feeder"]["demo"] is None
    assert "v_pu" not in only_agent(observer)
    with pytest.raises(PeerError, match="retained"):
        observer.hear_plant(retained=True)


def test_feeders_on_one_broker_stay_apart():
    observer = Observer()
    observer.hear("a", feeder="north/1")
    observer.hear("a", feeder="south", v_pu=1.09)
    page = observer.page("south")
    assert [(each["name"], each["level"]) for each in page["feeders"]] == [
        ("north/1", "good"),
        ("south", "alarm"),
    ]
    assert page["feeder"]["agents"][0]["v_pu"] == 1.09


def test_a_neighbour_that_never_came_up_is_missed():
    observer = Observer()
    for _ in range(2):
        observer.wait(31)
        observer.hear("a", links={"b": link(up=False)})
    assert [agents for agents, _ in observer.concerns] == [["b"]]
    assert observer.page()["feeder"]["links"][0]["state"] == "down"


def test_clearing_a_retained_status_removes_the_gateway():
    observer = Observer()
    observer.hear("a")
    observer.hear("b", online=False)
    observer.take("b", b"")
    assert observer.verdict.sentence == "In band"
    observer.take("a", b"")
    assert observer.page()["feeders"] == []


def test_traffic_sums_both_directions_and_idle_standby_links_are_left_out():
    observer = Observer()
    for step in range(4):
        observer.wait(10)
        observer.hear("a", links={"b": link(sent=100 * step), "c": link(up=False, standby=True)})
        observer.hear("b", links={"a": link(sent=50 * step)})
    assert observer.page()["feeder"]["links"] == [
        {"ends": ["a", "b"], "state": "up", "messages": 15, "bytes": 1500}
    ]
    observer.hear("a", boot="2", links={"b": link()})
    assert observer.page()["feeder"]["links"][0]["messages"] == 5


def test_history_is_bounded_and_a_page_gets_each_sample_once():
    observer = Observer()
    viewer = Viewer(observer.watch, None, demo_controls=False)
    times_s = []
    for step in range(history.SAMPLES_MAX + 50):
        observer.hear("a", boot=str(step))
        observer.wait(10)
        if step % 100 == 0:
            times_s += [time_s for time_s, _ in json.loads(viewer.update())["samples"]]
    assert times_s == list(range(0, 7020, 10))
    page = observer.page()
    assert len(page["samples"]) == history.SAMPLES_MAX
    assert page["samples"][-1][0] == observer.watch.now_s
    assert len(page["feeder"]["events"]) == history.EVENTS_MAX


def test_history_of_a_large_feeder_is_bounded_in_bytes():
    kept = history.History()
    for time_s in range(100):
        kept.add(time_s, {"many agents": "x" * 100_000})
    assert 0.9 * history.BYTES_MAX < len(kept.since(0)) < history.BYTES_MAX + 100
    assert json.loads(kept.since(0))[-1][0] == 99


def test_feeders_and_agents_are_bounded(monkeypatch):
    monkeypatch.setattr(watch, "AGENTS_MAX", watch.FEEDERS_MAX)
    observer = Observer()
    for number in range(watch.FEEDERS_MAX):
        observer.hear("a", feeder=f"f{number}")
    with pytest.raises(PeerError, match="feeders"):
        observer.hear("a", feeder="one more")
    with pytest.raises(PeerError, match="agents"):
        observer.hear("b", feeder="f0")


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("a", b"\xff\x00"),
        ("a", b"[]"),
        ("a", b'{"agent":"a"}'),
        ("a", b'{"format":2,"agent":"a"}'),
        ("a", b'{"format":1,"agent":"a","v_pu":NaN}'),
        ("a", b'{"format":1,"agent":"a","mode":"<b>"}'),
        ("a", status("another", v_pu=2.0)),
        ("a", status("a", v_pu=1e308)),
        ("a", status("a", period_s=0.0)),
        ("a", status("a", speed=0.0)),
        ("a", status("a", v_phases_pu=(1.0, 0.0, 1.0))),
        ("a", status("a", p_phases_kw=(1e308, 0.0, 0.0))),
        ("a", status("a", cable_rating_kva=0.0)),
        ("a", status("a", links={"b": link(sent=10**400)})),
        ("a", status("a", links={f"b{number}": link() for number in range(501)})),
        ("a", status("a", links={"": link()})),
        ("a\nb", status("a\nb")),
        ("a" * 81, status("a" * 81)),
    ],
    ids=range(18),
)
def test_a_malformed_status_is_dropped_and_changes_nothing(name, payload):
    observer = Observer()
    observer.hear("a")
    before = observer.page()
    with pytest.raises(PeerError):
        observer.take(name, payload)
    assert observer.page() == before


def test_a_second_spelling_of_a_topic_cannot_speak_for_an_agent():
    with pytest.raises(PeerError, match="percent-encoded"):
        Observer().watch.on_status("peervolt/street/status/%61", status("a"), False, 0)
