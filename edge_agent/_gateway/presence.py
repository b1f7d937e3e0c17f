"""Lets a second `edge-agent` command on this machine find the running agent and ask how it fares.

The meeting place is an abstract socket, which needs no writable file and goes with its process.
Only Linux has those; elsewhere no running agent is ever found.
"""

import contextlib
import hashlib
import socket
import sys
from collections.abc import Callable

from edge_agent._agent import AgentConfig
from edge_agent._base import PeerError, RunError
from edge_agent._wire import PAYLOAD_BYTES_MAX, Status

_ANSWER_WAIT_S = 5
_CALLERS_MAX = 4


def _address(config: AgentConfig) -> str:
    identity = "\n".join((str(config.broker.address), config.feeder, config.name))
    return f"\0peervolt-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"


class Presence:
    def __init__(self, config: AgentConfig) -> None:
        """Raises `RunError` if this agent runs here already."""
        self._listener: socket.socket | None = None
        if sys.platform != "linux":
            return
        listener = socket.socket(socket.AF_UNIX)
        try:
            listener.bind(_address(config))
        except OSError:
            listener.close()
            raise RunError(
                f'agent "{config.name}" of "{config.feeder}" is started twice: '
                "it is already running on this machine"
            ) from None
        listener.listen(_CALLERS_MAX)
        listener.setblocking(False)
        self._listener = listener

    def answer(self, status: Callable[[], Status]) -> None:
        """Serve one caller, if there is any, without waiting."""
        if self._listener:
            with contextlib.suppress(OSError), self._listener.accept()[0] as caller:
                caller.send(status().encode(), socket.MSG_DONTWAIT)

    def close(self) -> None:
        if self._listener:
            self._listener.close()


def ask_running_agent(config: AgentConfig) -> Status | None:
    """The status of this agent if it runs on this machine. Raises `RunError` if it runs but hangs."""
    if sys.platform != "linux":
        return None
    with socket.socket(socket.AF_UNIX) as line:
        line.settimeout(_ANSWER_WAIT_S)
        try:
            line.connect(_address(config))
            with line.makefile("rb") as answer:
                return Status.decode(answer.read(PAYLOAD_BYTES_MAX))
        except ConnectionRefusedError:
            return None
        except (OSError, PeerError):
            raise RunError("it runs on this machine but does not answer: restart it") from None
