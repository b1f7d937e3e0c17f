"""Logs on standard error, as text or as JSON lines, that say each thing once."""

import json
import logging
import time
from datetime import UTC, datetime

LOG_FORMATS = ("text", "json")

_QUIET_S = 600
_SUBJECTS_MAX = 200


def printable(text: str) -> str:
    """Spell out control characters, so that others' text can neither forge a line nor steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class _Formatter(logging.Formatter):
    def __init__(self, source: str, as_json: bool) -> None:
        super().__init__()
        self._source = source
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        level, text = record.levelname.lower(), record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            stamp = moment.isoformat(timespec="milliseconds")
            entry = {"format": 1, "time": stamp, "level": level, "source": self._source, "message": text}
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        label = "" if record.levelno <= logging.INFO else f"{level}: "
        line = printable(f"{moment.astimezone():%H:%M:%S} {self._source}: {label}{text}")
        return f"{line}\n{trace}" if trace else line


def start_logging(source: str, log_format: str = "text") -> None:
    """Send our log, and libraries' warnings, to standard error under the name `source`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(source, log_format == "json"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("edge_agent", "plant_sim", "peervolt"):
        logging.getLogger(package).setLevel(logging.INFO)


class SayOnce:
    """Warns of each subject at most every ten minutes, and of only so many subjects in that time."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._said: set[str] = set()
        self._forget_s = 0.0

    def warn(self, subject: str, text: str, *, again: bool = False) -> None:
        """`again` is for what had been mended in between, and so is news."""
        if (now_s := time.monotonic()) >= self._forget_s:
            self._said.clear()
            self._forget_s = now_s + _QUIET_S
        if again or (subject not in self._said and len(self._said) < _SUBJECTS_MAX):
            self._said.add(subject)
            self._log.warning(text)
