"""Help and shell completion."""

import pytest
from typer.testing import CliRunner

from peervolt._cli import app


def offered_after(line):
    words = line.split(" ")
    asked = {"_PEERVOLT_COMPLETE": "complete_bash", "COMP_WORDS": line, "COMP_CWORD": str(len(words) - 1)}
    return CliRunner().invoke(app, prog_name="peervolt", env=asked).output.split()


@pytest.mark.parametrize(
    ("line", "offers"),
    [
        ("peervolt ho", ["hosting"]),
        ("peervolt simulate --fa", ["--fast"]),
        ("peervolt simulate su", ["suburb"]),
        ("peervolt simulate --controller ne", ["newton"]),
    ],
)
def test_tab_completes_commands_flags_and_names(line, offers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert offered_after(line) == offers


def test_a_built_in_name_does_not_hide_a_file_from_the_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sunny.toml").touch()
    assert offered_after("peervolt simulate su") == []


def test_help_shows_a_flag_without_a_value():
    lines = CliRunner().invoke(app, ["simulate", "--help"]).output.splitlines()
    assert ["--fast", "Work"] in [line.split()[:2] for line in lines]
