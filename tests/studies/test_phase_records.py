"""`peervolt phases` on simulated days, where the true phases are known."""

import json
from dataclasses import replace

import pytest

from benchmarks.phases import Conditions, made_up_street, watched, with_switching_loads, write_recording
from edge_agent._base.problems import InputError
from peervolt._phases import as_json, as_text, read_recording, survey

CONDITIONS = Conditions(hours=3, wrong_phase=0.2)


@pytest.fixture(scope="module")
def day():
    scenario = with_switching_loads(made_up_street(7, 24, length_km=1.5), 7, CONDITIONS)
    return scenario, list(watched(scenario, CONDITIONS))


@pytest.fixture
def surveyed(day, tmp_path):
    def run(samples=day[1], scenario=day[0]):
        return survey(scenario, read_recording(write_recording(tmp_path / "day.jsonl", "lane", samples)))

    return run


def wrong_records(scenario):
    records = zip(scenario.inverters, scenario.recorded_phases(), strict=True)
    return {inverter.name: inverter.phase for inverter, phase in records if phase != inverter.phase}


def doubts(found):
    return {one["name"]: one["found"] for one in json.loads(as_json(found))["findings"] if one["doubted"]}


def test_it_names_the_wrong_records_with_their_true_phase_and_no_others(day, surveyed):
    wrong, found = wrong_records(day[0]), surveyed()
    assert len(wrong) >= 2
    assert doubts(found) == wrong
    assert f"{len(wrong)} in doubt" in as_text(found)
    right = replace(day[0], imperfections=day[0].imperfections.model_copy(update={"wrong_phase": 0}))
    assert doubts(surveyed(scenario=right)) == {}


def test_neighbours_with_the_same_wrong_record_do_not_vouch_for_each_other(surveyed):
    conditions = Conditions(hours=4, wrong_phase=0)
    street = with_switching_loads(made_up_street(304, 30, length_km=1.5), 304, conditions)
    last_on_a = [inverter for inverter in street.inverters if inverter.phase == "a"][-3:]
    records = tuple(replace(one, phase="b") if one in last_on_a else one for one in street.inverters)
    found = surveyed(watched(street, conditions), replace(street, inverters=records))
    assert doubts(found) == {inverter.name: "a" for inverter in last_on_a}


def test_it_finds_turned_terminals_and_does_not_judge_a_frozen_voltage(day, surveyed):
    scenario, samples = day
    turned = next(inverter.name for inverter in scenario.inverters if inverter.phase is None)
    frozen = next(
        one.name for one in scenario.inverters if one.phase and one.name not in wrong_records(scenario)
    )

    def spoilt(sample):
        if sample.agent == turned:
            a, b, c = sample.v_phases_pu
            return sample.model_copy(update={"v_phases_pu": (b, c, a)})
        return sample.model_copy(update={"v_pu": 1.0}) if sample.agent == frozen else sample

    found = surveyed(map(spoilt, samples))
    assert doubts(found) == wrong_records(scenario) | {turned: "bca"}
    assert found.unheard == [frozen]


def test_houses_that_are_mostly_away_and_a_torn_file_put_no_right_record_in_doubt(day, tmp_path):
    scenario, samples = day
    away = [one.name for one in scenario.inverters if one.name not in wrong_records(scenario)][::5]
    kept = [one for one in samples if one.agent not in away or one.at_s % 7200 > 3600]
    path = write_recording(tmp_path / "day.jsonl", "lane", kept)
    path.write_text(path.read_text().replace("\n", "\r\n") + '{"at_s": 10800, "ag\0\0\0', encoding="utf-16")
    found = survey(scenario, read_recording(path))
    assert set() < doubts(found).keys() <= wrong_records(scenario).keys()
    assert found.unheard == []
    assert f"line {len(kept) + 2}" in found.warnings[0].replace('"', "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not a recording"),
        ("time_s,inverter,v_pu\n", "is not a recording"),
        ('{"format": 2, "kind": "statuses", "feeder": "lane"}', "has format 2"),
        ('{"format": 1, "kind": "statuses", "feeder": "mill"}', 'of the feeder "mill"'),
        ('{"format": 1, "kind": "statuses", "feeder": "lane"}', "too little"),
    ],
)
def test_a_file_that_cannot_serve_says_why(day, tmp_path, text, message):
    (tmp_path / "day").write_text(text)
    with pytest.raises(InputError, match=message):
        survey(day[0], read_recording(tmp_path / "day"))
