"""A program written against the release keeps working: its Python names, commands, topics and metrics."""

import json
import re

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families
from released import surface
from released.history import FROZEN, frozen_json
from released.mixed_street import HOUSES, MixedStreet, config_file

import edge_agent
from edge_agent import Agent, Apply, Notice, Reading, Send, load_config
from edge_agent._wire import Topics
from peervolt._dashboard.metrics import WatchCollector
from peervolt._dashboard.watch import Watch
from plant_sim import load_scenario, simulate, write_results


def test_every_public_name_takes_its_arguments_as_before():
    names = surface.python_names()
    for name, old in frozen_json("python.json").items():
        assert name in names
        if old is None:
            continue
        new = {parameter["name"]: parameter for parameter in names[name]}
        for parameter in old:
            assert parameter.items() <= new[parameter["name"]].items(), name
        by_position = [each["name"] for each in old if each["kind"] != "KEYWORD_ONLY"]
        assert list(new)[: len(by_position)] == by_position, name
        for added in new.keys() - {each["name"] for each in old}:
            assert "default" in new[added] or new[added]["kind"].startswith("VAR_"), f"{name} needs {added}"


def test_every_command_takes_its_flags_as_before():
    commands = surface.commands()
    for command, old in frozen_json("commands.json").items():
        new = commands[command]
        for flag, then in old.items():
            now, where = new[flag], f"{command} {flag}"
            assert now["takes_value"] == then["takes_value"], where
            assert now["required"] <= then["required"], where
            assert then["default"] in (None, now["default"]), where
            assert not now["choices"] or set(now["choices"]) >= set(then["choices"]), where
        assert [flag for flag in new.keys() - old.keys() if new[flag]["required"]] == [], command


def test_effects_unpack_and_readings_are_built_by_position():
    q_kvar, valid_for_s = effect = Apply(-2.0, 30.0)
    assert (q_kvar, valid_for_s) == effect == (effect.q_kvar, effect.valid_for_s) == (-2, 30)
    match effect:
        case Apply(first, second):
            assert (first, second) == (-2, 30)
    assert (*Send("b", b"x"), *Notice("text")) == ("b", b"x", "text")
    fields = [each["name"] for each in frozen_json("python.json")["edge_agent.Reading"]]
    reading = Reading(*range(len(fields)))
    assert [getattr(reading, field) for field in fields] == list(range(len(fields)))


@pytest.mark.parametrize("controller", ["paper", "sweep"])
def test_a_street_of_that_time_yields_no_new_effect_even_far_out_of_its_band(controller):
    effects = []

    class Watched(MixedStreet):
        def carry_out(self, name, new):
            effects.extend(new)
            super().carry_out(name, new)

    street = Watched(controller, {})
    street.settle(1.2, 5)
    assert {type(effect) for effect in effects} <= {Send, Apply, Notice}
    assert {effect.limit_kw for name in HOUSES for effect in street.applied[name]} == {None}
    assert street.q_kvar("c") < -5


@pytest.mark.parametrize("curve", ["paper", "vde4105", "ieee1547"])
def test_a_local_curve_of_that_time_never_limits_watts(curve, tmp_path):
    text = config_file("sweep", "a").read_text(encoding="utf-8").partition("[")[0]
    tables = f'[limits]\nq_min_kvar = -4\nq_max_kvar = 4\nrating_kva = 10\n[droop]\ncurve = "{curve}"\n'
    (tmp_path / "agent.toml").write_text(text.replace('"sweep"', '"droop"') + tables, encoding="utf-8")
    agent = Agent(load_config(tmp_path / "agent.toml"), boot="one", now_s=0)
    applied = [Apply(0, 30)]
    for now_s in range(120):
        effects = agent.on_reading(Reading(1.12, 5, applied[-1].q_kvar), now_s) + agent.on_time(now_s)
        applied += [effect for effect in effects if not isinstance(effect, Notice)]
    assert {(type(effect), effect.limit_kw) for effect in applied} == {(Apply, None)}
    assert applied[-1].q_kvar < -3


def test_the_documented_example_runs(tmp_path):
    run = simulate(load_scenario("syslab", ["control.controller=sweep", "events=[]", "duration_s=300"]))
    assert run.steps_to_band() <= 6
    assert run.q_kvar[-1] == pytest.approx([-2.06, -6, -8], abs=0.05)
    write_results(run, tmp_path)
    assert (tmp_path / "trace.csv").exists() and (tmp_path / "summary.json").exists()


def test_errors_are_caught_as_before(tmp_path):
    with pytest.raises(edge_agent.InputError) as caught:
        load_config(tmp_path / "missing.toml")
    assert [type(problem) for problem in caught.value.problems] == [edge_agent.Problem]


def test_topics_are_spelt_as_before():
    topics = Topics("mill lane")
    assert topics.link("a/1", "b") == "peervolt/mill%20lane/link/a%2F1/b"
    assert topics.measurement("a") == "peervolt/mill%20lane/plant/a/measurement"
    assert topics.setpoint("a") == "peervolt/mill%20lane/plant/a/setpoint"
    assert topics.status("a") == "peervolt/mill%20lane/status/a"
    assert topics.demo_command == "peervolt/mill%20lane/demo/command"
    assert topics.demo_state == "peervolt/mill%20lane/demo/state"


def samples(text):
    families = text_string_to_metric_families(text)
    return {
        (each.name, *sorted(each.labels.items())): each.value
        for family in families
        for each in family.samples
    }


def test_released_gateways_give_the_metrics_that_they_gave():
    watch = Watch(0)
    watch.on_broker(True, 0)
    for topic, status in frozen_json("statuses.json").items():
        watch.on_status(topic, json.dumps(status).encode(), False, 0)
    watch.advance(0, 0)
    now = samples(generate_latest(WatchCollector(watch)).decode())
    assert samples((FROZEN / "metrics.txt").read_text(encoding="utf-8")).items() <= now.items()


def test_no_private_key_is_frozen():
    files = [path for path in FROZEN.rglob("*") if path.is_file()]
    assert [path for path in files if re.search(b"BEGIN [A-Z ]*PRIVATE KEY", path.read_bytes())] == []
