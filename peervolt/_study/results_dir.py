"""Where results go. Earlier results may be replaced; no other file ever is."""

import re
import tempfile
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from edge_agent._base import InputError, Problem
from peervolt._access import slug

RUN_FILES = ("trace.csv", "summary.json", "report.html")

DEFAULT_PARENT = Path("out")
_HEAD_BYTES = 400
# How each kind of file that we write begins.
_OURS = {
    ".csv": rb"step,time_s,inverter,v_pu,|rank,scenario,source,",
    ".json": rb'\{\s*"format": \d+,\s*"(scenario|paper|feeders)":',
    ".jsonl": rb'\{"format": \d+, "key":',
    ".html": rb'(?s).*<meta name="generator" content="peervolt',
    ".svg": rb'(?s)<svg [^>]*data-generator="peervolt',
}


def claim_results_dir(out: Path | None, default_name: str, files: Sequence[str] = RUN_FILES) -> Path:
    """Make the directory before the run, so that a bad one costs no time.

    Without `out` it is a new one under out/, numbered if the name is taken.
    """
    if out is None:
        return _new_dir(slug(default_name))
    problems = [
        Problem(name, "is not a result of peervolt; move it, or choose another directory")
        for name in files
        if _is_foreign(out / name)
    ]
    folders = {Path(name).parts[0] for name in files if "/" in name}
    problems += [
        Problem(name, "is a file, and a directory must go there")
        for name in sorted(folders)
        if (out / name).is_file()
    ]
    if problems:
        raise InputError(f"--out {out}", problems)
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except FileExistsError:
        raise InputError(f"--out {out}", "is a file; give a directory") from None
    except OSError as error:
        raise InputError(f"--out {out}", f"cannot be written: {error.strerror}") from None
    return out


def _new_dir(name: str) -> Path:
    numbered = (DEFAULT_PARENT / (name if number == 1 else f"{name}-{number}") for number in count(1))
    try:
        DEFAULT_PARENT.mkdir(exist_ok=True)
        return next(path for path in numbered if _take(path))
    except OSError as error:
        text = f"results cannot go there ({error.strerror}); choose a directory with --out"
        raise InputError(str(DEFAULT_PARENT), text) from None


def _take(path: Path) -> bool:
    try:
        path.mkdir()
    except FileExistsError:
        return False
    return True


def _is_foreign(path: Path) -> bool:
    try:
        if not path.is_file():
            return path.exists()
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return True
    return bool(head) and not re.match(_OURS[path.suffix], head)
