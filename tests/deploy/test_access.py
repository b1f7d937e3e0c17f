"""The generated accounts, on a real Mosquitto."""

import re
import subprocess
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.broker import Spy, free_port, listens, need_mosquitto, wait_until
from support.wiring import agent_config

from edge_agent._wire.topics import Topics
from peervolt._access.accounts import (
    OBSERVER,
    PLANT,
    VISITOR,
    accounts_for,
    agent_user,
    prepare_local_broker,
    slug,
)
from plant_sim._input.scenario.load import scenario_from
from plant_sim._planning.plan import plan_agents
from plant_sim._run.live.casting import demo_configs

FEEDER = "Rue #1/+"
# Along the cable, from the transformer.
HOUSES = ["plant", "#", "Café 1/2: +50%", "%u", "observer", "Ω" * 80]
TOPICS = Topics(FEEDER)


def configs(*, demo):
    buses = ["source", *(f"bus{number}" for number in range(len(HOUSES)))]
    cables = [{"from": a, "to": b, "r_ohm": 0.1, "x_ohm": 0.05} for a, b in pairwise(buses)]
    inverters = [{"name": name, "bus": bus, "p_kw": 5} for name, bus in zip(HOUSES, buses[1:], strict=True)]
    grid = {"voltage_v": 400, "source_bus": "source", "cables": cables}
    scenario = scenario_from({"format": 1, "name": FEEDER, "inverters": inverters, "grid": grid})
    plan = plan_agents(scenario)
    return demo_configs(scenario, plan, 1) if demo else list(plan.configs.values())


def every_topic():
    topics = [TOPICS.link(a, b) for a in HOUSES for b in HOUSES if a != b]
    topics += [
        topic(name) for name in HOUSES for topic in (TOPICS.measurement, TOPICS.setpoint, TOPICS.status)
    ]
    return [*topics, TOPICS.demo_command, Topics("another").status(HOUSES[0])]


def rights(folder, *, demo):
    """What each user can really write and read: everyone tries every topic while everyone listens."""
    port = free_port()
    broker = prepare_local_broker(folder, accounts_for(FEEDER, configs(demo=demo), demo=demo), port)
    with subprocess.Popen([need_mosquitto(), "-c", broker.config_file]) as process:
        spies = {}
        try:
            wait_until(lambda: listens(port))
            for user, file in broker.password_files.items():
                spies[user] = Spy(port, login=(user, file.read_text().strip()))
            for user, spy in spies.items():
                for topic in every_topic():
                    spy.publish(topic, user)
            for spy in spies.values():
                spy.publish("denied", "")  # Its answer comes after all that was sent to this client.
        finally:
            for spy in spies.values():
                spy.__exit__()
            process.kill()
    heard = [message for spy in spies.values() for message in spy.messages]
    writes = {user: {each.topic for each in heard if each.payload.decode() == user} for user in spies}
    return writes, {user: {message.topic for message in spy.messages} for user, spy in spies.items()}


@pytest.mark.parametrize("demo", [False, True])
def test_each_role_has_its_own_topics_and_no_others(tmp_path, demo):
    writes, reads = rights(tmp_path, demo=demo)
    command = {TOPICS.demo_command} if demo else set()
    for place, name in enumerate(HOUSES):
        # Its neighbours, and as their standby the ones beyond.
        peers = [other for index, other in enumerate(HOUSES) if 0 < abs(index - place) <= 2]
        own = {TOPICS.setpoint(name), TOPICS.status(name)}
        assert writes[agent_user(name)] == {TOPICS.link(name, peer) for peer in peers} | own
        links = {TOPICS.link(peer, name) for peer in peers}
        assert reads[agent_user(name)] == links | {TOPICS.measurement(name)} | command
    assert writes[PLANT] == set(map(TOPICS.measurement, HOUSES)) | command
    assert reads[PLANT] == {*map(TOPICS.setpoint, HOUSES), *map(TOPICS.status, HOUSES)} | command
    assert writes[OBSERVER] == set()
    assert reads[OBSERVER] == set().union(*writes.values())
    assert writes.get(VISITOR) == (command or None)


@given(st.text(min_size=1, max_size=80))
def test_any_name_gives_a_user_that_fits_a_host_name_and_a_certificate(name):
    assert re.fullmatch(r"agent-[a-z0-9][a-z0-9_-]{0,56}", agent_user(name))


def test_names_that_look_alike_get_different_slugs():
    names = [
        "pv 1",
        "pv-1",
        "PV-1",
        "pv/1",
        "pv_1",
        "pv--1",
        "pv-1.",
        slug("pv 1"),
        "x" * 41,
        "x" * 42,
        "日",
        "月",
    ]
    assert len(set(map(slug, names))) == len(names)
    assert slug("pv-1") == "pv-1"
    assert slug("Café 1").startswith("cafe-1--") and len(slug("x" * 80)) <= 52


def test_only_those_have_an_account_who_need_one():
    def users(driver, *, demo):
        config = agent_config("a", "droop", inverter=driver)
        return {account.user: account for account in accounts_for("bench", [config], demo=demo)}

    real = {"driver": "sunspec", "host": "127.0.0.1"}
    assert set(users(real, demo=False)) == {"agent-a", OBSERVER}
    assert set(users({"driver": "plant"}, demo=False)) == {"agent-a", OBSERVER, PLANT}
    assert users(real, demo=True)[PLANT].writes == ("peervolt/bench/demo/#",)


def test_a_local_brokers_secrets_are_for_its_user_alone(tmp_path):
    prepare_local_broker(tmp_path, accounts_for(FEEDER, configs(demo=True), demo=True), 1883)
    assert {path.stat().st_mode & 0o077 for path in tmp_path.iterdir()} == {0}
