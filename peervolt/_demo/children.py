"""A demo's child processes and its private folder. Neither outlives the launcher."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from edge_agent._base import RunError, Stop, printable

_GRACE_S = 5
_START_WAIT_S = 120
_LOG_TAIL_BYTES = 2000


def python_module(module: str, *arguments: object) -> list[str]:
    # With -P, a file in the user's working directory cannot stand in for one of our modules.
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        port: int = server.getsockname()[1]
        return port


class Children:
    """Each child has a label that is also a safe file name."""

    def __init__(self) -> None:
        if os.name != "posix":
            raise RunError("the demo needs Linux or macOS; on Windows use WSL or `docker compose up`")
        self.folder = Path(tempfile.mkdtemp(prefix="peervolt-demo-"))
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        # In a group of their own, the children do not get the terminal's Ctrl-C: we stop them in order.
        self._reaper = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("reaper.py"), self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )

    def start(self, label: str, command: Sequence[str]) -> None:
        self.kill(label)
        with self._log(label).open("wb") as log:
            self._running[label] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=self._reaper.pid
            )

    def await_port(self, label: str, port: int, stop: Stop) -> None:
        """Return once this child listens on loopback. Raises `RunError` if it never does."""
        end_s = time.monotonic() + _START_WAIT_S
        while not stop.asked:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return
            if not self.is_running(label):
                raise RunError(f"the {label} did not start: {self._reason(label)}")
            if time.monotonic() > end_s:
                raise RunError(f"the {label} does not listen on port {port}")
            time.sleep(0.02)

    def is_running(self, label: str) -> bool:
        return label in self._running and self._running[label].poll() is None

    def kill(self, label: str) -> None:
        if process := self._running.pop(label, None):
            process.kill()
            process.wait()

    def stop(self, labels: Iterable[str]) -> None:
        """Ask these to stop, and kill any that does not."""
        labels = [label for label in labels if label in self._running]
        for label in labels:
            self._running[label].terminate()
        end_s = time.monotonic() + _GRACE_S
        for label in labels:
            while self.is_running(label) and time.monotonic() < end_s:
                time.sleep(0.01)
            self.kill(label)

    def take_ended(self) -> dict[str, str]:
        """Those that have ended by themselves since the last call, each with the reason."""
        ended = [label for label in self._running if not self.is_running(label)]
        return {label: self._reason(label) for label in ended}

    def close(self) -> None:
        self.stop(self._running)
        self._reaper.communicate()

    def _log(self, label: str) -> Path:
        return self.folder / f"{label}.log"

    def _reason(self, label: str) -> str:
        """Forget a child that has ended, and tell why it did."""
        status = self._running.pop(label).returncode
        if status < 0:
            return f"killed by signal {-status}"
        with self._log(label).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return printable(lines[-1]) if lines else f"exit status {status}"
