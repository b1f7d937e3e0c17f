"""Brings a directory up to date, without touching anything that the user put or changed there."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from edge_agent._base import InputError, Problem


class File(NamedTuple):
    data: bytes
    mode: int = 0o644

    @classmethod
    def text(cls, text: str) -> "File":
        return cls(text.encode())

    @classmethod
    def secret(cls, text: str) -> "File":
        return cls(text.encode(), 0o600)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


Files = dict[str, File]  # By relative path, with forward slashes.

IN_THE_WAY = "something else is there; move it, or choose another --out"
GIT_IGNORE = File(b"# This folder holds secrets.\n*\n")


def under(folder: str, files: Files) -> Files:
    return {f"{folder}/{name}": file for name, file in files.items()}


def write_file(path: Path, file: File) -> None:
    """All or nothing, and a secret is never readable by others on the way."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as stream:
            stream.write(file.data)
            if not file.mode & 0o044:
                # The rest can be written again, but a secret that a power cut loses is gone.
                stream.flush()
                os.fsync(descriptor)
        Path(draft).chmod(file.mode)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _digest_on_disk(path: Path) -> str | None:
    """None where a file can be made, and no file's digest where something else is in the way."""
    if path.is_file():
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    return None if nearest != path and nearest.is_dir() else "not a file"


@dataclass
class Update:
    write: Files = field(default_factory=dict)
    remove: list[str] = field(default_factory=list)
    edited: list[str] = field(default_factory=list)  # By the user, and left as they are.

    def apply(self, out: Path) -> None:
        for name, file in self.write.items():
            write_file(out / name, file)
        for name in self.remove:
            (out / name).unlink()
            with contextlib.suppress(OSError):  # The first folder that still holds something ends it.
                for folder in Path(name).parents[:-1]:
                    (out / folder).rmdir()


def plan_update(out: Path, files: Files, written: Mapping[str, str]) -> Update:
    """`written` holds the digests of the last run. Raises `InputError` if the user would lose anything."""
    update, clashes = Update(), []
    for name, file in files.items():
        found, before = _digest_on_disk(out / name), written.get(name)
        if found == file.digest:
            continue
        if found is None or found == before:
            update.write[name] = file
        elif before == file.digest:
            update.edited.append(name)
        elif before is None:
            clashes.append(Problem(name, IN_THE_WAY))
        else:
            text = (
                "was edited, and must now change; put the edit into the scenario, and move or delete the file"
            )
            clashes.append(Problem(name, text))
    if clashes:
        raise InputError(str(out), clashes)
    for name in sorted(written.keys() - files.keys()):
        if (found := _digest_on_disk(out / name)) == written[name]:
            update.remove.append(name)
        elif found is not None:
            update.edited.append(name)
    return update
