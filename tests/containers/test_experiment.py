"""The paper's experiment on the built images, once through each kind of simulated inverter."""

import csv
from contextlib import ExitStack

import pytest
from support.containers import AGENTS, MARKS, Feeder, all_at_once

pytestmark = MARKS

START_STEP, OFF_STEP = 4, 94
# The paper's battery turns off before the agents are at rest, so here it stays on for longer.
TIMES = (f"control.start_s={10 * START_STEP}", f"events.0.at_s={10 * OFF_STEP}", "duration_s=1040")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Both are played side by side, since they mostly wait for the clock."""
    with ExitStack() as stack:
        feeders = {}
        for driver in ("plant", "sunspec"):
            listen = ["-F", "%t", "-t", "peervolt/+/link/#", "-t", "peervolt/+/plant/#"]
            feeder = Feeder(
                tmp_path_factory.mktemp(driver), *TIMES, sunspec=driver == "sunspec", listen=listen
            )
            feeders[driver] = stack.enter_context(feeder)
        all_at_once(Feeder.start, feeders.values())
        found = {}
        for driver, feeder in feeders.items():
            assert feeder.plant.wait(timeout=240)["StatusCode"] == 0, feeder.plant.logs().decode()
            with (feeder.results / "trace.csv").open(newline="") as file:
                found[driver] = list(csv.DictReader(file)), set(feeder.observer.logs().decode().split())
        return found


@pytest.fixture(params=["plant", "sunspec"])
def trace(runs, request):
    """`trace(column, inverter)` is that value at each step."""
    rows, _ = runs[request.param]
    return lambda column, name: [float(row[column]) for row in rows if row["inverter"] == name]


def test_the_battery_starts_over_the_limit(trace):
    assert trace("v_pu", "battery")[:START_STEP] == pytest.approx([1.0706] * START_STEP, abs=1e-4)


def test_the_battery_then_pv2_then_pv1_take_up_reactive_power(trace):
    pv1, pv2, battery = ([q < -0.05 for q in trace("q_kvar", name)].index(True) for name in AGENTS)
    assert battery < pv2 < pv1


def test_the_voltage_is_in_the_band_within_45_steps_and_stays_there(trace):
    assert max(trace("v_pu", "battery")[START_STEP + 45 :]) < 1.0505


def test_it_rests_where_the_paper_did(trace):
    assert [trace("q_kvar", name)[OFF_STEP - 1] for name in AGENTS] == pytest.approx(
        [-2.05, -6, -8], abs=0.05
    )


def test_all_return_to_zero_after_the_battery_turns_off(trace):
    assert [trace("q_kvar", name)[-1] for name in AGENTS] == pytest.approx([0, 0, 0], abs=0.01)


def test_messages_cross_only_the_two_links_and_sunspec_needs_no_plant_topic(runs):
    pairs = ("pv1/pv2", "pv2/pv1", "pv2/battery", "battery/pv2")
    links = {f"peervolt/syslab/link/{pair}" for pair in pairs}
    assert {topic for topic in runs["plant"][1] if "/plant/" not in topic} == links
    assert runs["sunspec"][1] == links
