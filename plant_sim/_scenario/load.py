"""Finds a scenario by its name or path, and reads it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from edge_agent._files import read_toml
from edge_agent._problems import InputError
from plant_sim._findings import Findings
from plant_sim._scenario.assemble import assemble
from plant_sim._scenario.model import Scenario
from plant_sim._scenario.overrides import apply_overrides

_BUILT_IN = Path(__file__).with_name("builtin")


def built_in_scenarios() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_scenario(reference: str | Path = "syslab", overrides: Sequence[str] = ()) -> Scenario:
    """Read a built-in scenario, a scenario file, a bare grid file or `simbench:CODE`.

    Each override is `KEY=VALUE`, as for `--set`. Raises `InputError` with every fault found.
    """
    findings = Findings(str(reference))
    path = _BUILT_IN / f"{reference}.toml" if reference in built_in_scenarios() else Path(reference)
    if not path.exists():
        raise InputError(
            str(reference), f"is neither a file nor a built-in scenario ({', '.join(built_in_scenarios())})"
        )
    data = read_toml(path)
    apply_overrides(data, overrides, findings)
    return assemble(data, path.parent, path.stem, findings)


def scenario_from(data: Mapping[str, Any], *, base: Path = Path()) -> Scenario:
    """Build a scenario from the tables that its file would hold. Relative paths start at `base`."""
    return assemble(data, base, "scenario", Findings("scenario"))
