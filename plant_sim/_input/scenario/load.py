"""Finds a scenario by its name or path, and reads it."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from edge_agent._base import InputError, read_toml
from plant_sim._input.findings import Findings
from plant_sim._input.grids.feeder import Label
from plant_sim._input.grids.grid_file import SIMBENCH_PREFIX, head_of
from plant_sim._input.grids.opendss.reader import is_opendss
from plant_sim._input.scenario.assemble import assemble
from plant_sim._input.scenario.overrides import apply_overrides
from plant_sim._input.tables import as_tables
from plant_sim._model import Scenario

_BUILT_IN = Path(__file__).with_name("builtin")


def built_in_scenarios() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_scenario(reference: str | Path = "syslab", overrides: Sequence[str] = ()) -> Scenario:
    """Read a built-in scenario, a scenario file, a bare grid file or `simbench:CODE`.

    Each override is `KEY=VALUE`, as for `--set`. Raises `InputError` with every fault found.
    """
    findings = Findings(str(reference))
    return assemble(*_tables(reference, overrides, findings), findings)


def scenario_from(data: Mapping[str, Any], *, base: Path = Path()) -> Scenario:
    """Build a scenario from the tables that its file would hold. Relative paths start at `base`."""
    return assemble(data, base, Findings("scenario"))


def read_tables(reference: str | Path, overrides: Sequence[str] = ()) -> tuple[dict[str, Any], Path]:
    """What a file of this scenario would hold, unchecked, and where its relative paths start."""
    findings = Findings(str(reference))
    tables = _tables(reference, overrides, findings)
    findings.raise_if_any()
    return tables


def _tables(
    reference: str | Path, overrides: Sequence[str], findings: Findings
) -> tuple[dict[str, Any], Path]:
    text = str(reference)
    path = _BUILT_IN / f"{text}.toml" if reference in built_in_scenarios() else Path(reference)
    is_simbench = text.lower().startswith(SIMBENCH_PREFIX)
    if not is_simbench and not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on an absurd name.
        raise InputError(
            text, f"is neither a file nor a built-in scenario ({', '.join(built_in_scenarios())})"
        )
    data: dict[str, Any]
    if not is_simbench and _is_scenario(path):
        data, base = read_toml(path), path.parent
    else:
        data, base = {"format": 1, "grid": {"file": text}}, Path()
    name = text[len(SIMBENCH_PREFIX) :] if is_simbench else path.stem
    data.setdefault("name", Label("scenario", "", name).stated or "scenario")
    apply_overrides(data, overrides, findings)
    if "profiles" in data:
        data["profiles"] = as_tables(data["profiles"])
    return data, base


def _is_scenario(path: Path) -> bool:
    if re.search(r"(?m)^\s*(format\s*=|\[grid\])", head_of(path)):
        return True
    return path.suffix.lower() == ".toml" and not is_opendss(path)
