"""The built images on private networks, and Compose in whichever version is installed."""

import json
import os
import secrets
import shutil
import subprocess
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache

import pytest
import tomli_w
from support.broker import wait_until
from support.deployment import deploy
from testcontainers.core.container import DockerContainer
from testcontainers.core.network import Network

AGENTS = ("pv1", "pv2", "battery")
SPEED = 20
# A first build can take longer than the suite allows a test.
MARKS = [pytest.mark.containers, pytest.mark.timeout(1200)]


def eventually(condition, what, timeout_s=90):
    return wait_until(condition, what, timeout_s=timeout_s, pause=lambda: time.sleep(0.3))


def all_at_once(function, items):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(function, items))


def private_network(stack):
    return stack.enter_context(Network(docker_network_kw={"internal": True}))


def start(stack, image, command, network, alias, mounts, **options):
    """Returns the docker package's container, which `stack` removes. `mounts` maps inside to outside."""
    container = DockerContainer(f"peervolt-{image}:local", command=command, network=network)
    container.with_network_aliases(alias).with_kwargs(read_only=True, init=True, cap_drop=["ALL"], **options)
    container.with_tmpfs_mount("/tmp").with_env("XDG_CONFIG_HOME", "/run/peervolt")
    for inside, outside in mounts.items():
        container.with_volume_mapping(outside, inside, "rw")
    return stack.enter_context(container).get_wrapped_container()


def open_to_all(folder):
    """Containers do not run as the user who runs the tests."""
    folder.mkdir(exist_ok=True)
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o777 if path.is_dir() else 0o666)
    return folder


class Feeder(ExitStack):
    """Mosquitto, the plant and an agent for each of syslab's inverters, with an observer beside them."""

    def __init__(self, folder, *overrides, sunspec, listen):
        """`listen` holds the observer's arguments to mosquitto_sub."""
        super().__init__()
        deploy(folder, *overrides)
        self._demo = folder / "laptop/compose/demo"
        self._secrets = folder / "secrets"
        self.results = open_to_all(folder / "results")
        self._sunspec, self._listen = sunspec, listen
        for user in ("plant", "observer", *(f"agent-{name}" for name in AGENTS)):
            (self._secrets / user).mkdir(parents=True)
            (self._secrets / user / "password").write_text(secrets.token_hex())
        for index, name in enumerate(AGENTS):
            file = self._demo / f"agent-{name}.toml"
            config = tomllib.loads(file.read_text())
            config["demo"]["speed"] = SPEED
            if sunspec:
                address = {"host": "inverters", "port": 5020 + index}
                config["inverter"] = {"driver": "sunspec", "watch_only": False, **address}
            file.write_text(tomli_w.dumps(config))
        open_to_all(self._secrets)
        open_to_all(self._demo)

    def start(self):
        # Inverters are on a network of their own, so an agent keeps its inverter when it loses the other.
        self.network, site = private_network(self), private_network(self)
        mounts = {"/etc/peervolt": self._demo, "/run/peervolt": self._secrets}
        self.broker = start(self, "broker", "broker-demo", self.network, "broker", mounts)
        eventually(lambda: self.broker.exec_run("broker-health").exit_code == 0, "the broker")
        command = ["mosquitto_sub", "--host", "broker", *self._listen]
        self.observer = start(self, "broker", command, self.network, "observer", mounts)

        command = (
            f"plant-sim run /scenario/scenario.toml --speed {SPEED} --out /results --broker mqtt://broker "
            "--allow-plaintext --username plant --password-file /run/secret/password"
        ) + " --sunspec 700 --sunspec-listen 0.0.0.0:5020" * self._sunspec
        mounts = {"/scenario": self._demo / "scenario", "/results": self.results}
        self.plant = start(
            self, "plant", command, site, "inverters", mounts | {"/run/secret": self._secrets / "plant"}
        )
        self.network.connect(self.plant.id)
        self.agents = {}
        for name in AGENTS:
            mounts = {
                "/etc/peervolt/agent.toml": self._demo / f"agent-{name}.toml",
                "/run/secret": self._secrets / f"agent-{name}",
            }
            self.agents[name] = start(self, "agent", None, site, name, mounts)
            self.network.connect(self.agents[name].id)

    def last_heard(self):
        return json.loads(self.observer.logs(stderr=False, tail=1) or "null")


def compose_1():
    return [shutil.which("docker-compose") or pytest.skip("docker-compose is not installed")]


@cache
def _has_compose_plugin():
    return subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0


def compose_2():
    """Or later. Where Docker lacks it, COMPOSE_2 names the program: see .ci/fetch-compose-2."""
    if _has_compose_plugin():
        return ["docker", "compose"]
    return [os.environ.get("COMPOSE_2") or pytest.skip("Compose 2 is not installed")]


class Compose:
    """One project with a name of its own, which is taken down with its volumes at the end."""

    def __init__(self, *files, program=None, **environment):
        program = program or (compose_2() if _has_compose_plugin() else compose_1())
        self.name = f"peervolttest{secrets.token_hex(4)}"
        self._command = [*program, "-p", self.name, *(f"--file={file}" for file in files)]
        # The classic builder finds the layers that compose/build made, and so needs no network.
        self._environment = os.environ | {"DOCKER_BUILDKIT": "0"} | environment

    def __call__(self, *arguments):
        result = subprocess.run([*self._command, *arguments], env=self._environment, capture_output=True)
        assert result.returncode == 0, result.stderr.decode()
        return (result.stdout + result.stderr).decode()

    @property
    def filters(self):
        return {"label": f"com.docker.compose.project={self.name}"}

    def services(self, client):
        containers = client.containers.list(all=True, filters=self.filters)
        return {container.labels["com.docker.compose.service"]: container for container in containers}

    def is_healthy(self, client):
        return {container.health for container in self.services(client).values()} == {"healthy"}

    def down(self):
        self("down", "--volumes")
