"""What one gateway can add to the dashboard, and for how long."""

from hypothesis import given
from hypothesis import strategies as st
from support.dashboard import Observer, link

from peervolt._dashboard import watch
from peervolt._dashboard.roll import EXPIRES_AFTER_S, HEARSAY_MAX
from plant_sim import load_scenario


def flood(observer, sender="odd"):
    for number in range(12):
        observer.hear(sender, links={f"{sender}-{number}-{peer}": link() for peer in range(500)})


def test_a_gateway_that_names_thousands_adds_a_few_and_only_while_it_does():
    observer = Observer()
    flood(observer)
    observer.hear("real")
    assert len(observer.feeder.gateways) == 2 + HEARSAY_MAX
    assert len(observer.page()["diagram"]["places"]) == 2 + HEARSAY_MAX
    observer.hear("odd")
    assert set(observer.feeder.gateways) == {"odd", "real"}
    assert observer.verdict.sentence == "In band"


def test_hearsay_takes_no_room_from_a_gateway_that_speaks(monkeypatch):
    monkeypatch.setattr(watch, "AGENTS_MAX", 4)
    observer = Observer()
    flood(observer)
    for name in "abc":
        flood(observer, name)
    assert {"odd", "a", "b", "c"} <= observer.feeder.points.keys()
    assert len(observer.feeder.gateways) <= 8


def test_a_gateway_that_is_silent_for_a_day_goes_unless_it_is_missed_or_planned():
    free, planned = Observer(), Observer(load_scenario("syslab"))
    for observer in (free, planned):
        flood(observer)
        observer.hear("pv2")
        for wait_s, has_gone in ((EXPIRES_AFTER_S - 60, False), (40, False), (25, True)):
            observer.hear("pv1", links={"pv2": link(up=False)})
            observer.wait(wait_s)
            assert ("odd" not in observer.feeder.gateways) == has_gone
    assert set(free.feeder.gateways) == {"pv1", "pv2"}
    assert set(planned.feeder.gateways) == {"pv1", "pv2", "battery"}
    free.wait(2 * EXPIRES_AFTER_S)
    assert free.page()["feeders"] == []


NAMES = st.sampled_from("abcde")


@given(st.lists(st.tuples(NAMES, st.none() | st.sets(NAMES)), max_size=25))
def test_the_roll_holds_only_those_who_spoke_or_are_named(messages):
    observer, named = Observer(), {}
    observer.hear("z")
    for sender, peers in messages:
        if peers is None:
            observer.take(sender, b"")
            named.pop(sender, None)
        else:
            observer.hear(sender, links=dict.fromkeys(peers, link()))
            named[sender] = peers
            assert peers <= observer.feeder.gateways.keys()
        assert named.keys() <= observer.feeder.gateways.keys() <= {"z"}.union(named, *named.values())
        page = observer.page()
        assert {place["name"] for place in page["diagram"]["places"]} == set(observer.feeder.gateways)


def test_a_retired_gateway_raises_no_alarm_until_it_is_back():
    observer = Observer(load_scenario("syslab"))
    observer.hear("pv2", online=False, retired=True, retained=True)
    observer.hear("pv2", online=False)
    observer.wait(100)
    for name in ("pv1", "battery"):
        observer.hear(name)
    assert (observer.verdict.level, observer.concerns) == ("good", [])
    assert observer.verdict.detail.endswith("Retired, and no longer watched: pv2.")
    observer.hear("pv2")
    observer.hear("pv2", online=False)
    assert observer.verdict.sentence.startswith("pv2 silent")


def test_a_page_for_a_feeder_that_is_not_heard_does_not_show_another_in_its_place():
    observer = Observer()
    observer.hear("a")
    page = observer.page("elsewhere")
    assert (page["verdict"]["sentence"], page.get("feeder")) == ("Nothing is heard from this feeder", None)
    assert [feeder["name"] for feeder in page["feeders"]] == ["street"]
