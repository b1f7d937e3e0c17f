"""A scenario's `[grid]` table as a `Feeder`: from its own cables, a file or SimBench."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from edge_agent._base import InputError
from plant_sim._input.findings import Findings
from plant_sim._input.grids.cable_table import read_cable_table
from plant_sim._input.grids.cables import grid_of_cables
from plant_sim._input.grids.feeder import Feeder
from plant_sim._input.grids.grid_file import (
    SIMBENCH_PREFIX,
    head_of,
    read_json_grid,
    read_simbench,
    refuse_studies,
)
from plant_sim._input.grids.opendss.reader import is_opendss, read_opendss
from plant_sim._input.tables import CableTable, GridTable

_CABLE_TABLE_KEYS = ("source_bus", "encoding", "decimal", "line_codes")
_OTHER_FORMATS = {
    (".p", ".pkl", ".pickle"): "is a pickle, which could run code; save it with pandapower.to_json",
    (".xlsx", ".xls", ".ods"): "is a workbook; save a cable table as CSV, or a net with pandapower.to_json",
    (".m", ".mat", ".raw", ".dgs", ".pfd"): "is in a format that is not read; convert it "
    "with pandapower, and save it with pandapower.to_json",
}


def feeder_of(table: GridTable, base: Path, findings: Findings) -> Feeder | None:
    """None, with a fault noted, where not even the buses are known."""
    if table.file is not None and table.cables is not None:
        findings.fault("grid.file", "cannot go with grid.cables; give one of them")
        return None
    try:
        if table.file is None:
            cables = {f"grid.cables[{index}].": cable for index, cable in enumerate(table.cables or ())}
            if not cables and not findings.is_faulty("grid.file"):
                findings.fault("grid.cables", "is missing; [grid] needs cables or a file")
            feeder = _from_cables(cables, table, findings, findings)
        else:
            feeder = _from_file(table.file, table, base, findings)
    except InputError as error:
        findings.include(error)
        return None
    if feeder is None or table.source_pu is None:
        return feeder
    first_pu = feeder.grid.sources[0].v_pu
    sources = (
        replace(source, v_pu=source.v_pu - first_pu + table.source_pu) for source in feeder.grid.sources
    )
    return replace(feeder, grid=replace(feeder.grid, sources=tuple(sources)))


def _from_file(file: str, table: GridTable, base: Path, findings: Findings) -> Feeder | None:
    path, in_file = base / file, findings.within(file)
    is_simbench = file.lower().startswith(SIMBENCH_PREFIX)
    if not is_simbench and is_opendss(path):
        _warn_of_table_keys(_CABLE_TABLE_KEYS, file, table, findings)
        return read_opendss(path, table, in_file)
    for suffixes, text in _OTHER_FORMATS.items():
        if path.suffix.lower() in suffixes:
            raise InputError(file, text)
    if not (is_simbench or path.suffix.lower() == ".json" or head_of(path).lstrip().startswith("{")):
        feeder = _from_cables(read_cable_table(path, base, table, in_file), table, in_file, findings)
        findings.include(InputError(file, in_file.problems))
        return feeder
    _warn_of_table_keys(("voltage_v", *_CABLE_TABLE_KEYS), file, table, findings)
    if is_simbench:
        return read_simbench(file[len(SIMBENCH_PREFIX) :].strip(), table, in_file)
    return read_json_grid(path, table, in_file)


def _warn_of_table_keys(keys: Sequence[str], file: str, table: GridTable, findings: Findings) -> None:
    for key in keys:
        if getattr(table, key) is not None:
            findings.warnings.append(f"grid.{key} is for cable tables, and has no effect on {file}.")


def _from_cables(
    cables: dict[str, CableTable], table: GridTable, in_cables: Findings, findings: Findings
) -> Feeder | None:
    refuse_studies(table, findings)
    grid = grid_of_cables(cables, table, in_cables, findings)
    return Feeder(grid) if grid else None
