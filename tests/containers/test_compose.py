"""The repository's compose.yaml, up and down."""

import json
import re
import urllib.request

import docker
import pytest
from support.broker import free_port
from support.containers import AGENTS, MARKS, Compose, eventually
from support.deployment import ROOT

pytestmark = MARKS

USERS = {"plant": "plant", "dashboard": "visitor"} | {f"agent-{name}": f"agent-{name}" for name in AGENTS}
PORT = str(free_port())


@pytest.fixture(scope="module")
def services():
    client, compose = docker.from_env(), Compose(ROOT / "compose.yaml", PEERVOLT_PORT=PORT)
    try:
        compose("up", "--detach")
        eventually(lambda: compose.is_healthy(client), "every container to be healthy")
        yield compose.services(client)
    finally:
        compose.down()
    assert not compose.services(client)
    assert not client.volumes.list(filters=compose.filters) + client.networks.list(filters=compose.filters)


def shell(container, script):
    # Without this, mosquitto_sub would log in as the observer.
    result = container.exec_run(["sh", "-c", script], environment={"XDG_CONFIG_HOME": "/nowhere"})
    return result.output.decode().strip()


def test_containers_are_confined_and_publish_on_loopback_only(services):
    assert services.keys() == {"broker", *USERS}
    published = []
    for container in services.values():
        host = container.attrs["HostConfig"]
        assert shell(container, "id -u") == "1883"
        assert host["ReadonlyRootfs"] and host["RestartPolicy"]["Name"] == "unless-stopped"
        published += [binding for bindings in (host["PortBindings"] or {}).values() for binding in bindings]
    assert published == [{"HostIp": "127.0.0.1", "HostPort": PORT}]


def test_the_dashboard_answers(services):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://127.0.0.1:{PORT}/"
    ) as page:
        assert b"peervolt" in page.read()


def test_each_container_has_its_own_password_which_shows_nowhere(services):
    passwords = {name: shell(services[name], "cat /run/secret/*") for name in USERS}
    assert all(re.fullmatch("[0-9a-f]{48}", password) for password in passwords.values())
    assert len(set(passwords.values())) == len(USERS)
    for name, container in services.items():
        volumes = [mount["Name"] for mount in container.attrs["Mounts"] if mount["Type"] == "volume"]
        assert name == "broker" or [volume.partition("secret-")[2] for volume in volumes] == [USERS[name]]
        visible = json.dumps([container.attrs, container.top()]) + container.logs().decode()
        assert not any(password in visible for password in passwords.values())


def test_the_agents_image_holds_only_its_own_libraries(services):
    listing = "from importlib.metadata import distributions; print(*(d.name for d in distributions()))"
    installed = set(shell(services["agent-pv1"], f"python -c '{listing}'").lower().replace("_", "-").split())
    pydantic = {"pydantic", "pydantic-core", "annotated-types", "typing-extensions", "typing-inspection"}
    assert installed - {"pip", "setuptools", "wheel"} == {"paho-mqtt", "pymodbus", *pydantic}


def test_an_anonymous_client_is_refused(services):
    assert "not authorised" in shell(services["broker"], "mosquitto_sub -t '#' -C 1 -W 20")


AS_PV1 = '-V 5 -u agent-pv1 -P "$(cat /run/peervolt/agent-pv1/password)"'


@pytest.mark.parametrize("topic", ["link/pv2/battery", "link/pv2/pv1", "plant/pv2/setpoint", "status/pv2"])
def test_an_agent_cannot_write_as_another(services, topic):
    answer = shell(services["broker"], f"mosquitto_pub {AS_PV1} -q 1 -n -t peervolt/syslab/{topic}")
    assert "Publish 1 failed: Not authorized" in answer


def test_an_agent_reads_no_measurement_but_its_own(services):
    heard = shell(services["broker"], f"mosquitto_sub {AS_PV1} -F %t -C 12 -W 60 -t 'peervolt/+/plant/#'")
    assert heard.split() == ["peervolt/syslab/plant/pv1/measurement"] * 12


def test_a_normal_start_warns_of_nothing_and_names_the_published_port(services):
    eventually(lambda: b"playing" in services["plant"].logs(), "the scenario to play")
    logs = {name: container.logs().decode() for name, container in services.items()}
    assert f"Dashboard: http://127.0.0.1:{PORT}/" in logs["dashboard"]
    assert not [line for log in logs.values() for line in log.splitlines() if "warning" in line.lower()]


def test_the_log_shows_the_overvoltage_going_away_in_the_first_minute_of_play(services):
    plant = services["plant"]
    relief = eventually(lambda: re.search(r"(\d+) s  in band: battery", plant.logs().decode()), "the band")
    assert "overvoltage: battery at 1.0706 p.u." in relief.string[: relief.start()]
    speed = float(re.search(r"at (\S+) times real speed", relief.string)[1])
    assert int(relief[1]) < 660, "control must do it, before the battery turns off"
    assert int(relief[1]) / speed < 40
