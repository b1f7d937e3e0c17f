"""What a long-running process owes whoever supervises it: signs of life, and a clean stop."""

import contextlib
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from edge_agent._base.log import SayOnce

_BEAT_S = 1

_log = logging.getLogger(__name__)


class Heartbeat:
    """Feeds systemd's watchdog, and touches a file whose age a container's health check tests."""

    def __init__(self, health_file: Path | None = None) -> None:
        self._health_file = health_file
        self._systemd = os.environ.get("NOTIFY_SOCKET", "")
        self._due_s = 0.0
        self._once = SayOnce(_log)

    def ready(self) -> None:
        self._notify(b"READY=1")

    def beat(self) -> None:
        """Call this only while work is being completed. A live process or connection proves nothing."""
        if (now_s := time.monotonic()) < self._due_s:
            return
        self._due_s = now_s + _BEAT_S
        self._notify(b"WATCHDOG=1")
        if self._health_file:
            try:
                self._health_file.touch()
            except OSError as error:
                self._once.warn("file", f"cannot touch {self._health_file}: {error.strerror}; use a tmpfs")

    def stopping(self) -> None:
        self._notify(b"STOPPING=1")

    def _notify(self, message: bytes) -> None:
        if not self._systemd:
            return
        address = "\0" + self._systemd[1:] if self._systemd.startswith("@") else self._systemd
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message, socket.MSG_DONTWAIT, address)
        except OSError as error:
            self._once.warn("systemd", f"cannot notify systemd: {error}")


class Stop:
    """A request to stop. Setting it takes no lock, so a signal handler may do it."""

    signal_number: int | None = None

    @property
    def asked(self) -> bool:
        return self.signal_number is not None

    def ask(self, signal_number: int = signal.SIGTERM, _frame: object = None) -> None:
        self.signal_number = signal_number


@contextlib.contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """Turn Ctrl-C, SIGTERM and a closed terminal into a request that a loop honours between passes."""
    stop = Stop()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Not under nohup.
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, stop.ask) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
