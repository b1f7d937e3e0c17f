"""A pandapower net from its JSON, of any age, without letting the file run code.

pandapower's own reader imports the modules and builds the objects that a file names. Here only plain
tables are taken from it, and pandapower then brings those up to its present format.
"""

import json
from collections.abc import Mapping
from typing import Any

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.pandapower_checks import BUS_COLUMNS, NOT_MODELLED

_TABLES = {"bus", *BUS_COLUMNS, *NOT_MODELLED, "trafo_characteristic_table", "shunt_characteristic_table"}
_SCALARS = ("version", "format_version", "f_hz", "sn_mva", "sn_kva")
_IGNORED = {
    "controller": "controllers do not run: taps and set-points stay as the file has them",
    "characteristic": "characteristics are not applied: transformers keep their stated impedance on any tap",
    "q_capability_curve_table": "reactive capability curves are not applied",
}


def net_of(document: Mapping[str, Any], findings: Findings, *, with_profiles: bool) -> Any:
    import pandapower
    from pandapower.convert_format import convert_format

    entries = dict(_unwrap(document))
    # Before version 1.6, scalars stood in a table of their own.
    entries |= _unwrap(entries.get("parameters", {})).get("parameter", {})
    net = pandapower.create_empty_network(add_stdtypes=False)
    blanks = {key: net[key].copy() for key in net.keys() & _TABLES}
    for key in entries.keys() & _TABLES:
        if len((frame := _frame(entries[key], key, findings)).columns):
            net[key] = frame
    if "loadcases" in entries:
        net["loadcases"] = _frame(entries["loadcases"], None, findings)
    if with_profiles and "profiles" in entries:
        net["profiles"] = {key: _frame(table, None, findings) for key, table in entries["profiles"].items()}
    findings.raise_if_any()

    for key, text in _IGNORED.items():
        if key in entries and len(_frame(entries[key], None, findings)):
            findings.warnings.append(f"The grid file's {text}.")
    if options := entries.get("user_pf_options"):
        findings.warnings.append(f"The grid file's power flow options are not applied: {some(options)}.")

    scalars = {key: _unwrap(entries[key]) for key in _SCALARS if entries.get(key) is not None}
    scalars.setdefault("version", "1.6.0" if "p_kw" in net.load else "2.0.0")
    scalars.setdefault("format_version", scalars["version"])
    net.update({key: str(value) if "version" in key else float(value) for key, value in scalars.items()})
    if _major(net.format_version) > _major(pandapower.__version__):
        findings.fault("", f"was saved by pandapower {net.version}; install that version to read it")
        findings.raise_if_any()
    if _numbers(net.format_version) < _numbers(pandapower.__format_version__):
        convert_format(net)
    # An empty table comes out of JSON without the types of its columns.
    net.update({key: blank for key, blank in blanks.items() if not len(net[key])})
    return net


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]


def _major(version: str) -> int:
    return _numbers(version)[0]


def _unwrap(value: Any) -> Any:
    """The content of one of pandapower's typed wrappers, whatever class it claims to be."""
    while isinstance(value, dict) and "_object" in value:
        value = value["_object"]
        if isinstance(value, str) and value.lstrip().startswith("{"):
            value = json.loads(value)
    return value


def _frame(entry: Any, element: str | None, findings: Findings) -> Any:
    """A table. Those of an `element` are indexed by whole numbers."""
    import pandas

    table = _unwrap(entry)
    if not isinstance(table, dict):
        findings.fault(element or "", "holds something else where a table belongs")
        return pandas.DataFrame()
    if isinstance(table.get("data"), list) and "columns" in table:
        frame = pandas.DataFrame(table["data"], index=table.get("index"), columns=table["columns"])
    else:
        frame = pandas.DataFrame.from_dict(table, orient="columns")
    if element is None:
        return frame
    frame.index = frame.index.astype("int64")
    stated_types = entry.get("dtype") or {}
    for column in frame.select_dtypes("object"):
        cells = frame[column].map(lambda cell: None if isinstance(cell, dict | list) else cell)
        # JSON has no NaN, so a column of numbers that are all unset comes back without its type.
        is_unset = cells.isna().all() and str(stated_types.get(column, "float")).startswith("float")
        frame[column] = cells.astype(float) if is_unset else cells
    # Coordinates play no part here, and faulty ones stop the conversion of older files.
    # The column must stay: the conversion of version 3 looks for it.
    if "geo" in frame:
        frame["geo"] = None
    # This column refers to characteristics, which are objects and are left out.
    return frame.drop(columns="tap_dependent_impedance", errors="ignore")
