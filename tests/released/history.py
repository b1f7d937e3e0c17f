"""The released commit: what was frozen from it, and its own code where this checkout has the history."""

import io
import json
import os
import subprocess
import tarfile
from pathlib import Path

COMMIT = "9d2f5be280032f2ca712e435896c32e4b88c6dcf"
ROOT = Path(__file__).parents[2]
FROZEN = Path(__file__).with_name("frozen")


def _git(*arguments):
    """Its output, or None without git, without a repository, or in a shallow one."""
    try:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None


HAS_HISTORY = _git("cat-file", "-e", f"{COMMIT}:edge_agent") is not None
# Where a test gets the release's part from. Both play the same test, so nothing is skipped without history.
SOURCES = ["frozen", "real"] if HAS_HISTORY else ["frozen"]


def unpack(folder):
    """Returns the keywords with which `subprocess` runs the released code in place of today's."""
    with tarfile.open(fileobj=io.BytesIO(_git("archive", COMMIT))) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4 on.
        archive.extractall(folder)
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT / 'tests'}"}}


def frozen_json(name):
    return json.loads((FROZEN / name).read_text(encoding="utf-8"))


def as_released(now, then, tolerance=1e-7):
    """`now` without the keys that `then` lacks, at any depth. Additions are allowed; nothing else is."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_released(now[key], then[key], tolerance) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [as_released(new, old, tolerance) for new, old in zip(now, then, strict=True)]
    if (
        isinstance(now, float)
        and isinstance(then, float)
        and abs(now - then) <= tolerance * max(1, abs(then))
    ):
        return then
    return now
