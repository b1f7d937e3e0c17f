"""A first start on another machine: no image of ours, Windows' line ends, and the broker's installer."""

import secrets
import shutil
from contextlib import ExitStack

import docker
import pytest
from support.broker import free_port
from support.containers import MARKS, Compose, compose_1, compose_2, eventually
from support.deployment import ROOT, deploy

pytestmark = MARKS


def windows_copy(folder, tag):
    """What `up` needs, with CRLF line ends and with names for its images that the engine has never seen."""
    for name in ("broker", "compose", "edge_agent", "plant_sim", "peervolt"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / ".dockerignore", folder)
    (folder / "compose.yaml").write_text((ROOT / "compose.yaml").read_text().replace(":local", f":{tag}"))
    # Python and pip take either line end. Left as they are, their layers need not be built again.
    for pattern in (".dockerignore", "compose.yaml", "broker/*", "compose/*Dockerfile", "compose/demo/*"):
        for path in folder.glob(pattern):
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    return folder / "compose.yaml"


@pytest.mark.parametrize("program", [compose_1, compose_2])
def test_a_first_up_builds_every_image_and_pulls_none(tmp_path, program):
    client, tag = docker.from_env(), f"test{secrets.token_hex(4)}"
    compose = Compose(windows_copy(tmp_path, tag), program=program(), PEERVOLT_PORT=str(free_port()))
    with ExitStack() as stack:
        for name in ("broker", "plant", "agent"):
            stack.callback(
                lambda image: client.images.list(image) and client.images.remove(image),
                f"peervolt-{name}:{tag}",
            )
        stack.callback(compose.down)
        assert "Pulling" not in compose("up", "--detach")
        services = compose.services(client)
        eventually(lambda: b"1.0706" in services["plant"].logs(), "the scenario to play")
        owners = services["broker"].exec_run("stat -c %u:%g:%a /run/peervolt/acl /run/peervolt/passwords")
        assert owners.output.split() == [b"1883:1883:600"] * 2


# No container can load a profile, so AppArmor's two programs are stand-ins.
INSTALL_TWICE = r"""
mkdir -p /etc/apparmor.d/local && cd /etc/apparmor.d
printf 'profile mosquitto /usr/sbin/mosquitto {\n  include if exists <local/mosquitto>\n}\n' >mosquitto
printf '/srv/mine r,' >local/mosquitto
ln -s /bin/true /usr/local/bin/aa-enabled
printf '#!/bin/sh\necho "parsed $*"\n' >/usr/local/bin/apparmor_parser && chmod +x /usr/local/bin/*
/bundle/install.sh && /bundle/install.sh
cat local/mosquitto
cd /etc/peervolt-broker && stat -c '%n %U:%G %a' *
"""


def test_the_brokers_installer_satisfies_apparmor_and_newer_mosquittos(tmp_path):
    deploy(tmp_path)
    output = docker.from_env().containers.run(
        "peervolt-broker:local",
        ["sh", "-ec", INSTALL_TWICE],
        user="root",
        network_mode="none",
        volumes=[f"{tmp_path / 'broker'}:/bundle:ro"],
        remove=True,
    )
    lines = output.decode().splitlines()
    assert "parsed --replace /etc/apparmor.d/mosquitto" in lines
    assert [line for line in lines if line.endswith(" r,")] == ["/srv/mine r,", "/etc/peervolt-broker/** r,"]
    for name in ("acl", "passwords"):
        assert f"{name} peervolt-broker:peervolt-broker 600" in lines
    assert "broker.key root:peervolt-broker 640" in lines
    assert not any("~" in line for line in lines), "a second run changes no file"
