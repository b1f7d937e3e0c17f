"""Two brokers, each on a network of its own, with real cuts between them and the agents."""

import json
import re
import time

import docker
import pytest
import yaml
from support.broker import free_port
from support.containers import AGENTS, MARKS, Compose, eventually
from support.deployment import deploy

pytestmark = MARKS

BROKERS = ("broker", "broker-2")
SCENARIO = (
    "control.controller=sweep",
    "control.start_s=0",
    "events=[]",
    "duration_s=100000",
    "broker.spares=mqtts://spare",
)
SPEED = 10
# Long enough for an agent that had lost its neighbours to fall back, and for its set-point to lapse.
FAULT_PERIODS = 6


@pytest.fixture
def street(tmp_path):
    """The laptop's Compose folder, at a gentler speed and with two networks in place of one."""
    deploy(tmp_path, *SCENARIO)
    file = tmp_path / "laptop/compose.yaml"
    for path in (file, *tmp_path.glob("laptop/compose/demo/agent-*.toml")):
        path.write_text(re.sub(r"(--speed |^speed = )[\d.]+", rf"\g<1>{SPEED}", path.read_text(), flags=re.M))
    project = yaml.safe_load(file.read_text())
    project["networks"] = {name: {"internal": True} for name in BROKERS}
    for name, service in project["services"].items():
        service["networks"] = [name] if name in BROKERS else list(BROKERS)
        service |= {"pull_policy": "never", "ports": []}
        service.pop("build", None)
    file.write_text(yaml.safe_dump(project))
    compose, client = Compose(file, PEERVOLT_PORT=str(free_port())), docker.from_env()
    try:
        compose("up", "--detach")
        yield (
            compose.services(client),
            {name: client.networks.get(f"{compose.name}_{name}") for name in BROKERS},
        )
    finally:
        compose.down()


def heard(broker, topic, count=1):
    command = ["mosquitto_sub", "-R", "-t", f"peervolt/syslab/{topic}", "-C", str(count), "-W", "90"]
    messages = list(map(json.loads, broker.exec_run(command).output.splitlines()))
    assert len(messages) == count
    return messages


def test_no_fault_of_one_broker_costs_a_mode_or_the_band(street):
    services, networks = street
    first, spare = (services[name] for name in BROKERS)
    eventually(lambda: b"in band" in services["plant"].logs(), "the band")
    settled = time.time()

    def holds(witness):
        states = heard(witness, "demo/state", FAULT_PERIODS)
        assert max(v_pu for state in states for v_pu in state["v_pu"].values()) < 1.051

    def await_both_brokers():
        for name in AGENTS:
            eventually(lambda: all(heard(first, f"status/{name}")[0]["brokers"].values()), name)  # noqa: B023

    # Links begin on the first broker, and each fault strikes the one to which the last has driven them.
    networks["broker"].disconnect(services["agent-pv2"])
    holds(spare)
    eventually(
        lambda: not heard(spare, "status/pv2")[0]["brokers"]["mqtt://broker:1883"], "the loss to be told"
    )
    networks["broker"].connect(services["agent-pv2"])
    await_both_brokers()
    spare.pause()
    try:
        holds(first)
    finally:
        spare.unpause()
    await_both_brokers()
    first.kill()
    holds(spare)

    assert b"overvoltage" not in services["plant"].logs().partition(b"in band")[2]
    for name in AGENTS:
        log = services[f"agent-{name}"].logs(since=settled).decode()
        assert ": mode " not in log and "is silent" not in log, log
