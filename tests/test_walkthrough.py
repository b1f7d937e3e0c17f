"""The walk-through's own commands run in a shell, and print what the page shows."""

import getpass
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.broker import need_mosquitto, wait_until

from peervolt._demo.children import free_port

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "walkthrough.md").read_text(encoding="utf-8")
STEPS = re.findall(r"```sh\n(.*?)```\s+```text\n(.*?)```", PAGE, re.DOTALL)
CHECK, HOSTING, DEPLOY, REHEARSAL = STEPS
DECIMAL = r"-?\d+\.\d+"


def shows(output, line):
    """Whether `output` has this line, with `...` for any text. Decimals may differ by 1 %."""
    pieces = [re.escape(piece) for piece in re.split(DECIMAL, " ".join(line.split()))]
    pattern = f"({DECIMAL})".join(pieces).replace(re.escape("..."), ".*")
    shown = pytest.approx([float(number) for number in re.findall(DECIMAL, line)], rel=0.01)
    matches = (re.search(pattern, " ".join(printed.split())) for printed in output.splitlines())
    return any(match and [float(number) for number in match.groups()] == shown for match in matches)


@pytest.fixture
def shell(tmp_path):
    """The keywords that run a command in a reader's copy of the folder."""
    folder = shutil.copytree(DOCS / "walkthrough", tmp_path / "walkthrough")
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    return {"cwd": folder, "env": os.environ | {"PATH": path, "COLUMNS": "120"}}


def follow(commands, shown, shell):
    done = subprocess.run(["bash", "-ec", commands], capture_output=True, text=True, **shell)
    assert done.returncode == 0, done.stderr
    assert [line for line in shown.splitlines() if not shows(done.stdout, line)] == [], done.stdout


def test_the_page_shows_the_scenario_and_no_command_that_is_not_run():
    assert (DOCS / "walkthrough" / "mill-lane.toml").read_text(encoding="utf-8") in PAGE
    assert PAGE.count("```sh") == len(STEPS)


@pytest.mark.parametrize("step", [CHECK, HOSTING], ids=["check", "hosting"])
def test_the_study_prints_what_the_page_shows(step, shell):
    follow(*step, shell)


@pytest.mark.live
def test_the_rehearsal_brings_the_street_into_its_band(shell, tmp_path):
    # Started by root, Mosquitto would become another user, who may not read the bundle.
    as_this_user = tmp_path / "mosquitto"
    as_this_user.write_text(
        f'#!/bin/sh\necho "user {getpass.getuser()}" >> mosquitto.conf\nexec {need_mosquitto()} "$@"\n'
    )
    as_this_user.chmod(0o755)
    port = str(free_port())
    follow(*(text.replace("8883", port) for text in DEPLOY), shell)

    commands, shown = (text.replace("8883", port) for text in REHEARSAL)
    log = tmp_path / "log"

    def missing():
        return [line for line in shown.splitlines() if not shows(log.read_text(), line)]

    with log.open("wb") as file:
        script = f"trap 'wait' EXIT\n{commands}\nkill $(jobs -p)"
        bash = subprocess.Popen(["bash", "-c", script], stderr=file, start_new_session=True, **shell)
    try:
        wait_until(lambda: bash.poll() is not None or not missing(), "the band", timeout_s=200)
        assert missing() == [], log.read_text()
    finally:
        if bash.poll() is None:
            os.killpg(bash.pid, signal.SIGTERM)
        bash.wait()
