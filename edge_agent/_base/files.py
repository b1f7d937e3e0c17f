"""The one place where a user's file becomes text."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from edge_agent._base.problems import InputError

TOML_BYTES_MAX = 32 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, bytes_max: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(bytes_max + 1)
    except OSError as error:
        raise InputError(str(path), f"cannot be read: {error.strerror}") from None
    if len(data) > bytes_max:
        raise InputError(str(path), f"is larger than the limit of {bytes_max // 2**20} MB")
    if not data.strip(b"\0 \t\r\n"):
        raise InputError(str(path), "is empty, or holds only zeros as after a power cut")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes declare by a mark, or by the zeros of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return None


def decode(data: bytes, source: str, encoding: str = "utf-8") -> str:
    """Decode by the file's own mark, else as `encoding`, with every line end made a newline."""
    encoding = marked_encoding(data) or encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(source, f"line {line} is not {encoding} text; save the file as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, TOML_BYTES_MAX), str(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(str(path), f"is not valid TOML: {error}{_likely_slip(text, str(error))}") from None


def _likely_slip(text: str, complaint: str) -> str:
    """The parser names a place, but not what stands there. The line is not shown: it may hold a secret."""
    place = re.search(r"\(at line (\d+), column (\d+)\)$", complaint)
    if place is None:
        return ""
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    found = line[column : column + 1]
    if complaint.startswith(("Invalid hex value", "Unescaped '\\'")):
        return "; write a path with / in place of \\"
    if complaint.startswith("Invalid value") and found.isalpha():
        return "; text needs quotes, and yes or no is written true or false"
    if not (found.isascii() or found.isalpha()):
        return f"; retype the {unicodedata.name(found, 'character').lower()} there as a plain character"
    if complaint.startswith("Expected newline") and re.match(r",\d", line[column:]):
        return "; decimals take a point"
    return ""
