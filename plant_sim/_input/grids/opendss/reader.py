"""Recognises an OpenDSS model, and has it read in a process of its own."""

import os
import pickle
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_agent._base import InputError, Problem, read_bytes
from plant_sim._input.findings import Findings
from plant_sim._input.grids.feeder import Feeder
from plant_sim._input.grids.grid_file import head_of
from plant_sim._input.grids.opendss.files import BYTES_MAX
from plant_sim._input.grids.opendss.model import PLACE_MARK, Answer
from plant_sim._input.tables import GridTable

_HEAD_BYTES = 2**17  # A master file may open with pages of comment.
_COMMAND = re.compile(
    r"""^[ \t]*(new[ \t]+(object[ \t]*=[ \t]*)?["']?(circuit|line|linecode|load|transformer)\.\S"""
    r"""|(redirect|compile)[ \t]+(["'(\[].*["')\]]|[^\s,;]+)[ \t]*(!|//|\r|$))""",
    re.IGNORECASE | re.MULTILINE,
)
_ENGINE = f"{__package__}.engine"
_TIMEOUT_S = 600


def is_opendss(path: Path) -> bool:
    return path.suffix.lower() == ".dss" or bool(_COMMAND.search(head_of(path, _HEAD_BYTES).lstrip("\ufeff")))


def read_opendss(path: Path, table: GridTable, findings: Findings) -> Feeder:
    from plant_sim._input.grids.opendss.feeder import feeder_of  # Its imports are slow.

    if table.case is not None:
        findings.fault("grid.case", "is only for SimBench's grids")
    return feeder_of(_opened(path, findings.source).model, table, findings)


def packed_opendss(path: Path, master_name: str) -> dict[str, bytes]:
    """By name, the files of a copy that needs nothing outside its folder."""
    _, script, data_files = _opened(path, str(path))
    return {master_name: script.encode()} | {name: file.content() for name, file in data_files.items()}


def _opened(path: Path, source: str) -> Answer:
    if find_spec("dss") is None:
        text = 'is an OpenDSS model, which needs dss-python; get it with: pip install "peervolt[opendss]"'
        raise InputError(source, text)
    read_bytes(path, BYTES_MAX)  # Says why a file cannot be read.
    with TemporaryDirectory(prefix="peervolt-") as folder:
        answer = _ask_engine(path.absolute(), folder)
    if isinstance(answer, InputError):
        raise InputError(source if answer.source == str(path.absolute()) else answer.source, answer.problems)
    return answer


def _ask_engine(master: Path, folder: str) -> Answer | InputError:
    paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    try:
        ended = subprocess.run(
            [sys.executable, "-m", _ENGINE, str(master)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8:replace"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return InputError(str(master), f"OpenDSS did not finish reading it in {_TIMEOUT_S} s")
    if ended.returncode == 0:
        answer: Answer | InputError = pickle.loads(ended.stdout)
        return answer
    _, mark, last_words = ended.stderr.decode(errors="replace").rpartition(PLACE_MARK)
    place, _, said = last_words.partition("\n") if mark else ("", "", last_words)
    reason = said.strip().rpartition("\n")[2] or f"it ended with code {ended.returncode}"
    return InputError(str(master), [Problem(place.strip(), f"OpenDSS failed on this: {reason:.300}")])
