import sys

import pytest

from peervolt._cli import main


@pytest.fixture
def peervolt(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty directory, and gives its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["peervolt", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run
