"""power-grid-model's JSON input data as a `Feeder`."""

import cmath
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from power_grid_model import CalculationType, LoadGenType
from power_grid_model.utils import json_deserialize  # type: ignore[attr-defined]
from power_grid_model.validation import validate_input_data

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids import pgm_lines
from plant_sim._input.grids.by_phase import add_on_phases
from plant_sim._input.grids.feeder import Feeder, FeederBuilder, Label, file_inverter, refuse_too_large
from plant_sim._input.grids.pgm_transformers import Row, three_windings, two_windings
from plant_sim._model import Branch, Inverter, Load, Shunt, Source, base_ohm

_SOURCE_DEFAULTS = {"u_ref_angle": 0.0, "sk": 1e10, "rx_ratio": 0.1, "z01_ratio": 1.0}
_LINES = {
    "line": pgm_lines.line,
    "asym_line": pgm_lines.asym_line,
    "generic_branch": pgm_lines.generic_branch,
}
_BRANCHES = ("line", "asym_line", "link", "generic_branch", "transformer")
# A balanced flow never reads these, so files hold any placeholder there. What is not valid counts as unset.
_ZERO_SEQUENCE = {
    "line": {"r0", "x0", "c0", "tan0"},
    "source": {"z01_ratio"},
    "shunt": {"g0", "b0"},
    "transformer": {"i0_zero_sequence", "p0_zero_sequence"},
}
_DEVICES = ("sym_gen", "asym_gen", "sym_load", "asym_load")
_MODELLED = {"node", "source", "shunt", "three_winding_transformer", *_BRANCHES, *_DEVICES}
_SHARES = {
    LoadGenType.const_power: (1, 0, 0),
    LoadGenType.const_current: (0, 1, 0),
    LoadGenType.const_impedance: (0, 0, 1),
}


def feeder_of(document: Mapping[str, Any], findings: Findings) -> Feeder:
    tables = _tables(document, findings)
    builder = FeederBuilder(findings)
    bus_of = {row["id"]: builder.add_bus(label, row["u_rated"]) for label, row in tables.get("node", [])}
    bus_v = builder.nominal_v

    for kind in _BRANCHES:
        for label, row in tables.get(kind, []):
            branch = Branch(str(label), bus_of[row["from_node"]], bus_of[row["to_node"]])
            if kind == "transformer":
                branch, shunts = two_windings(row, branch, bus_v[branch.from_bus], bus_v[branch.to_bus])
                builder.shunts += shunts if row["from_status"] else []
            elif kind in _LINES:
                branch = _LINES[kind](row, branch, bus_v[branch.to_bus], findings)
            builder.add_branch(branch, row["from_status"], row["to_status"])
    for label, row in tables.get("three_winding_transformer", []):
        sides = [side for side in "123" if row[f"status_{side}"]]
        if sides:
            buses = [bus_of[row[f"node_{side}"]] for side in "123"]
            star = builder.add_bus(Label("inside ", label.numbered), bus_v[buses[0]])
            arms = three_windings(
                row, [Branch(str(label), bus, star) for bus in buses], [bus_v[bus] for bus in buses]
            )
            for side, (arm, shunts) in zip("123", arms, strict=True):
                builder.shunts += shunts if side in sides else []
                builder.add_branch(arm, from_closed=side in sides)

    for _, row in _in_service(tables, "source"):
        row = {**_SOURCE_DEFAULTS, **row}
        if not 0.5 <= row["u_ref"] <= 1.5:
            findings.fault(f"source {row['id']}, u_ref", f"{row['u_ref']:g} is not per-unit, such as 1.02")
        z_pu_per_kva = cmath.rect(1e3 / row["sk"], math.atan2(1, row["rx_ratio"]))
        impedances = z_pu_per_kva, z_pu_per_kva * row["z01_ratio"]
        builder.sources.append(Source(bus_of[row["node"]], row["u_ref"], row["u_ref_angle"], *impedances))
    for _, row in _in_service(tables, "shunt"):
        bus = bus_of[row["node"]]
        row = {"g0": row["g1"], "b0": row["b1"], **row}
        siemens = complex(row["g1"], row["b1"]), complex(row["g0"], row["b0"])
        builder.shunts.append(Shunt(bus, *(part * base_ohm(bus_v[bus]) for part in siemens)))
    for kind in _DEVICES:
        _add_devices(kind, list(_in_service(tables, kind)), builder, bus_of)
    return builder.finish()


def _tables(document: Mapping[str, Any], findings: Findings) -> dict[str, list[tuple[Label, Row]]]:
    """The file's rows once the library has checked them, each without the values that it leaves unset."""
    if "data" not in document:  # Early versions wrote the components alone.
        document = {"data": document}
    if document.get("is_batch") or document.get("type", "input") != "input":
        findings.fault("type", 'a grid is a data set of type "input" that is not a batch')
        findings.raise_if_any()
    data = {kind: rows for kind, rows in document["data"].items() if rows}
    refuse_too_large(len(data.get("node", ())), sum(len(data.get(kind, ())) for kind in _BRANCHES), findings)
    for kind in sorted(data.keys() - _MODELLED):
        if kind.endswith("sensor") or kind in ("fault", "transformer_tap_regulator"):
            findings.warnings.append(f"Each {kind} in the grid file ({len(data[kind])}) is ignored.")
        else:
            findings.fault(kind, "this kind of component is not modelled")
        del data[kind]
    attributes = {kind: names for kind, names in document.get("attributes", {}).items() if kind in data}
    header = {"version": "1.0", "type": "input", "is_batch": False, "attributes": attributes}
    arrays: Any = json_deserialize(_as_the_library_writes({**header, "data": data}))
    _validate(arrays, findings)

    tables = {}
    for kind, raw_rows in data.items():
        array = arrays[kind]
        columns = {name: array[name].tolist() for name in array.dtype.names}
        rows = [
            {
                name: value
                for name, value in zip(columns, values, strict=True)
                if value == value and value != -128
            }
            for values in zip(*columns.values(), strict=True)
        ]
        names = [raw.get("name") if isinstance(raw, dict) else None for raw in raw_rows]
        tables[kind] = [(Label(kind, row["id"], name), row) for name, row in zip(names, rows, strict=True)]
    return tables


def _validate(arrays: Any, findings: Findings) -> None:
    for error in validate_input_data(arrays, CalculationType.power_flow) or ():
        ids = [item[1] if isinstance(item, tuple) else item for item in error.ids or ()]
        fields = error.field if isinstance(error.field, list) else [error.field]
        if set(fields) <= _ZERO_SEQUENCE.get(error.component_str, set()):
            rows = arrays[error.component]
            for field in fields:
                rows[field][np.isin(rows["id"], ids)] = math.nan
        else:
            place = f"{error.component_str} {some([str(item) for item in ids])}, {error.field_str}"
            findings.fault(place.replace("'", ""), str(error))
    findings.raise_if_any()


def _as_the_library_writes(document: Mapping[str, Any]) -> str:
    """A script that went through pandas writes NaN for null, and 1.0 for an id."""

    def number(text: str) -> float:
        value = float(text)
        return int(value) if value.is_integer() and abs(value) < 2**31 else value

    return json.dumps(json.loads(json.dumps(document), parse_float=number, parse_constant=lambda _: None))


def _in_service(tables: Mapping[str, list[tuple[Label, Row]]], kind: str) -> Iterator[tuple[Label, Row]]:
    return ((label, row) for label, row in tables.get(kind, []) if row["status"])


def _add_devices(
    kind: str, rows: list[tuple[Label, Row]], builder: FeederBuilder, bus_of: Mapping[int, int]
) -> None:
    warnings = builder.findings.warnings
    for label, row in rows:
        p_w, q_var = (
            np.atleast_1d(row.get(key, math.nan)).tolist() for key in ("p_specified", "q_specified")
        )
        p_kw, q_kvar = sum(p_w) / 1e3, sum(q_var) / 1e3
        bus, shares = bus_of[row["node"]], _SHARES[LoadGenType(row["type"])]
        device: Inverter | Load = Load("", bus, p_kw, q_kvar, p_shares=shares, q_shares=shares)
        if kind.endswith("gen"):
            device = file_inverter(bus, p_kw, q_kvar, rated_kva=abs(p_kw))
        if kind.startswith("asym"):
            add_on_phases(builder, label, device, [complex(*va) / 1e3 for va in zip(p_w, q_var, strict=True)])
        else:
            builder.add_device(label, device)
    if kind.endswith("gen") and (names := [str(label) for label, row in rows if row["type"]]):
        warnings.append(f"Inverters give constant power, whatever their type in the file: {some(names)}.")
