"""Finds and reads the files that a model names, most of which were written on Windows."""

import os
import unicodedata
from pathlib import Path
from typing import NamedTuple

from edge_agent._base import InputError, decode, read_bytes

BYTES_MAX = 256 * 2**20


class DataFile(NamedTuple):
    """The points of a shape or a curve."""

    path: Path
    is_binary: bool

    def content(self) -> bytes:
        return _bytes_of(self.path) if self.is_binary else text_of(self.path).encode()


def find(name: str, folder: Path) -> Path | None:
    """Whatever its slashes and letter case. A full path from another computer is found by its end."""
    text = name.strip().replace("\\", "/")
    parts = [part for part in text.split("/") if part]
    is_full = text.startswith("/") or text[1:2] == ":"
    if not is_full:
        return _descend(folder, parts)
    if os.path.exists(text):  # noqa: PTH110 - Path.exists raises on an absurd name.
        return Path(text)
    ends = (_descend(folder, parts[start:]) for start in range(1, len(parts)))
    return next(filter(None, ends), None)


def _bytes_of(path: Path) -> bytes:
    """Generated models often hold empty files, such as the capacitors of a feeder that has none."""
    is_blank = path.stat().st_size < 2**10 and os.access(path, os.R_OK) and not path.read_bytes().strip()
    return b"" if is_blank else read_bytes(path, BYTES_MAX)


def text_of(path: Path) -> str:
    data = _bytes_of(path)
    try:
        text = decode(data, str(path))
    except InputError:
        text = data.decode("cp1252", errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ").rstrip("\x1a")  # DOS ended its files with that character.


def _descend(path: Path, parts: list[str]) -> Path | None:
    for part in parts:
        if os.path.exists(path / part):  # noqa: PTH110 - As above.
            path /= part
            continue
        try:
            path = min(entry for entry in path.iterdir() if _folded(entry.name) == _folded(part))
        except (OSError, ValueError):
            return None
    return path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
