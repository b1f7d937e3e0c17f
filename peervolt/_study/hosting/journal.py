"""Answers as they come in, one JSON line each, so that an interrupted study can go on."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

FILE = "answers.jsonl"
_FORMAT = 1
_KEYS = {"pv_scale", "hosted_kw", "limited_by", "limit", "settled"}


class Journal:
    """A key stands for all of an answer's inputs, so none can be stale."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        self.answers: dict[str, dict[str, Any]] = {}  # Of earlier runs.
        written = self._path.read_bytes() if self._path.exists() else b""
        self._is_torn = bool(written) and not written.endswith(b"\n")
        for line in written.splitlines():
            with suppress(ValueError, KeyError, TypeError, AttributeError):  # What is damaged is redone.
                entry = json.loads(line)
                if entry["format"] == _FORMAT and entry["answer"].keys() >= _KEYS:
                    self.answers[entry["key"]] = entry["answer"]

    def add(self, key: str, answer: dict[str, Any]) -> None:
        line = json.dumps({"format": _FORMAT, "key": key, "answer": answer})
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" * self._is_torn + line + "\n")
        self._is_torn = False
