"""Builds the images once, and skips where there is no Docker engine."""

import os
import shutil
import subprocess

import pytest
from support.deployment import ROOT

# Its image may be out of reach, so each test removes its own containers.
os.environ.setdefault("TESTCONTAINERS_RYUK_DISABLED", "true")


@pytest.fixture(scope="session", autouse=True)
def images():
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode:
        pytest.skip("no Docker engine answers")
    subprocess.run([ROOT / "compose/build"], check=True)
