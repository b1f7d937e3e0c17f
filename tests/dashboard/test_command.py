"""`peervolt dashboard` says plainly why it does not start."""

import socket
import sys

import pytest

from peervolt._cli import main


@pytest.mark.parametrize(
    ("flags", "code", "text"),
    [
        (["--host=0.0.0.0"], 2, "needs --token-file"),
        (["--token-file=no-such-file"], 2, "cannot be read"),
        (["--allow-host=http://pi.example"], 2, "without scheme or port"),
        (["--log-format=xml"], 2, "choose from text, json"),
        (["--set=name='x'"], 2, "no SCENARIO"),
        ([], 1, "the port is in use"),
    ],
)
def test_refusals(flags, code, text, monkeypatch, capsys):
    monkeypatch.setattr("edge_agent._base.start_logging", lambda *_: None)  # It would replace pytest's.
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        arguments = ["dashboard", f"--broker=mqtt://127.0.0.1:{port}", f"--port={port}", *flags]
        monkeypatch.setattr(sys, "argv", ["peervolt", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
    assert ending.value.code == code
    assert text in capsys.readouterr().err
