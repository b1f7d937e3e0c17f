"""Picks the reader for a grid file, by its content."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from edge_agent._base import InputError, decode, marked_encoding, read_bytes
from plant_sim._input.findings import Findings
from plant_sim._input.grids import pandapower_net
from plant_sim._input.grids.feeder import Feeder
from plant_sim._input.grids.pandapower_checks import check_net
from plant_sim._input.grids.pandapower_json import net_of
from plant_sim._input.grids.simbench_studies import Day, apply_case, simbench_net
from plant_sim._input.sheets.formats import other_format
from plant_sim._input.tables import GridTable

SIMBENCH_PREFIX = "simbench:"
JSON_BYTES_MAX = 256 * 2**20


def head_of(path: Path, size: int = 4000) -> str:
    """The start of a file, to tell its kind by. Empty if it cannot be read: its reader will say why."""
    try:
        with path.open("rb") as file:
            head = file.read(size)
    except OSError:
        return ""
    return head.decode(marked_encoding(head) or "utf-8", errors="ignore")


def read_simbench(code: str, table: GridTable, findings: Findings) -> Feeder:
    _require("simbench", findings)
    with _through("SimBench", findings):
        net = simbench_net(code, findings)
        if table.case is None and table.day is None:
            findings.warnings.append(
                "Loads and generators all run at their peak. grid.case picks a study case "
                f"({', '.join(net.loadcases.index)}), and grid.day a day of 2016, such as 2016-06-21."
            )
        return _from_net(net, table, findings)


def read_json_grid(path: Path, table: GridTable, findings: Findings) -> Feeder:
    data = read_bytes(path, JSON_BYTES_MAX)
    if other := other_format(data):
        raise InputError(findings.source, other)
    text = decode(data, findings.source)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(findings.source, f"is not valid JSON: {error}") from None
    keys = document.keys() if isinstance(document, dict) else set()
    if keys & {"_object", "bus"}:
        _require("pandapower", findings)
        with _through("pandapower", findings):
            return _from_net(net_of(document, findings, with_profiles=table.day is not None), table, findings)
    if keys & {"data", "node"}:
        from plant_sim._input.grids import pgm_json  # Its imports are slow.

        refuse_studies(table, findings)
        with _through("power-grid-model", findings):
            return pgm_json.feeder_of(document, findings)
    if "features" in keys:
        raise InputError(findings.source, "is GeoJSON; save its cables as a table in CSV")
    raise InputError(findings.source, "is JSON, but neither a pandapower net nor power-grid-model input data")


def refuse_studies(table: GridTable, findings: Findings) -> None:
    for key in ("case", "day"):
        if getattr(table, key) is not None:
            findings.fault(f"grid.{key}", "is only for SimBench's grids")


def _from_net(net: Any, table: GridTable, findings: Findings) -> Feeder:
    if table.case is not None and table.day is not None:
        findings.fault("grid.case", "cannot go with grid.day; give one of them")
    elif table.case is not None:
        _require("simbench", findings)
        apply_case(net, table.case, findings)
    check_net(net, findings)
    return pandapower_net.feeder_of(net, Day(net, table.day, findings) if table.day else None, findings)


def _require(package: str, findings: Findings) -> None:
    if find_spec(package) is None:
        raise InputError(findings.source, f'needs {package}; get it with: pip install "peervolt[pandapower]"')


@contextmanager
def _through(library: str, findings: Findings) -> Iterator[None]:
    """These libraries chatter on sound files, and fail on damaged ones with any exception at all."""
    quiet = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except ImportError as error:
        raise InputError(findings.source, f'{error}; run: pip install "peervolt[pandapower]"') from None
    except Exception as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error).strip().split("\n")[0]
        findings.fault("", f"is damaged, or is not a {library} grid: {reason:.300}")
        raise InputError(findings.source, findings.problems) from error
    finally:
        logging.disable(quiet)
