"""power-grid-model's JSON input data as a `Feeder`."""

import cmath
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from power_grid_model import CalculationType, LoadGenType
from power_grid_model.utils import json_deserialize  # type: ignore[attr-defined]
from power_grid_model.validation import validate_input_data

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.feeder import Feeder, FeederBuilder, Label, file_inverter, refuse_too_large
from plant_sim._input.grids.pgm_transformers import Row, three_windings, two_windings
from plant_sim._model import Branch, Load, Shunt, Source, base_ohm, three_phase_kva

_FREQUENCY_HZ = 50  # The format has none; this is the library's default.
_SOURCE_DEFAULTS = {"u_ref_angle": 0.0, "sk": 1e10, "rx_ratio": 0.1}
_BRANCHES = ("line", "link", "generic_branch", "transformer")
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
            ends = Branch(str(label), bus_of[row["from_node"]], bus_of[row["to_node"]])
            branch = _branch(kind, row, ends, bus_v[ends.from_bus], bus_v[ends.to_bus], findings)
            builder.add_branch(branch, row["from_status"], row["to_status"])
    for label, row in tables.get("three_winding_transformer", []):
        sides = [side for side in "123" if row[f"status_{side}"]]
        if sides:
            buses = [bus_of[row[f"node_{side}"]] for side in "123"]
            star = builder.add_bus(Label("inside ", label.numbered), bus_v[buses[0]])
            arms = three_windings(
                row, [Branch(str(label), bus, star) for bus in buses], [bus_v[bus] for bus in buses]
            )
            for side, arm in zip("123", arms, strict=True):
                builder.add_branch(arm, from_closed=side in sides)

    for _, row in _in_service(tables, "source"):
        row = {**_SOURCE_DEFAULTS, **row}
        if not 0.5 <= row["u_ref"] <= 1.5:
            findings.fault(f"source {row['id']}, u_ref", f"{row['u_ref']:g} is not per-unit, such as 1.02")
        z_pu_per_kva = cmath.rect(1e3 / row["sk"], math.atan2(1, row["rx_ratio"]))
        builder.sources.append(Source(bus_of[row["node"]], row["u_ref"], row["u_ref_angle"], z_pu_per_kva))
    for _, row in _in_service(tables, "shunt"):
        bus = bus_of[row["node"]]
        builder.shunts.append(Shunt(bus, complex(row["g1"], row["b1"]) * base_ohm(bus_v[bus])))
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
    for error in validate_input_data(arrays, CalculationType.power_flow) or ():
        ids = [str(item[1] if isinstance(item, tuple) else item) for item in error.ids or ()]
        findings.fault(f"{error.component_str} {some(ids)}, {error.field_str}".replace("'", ""), str(error))
    findings.raise_if_any()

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


def _as_the_library_writes(document: Mapping[str, Any]) -> str:
    """A script that went through pandas writes NaN for null, and 1.0 for an id."""

    def number(text: str) -> float:
        value = float(text)
        return int(value) if value.is_integer() and abs(value) < 2**31 else value

    return json.dumps(json.loads(json.dumps(document), parse_float=number, parse_constant=lambda _: None))


def _in_service(tables: Mapping[str, list[tuple[Label, Row]]], kind: str) -> Iterator[tuple[Label, Row]]:
    return ((label, row) for label, row in tables.get(kind, []) if row["status"])


def _branch(kind: str, row: Row, ends: Branch, from_v: float, to_v: float, findings: Findings) -> Branch:
    if kind == "link":
        return ends
    if kind == "transformer":
        return two_windings(row, ends, from_v, to_v)
    z_ohm = complex(row["r1"], row["x1"])
    if not z_ohm or not cmath.isfinite(z_ohm) or (kind == "line" and min(z_ohm.real, z_ohm.imag) < 0):
        findings.fault(
            f"{kind} {row['id']}",
            f"r1 = {z_ohm.real:g}, x1 = {z_ohm.imag:g}: the impedance is zero or negative",
        )
    if kind == "line":
        shunt_siemens = 2 * math.pi * _FREQUENCY_HZ * row["c1"] * complex(row["tan1"], 1)
        rating_kva, ratio = three_phase_kva(row.get("i_n", math.nan), to_v), 1 + 0j
    else:
        shunt_siemens = complex(row.get("g1", 0), row.get("b1", 0))
        rating_kva, ratio = (
            (row.get("sn") or math.nan) / 1e3,
            cmath.rect(row.get("k", 1), row.get("theta", 0)),
        )
    return replace(
        ends,
        r_pu_per_kw=z_ohm.real / base_ohm(to_v),
        x_pu_per_kvar=z_ohm.imag / base_ohm(to_v),
        shunt_kva=shunt_siemens * base_ohm(to_v),
        ratio=ratio,
        rating_from_kva=rating_kva,
        rating_to_kva=rating_kva,
    )


def _add_devices(
    kind: str, rows: list[tuple[Label, Row]], builder: FeederBuilder, bus_of: Mapping[int, int]
) -> None:
    warnings, is_unbalanced = builder.findings.warnings, kind.startswith("asym")
    for label, row in rows:
        powers = (row.get(key, math.nan) for key in ("p_specified", "q_specified"))
        p_kw, q_kvar = ((sum(power) if is_unbalanced else power) / 1e3 for power in powers)
        bus, shares = bus_of[row["node"]], _SHARES[LoadGenType(row["type"])]
        if kind.endswith("gen"):
            builder.add_device(label, file_inverter(bus, p_kw, q_kvar, rated_kva=abs(p_kw)))
        else:
            builder.add_device(label, Load("", bus, p_kw, q_kvar, p_shares=shares, q_shares=shares))
    if is_unbalanced and rows:
        warnings.append(f"Unbalance is not modelled: each {kind} ({len(rows)}) is spread over the phases.")
    if kind.endswith("gen") and (names := [str(label) for label, row in rows if row["type"]]):
        warnings.append(f"Inverters give constant power, whatever their type in the file: {some(names)}.")
