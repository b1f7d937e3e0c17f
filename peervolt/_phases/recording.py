"""A recording of statuses: a JSON object on each line, first the header and then the samples."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from edge_agent._base import InputError, PeerError, marked_encoding
from edge_agent._wire import Payload, Wire

_LINE_LENGTH_MAX = 10_000


class Header(Payload):
    kind: Literal["statuses"]
    feeder: str
    started: str | None = None  # For people to read. Samples go by the recorder's monotonic clock.


class Sample(Wire):
    """Its keys, but for the time, are those of a status."""

    at_s: float = Field(ge=0, le=1e10)
    agent: str
    mode: str = "off"
    v_pu: float
    v_phases_pu: tuple[float, float, float] | None = None
    p_kw: float | None = None
    q_kvar: float | None = None


@dataclass
class Recording:
    path: Path
    feeder: str
    encoding: str
    bad_lines: list[int] = field(default_factory=list)  # A power cut leaves one. Filled by `samples`.

    def samples(self) -> Iterator[Sample]:
        lines = _lines(self.path, self.encoding)
        next(lines)
        for number, line in lines:
            try:
                yield Sample.model_validate_json(line)
            except ValidationError:
                self.bad_lines.append(number)


def read_recording(path: Path) -> Recording:
    try:
        with path.open("rb") as file:
            encoding = marked_encoding(file.read(200)) or "utf-8"
    except OSError as error:
        raise InputError(str(path), f"cannot be read: {error.strerror}") from None
    _, first = next(_lines(path, encoding), (0, ""))
    try:
        return Recording(path, Header.decode(first.encode()).feeder, encoding)
    except PeerError:
        raise InputError(str(path), _why_no_header(first)) from None


def _lines(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    with path.open(encoding=encoding, errors="replace") as file:
        lines = iter(lambda: file.readline(_LINE_LENGTH_MAX), "")
        yield from ((number, line) for number, line in enumerate(lines, 1) if line.strip())


def _why_no_header(line: str) -> str:
    try:
        version = json.loads(line)["format"]
    except (ValueError, TypeError, KeyError, RecursionError):
        version = None
    if isinstance(version, int) and version > 1:
        return f"has format {version}, and this release reads format 1; upgrade peervolt"
    return "is not a recording of statuses; `peervolt record` makes one"
