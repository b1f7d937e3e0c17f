"""Writes what a feeder's agents report into a recording. It only listens."""

import logging
import os
import secrets
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import BinaryIO

from edge_agent._base import InputError, RunError, SayOnce, Stop
from edge_agent._broker import Connection
from edge_agent._settings import BrokerConfig
from edge_agent._wire import Status, Topics
from peervolt._phases.recording import Header, Sample

_WAIT_S = 0.2
_SILENCE_S = 60

_log = logging.getLogger(__name__)


def record(feeder: str, broker: BrokerConfig, path: Path, duration_s: float, stop: Stop) -> Counter[str]:
    """Returns how many samples each agent gave. In a demo, seconds are the agents' own."""
    with (
        closing(Connection(broker, f"peervolt-record-{secrets.token_hex(6)}")) as connection,
        _create(path) as file,
    ):
        recorder = _Recorder(feeder, file)
        connection.watch(f"{Topics(feeder).root}/status/+", recorder.on_status)
        _log.info(f"recording {feeder} into {path}; Ctrl-C ends it early")
        while not stop.asked and recorder.now_s < duration_s:
            connection.loop(_WAIT_S)
            file.flush()
            recorder.warn_of_silence()
    if not recorder.counts:
        path.unlink()
        raise RunError(f'no agent of "{feeder}" told a voltage, so nothing is recorded')
    return recorder.counts


def _create(path: Path) -> BinaryIO:
    """Only for its owner to read: it shows when people are at home."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))
    except OSError as error:
        why = (
            "is there already; choose another name" if path.exists() else f"cannot be made: {error.strerror}"
        )
        raise InputError("--out", f"{path} {why}") from None


class _Recorder:
    def __init__(self, feeder: str, file: BinaryIO) -> None:
        self.counts: Counter[str] = Counter()
        self._topics = Topics(feeder)
        self._file = file
        self._speed = 1.0
        self._started_s = self._heard_s = monotonic()
        self._once = SayOnce(_log)
        started = datetime.now(UTC).isoformat(timespec="seconds")
        file.write(Header(kind="statuses", feeder=feeder, started=started).encode() + b"\n")

    @property
    def now_s(self) -> float:
        return (monotonic() - self._started_s) * self._speed

    def on_status(self, topic: str, payload: bytes, retained: bool) -> None:
        status = Status.decode(payload)
        # The ACL vouches for the topic, and not for the name inside.
        if retained or status.v_pu is None or topic != self._topics.status(status.agent):
            return
        if not self.counts:
            self._speed = max(status.speed or 1, 1e-3)
        if status.mode != "off":
            self._once.warn(
                "control", f"{status.agent} is in control, which hides the loads' mark on the voltage"
            )
        self._heard_s = monotonic()
        self.counts[status.agent] += 1
        told = status.model_dump(include=set(Sample.model_fields))
        sample = Sample(at_s=round(self.now_s, 2), **told)
        self._file.write(sample.model_dump_json(exclude_defaults=True).encode() + b"\n")

    def warn_of_silence(self) -> None:
        if monotonic() - self._heard_s > _SILENCE_S:
            self._once.warn("silence", f"no voltage on {self._topics.root}/status/+: may this user read it?")
