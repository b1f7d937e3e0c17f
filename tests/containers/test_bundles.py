"""The bundles of `peervolt deploy`, each started by its own Compose file, over TLS."""

import csv
import json
import os
from contextlib import ExitStack

import docker
import pytest
import yaml
from support.broker import free_port
from support.containers import (
    AGENTS,
    MARKS,
    Compose,
    all_at_once,
    eventually,
    open_to_all,
    private_network,
    start,
)
from support.deployment import deploy

pytestmark = MARKS

# Bundles keep real time, so the period is short.
SCENARIO = (
    "control.controller=sweep",
    "control.period_s=0.5",
    "control.start_s=2",
    "events=[]",
    "duration_s=14",
)


def hand_over(out):
    """Returns who owns the bundles. That is never root, as on a Raspberry Pi."""
    if os.getuid() == 0:
        for path in out.rglob("*"):
            os.chown(path, 1000, 1000)
    return f"{(out / 'broker').stat().st_uid}:{(out / 'broker').stat().st_gid}"


def test_the_bundles_regulate_the_voltage_over_tls_with_client_certificates(tmp_path):
    out, results, client = tmp_path / "out", open_to_all(tmp_path / "results"), docker.from_env()
    url = f"mqtts://peervolt-broker:{free_port()}"
    deploy(out, *SCENARIO, f"broker.url={url}", "broker.auth=certificate")
    owner = hand_over(out)

    with ExitStack() as stack:
        network = private_network(stack)

        def project(folder, service, alias):
            """The one addition: a private network stands in for the one between the houses."""
            joined = {
                "services": {service: {"networks": {"default": {"aliases": [alias]}}}},
                "networks": {"default": {"name": network.name, "external": True}},
            }
            (addition := tmp_path / f"{alias}.yaml").write_text(yaml.safe_dump(joined))
            return Compose(
                out / folder / "compose.yaml", addition, PEERVOLT_OWNER=owner, PEERVOLT_LISTEN="127.0.0.1"
            )

        gateways = [project(f"gateways/{name}", "agent", name) for name in AGENTS]
        projects = [*gateways, project("broker", "broker", "peervolt-broker")]
        stack.callback(all_at_once, Compose.down, projects)
        all_at_once(lambda compose: compose("up", "--detach"), projects)

        command = (
            f"plant-sim run /scenario/scenario.toml --out /results --broker {url} --username plant "
            "--ca-file /login/ca.crt --cert-file /login/client.crt --key-file /login/client.key"
        )
        scenario = out / "laptop/compose/demo/scenario"
        mounts = {"/scenario": scenario, "/results": results, "/login": out / "clients/plant"}
        plant = start(stack, "plant", command, network, "plant", mounts, user=owner)
        assert plant.wait(timeout=180)["StatusCode"] == 0, plant.logs().decode()
        eventually(lambda: all(compose.is_healthy(client) for compose in projects), "healthy containers")

    with (results / "trace.csv").open(newline="") as file:
        battery = [row for row in csv.DictReader(file) if row["inverter"] == "battery"]
    assert float(battery[0]["v_pu"]) == pytest.approx(1.0706, abs=1e-4)
    assert float(battery[-1]["v_pu"]) == pytest.approx(1.05, abs=5e-4)
    assert battery[-1]["mode"] == "coordinated"


def test_the_brokers_container_announces_a_retired_gateway(tmp_path):
    port, client = free_port(), docker.from_env()
    deploy(tmp_path, f"broker.url=mqtts://peervolt-broker:{port}")
    deploy(tmp_path, retire=["pv2"])
    password = (tmp_path / "clients/observer/password").read_text().strip()
    file, owner = tmp_path / "broker/compose.yaml", hand_over(tmp_path)
    compose = Compose(file, PEERVOLT_OWNER=owner, PEERVOLT_LISTEN="127.0.0.1")
    try:
        compose("up", "--detach")
        broker = compose.services(client)["broker"]
        listen = f"mosquitto_sub -p {port} --cafile ca.crt -u observer -P {password} -t '#' -C 1 -W 5"
        heard = eventually(lambda: broker.exec_run(listen, stderr=False).output, "the notice")
    finally:
        compose.down()
    assert json.loads(heard).items() >= {"agent": "pv2", "online": False, "retired": True}.items()
