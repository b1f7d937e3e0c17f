"""A pandapower net as a `Feeder`.

pandapower itself works out the branches' impedances, ratios and switching, so every kind of tap changer
means here what it means there. Devices come from its tables, since they keep their names.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.by_phase import add_on_phases, delta_as_star
from plant_sim._input.grids.feeder import Feeder, FeederBuilder, Label, file_inverter
from plant_sim._input.grids.pandapower_checks import BUS_COLUMNS
from plant_sim._input.grids.pandapower_zero import (
    line_with_zero,
    source_z0_pu_per_kva,
    stated,
    transformer_with_zero,
)
from plant_sim._input.grids.simbench_studies import Day
from plant_sim._model import Branch, Inverter, Load, Regulator, Shunt, Source, three_phase_kva

Row = dict[str, Any]


def feeder_of(net: Any, day: Day | None, findings: Findings) -> Feeder:
    """`net` has passed `check_net`, and is changed here."""
    from pandapower.converter.pypower import to_ppc

    builder = FeederBuilder(findings)
    bus_of = {
        position: builder.add_bus(label, row["vn_kv"] * 1e3)
        for position, (label, row) in enumerate(_rows(net, "bus"))
        if row["in_service"]
    }
    _number_buses_in_order(net)
    _warn_of_idle_taps(net, findings)
    case = to_ppc(net, init="flat", mode="pf")
    bus_at = _join_switched_buses(net, builder, bus_of)
    _add_branches(net, case, builder, bus_at)
    _add_shunts_and_sources(net, case, builder, bus_at)
    _add_devices(net, builder, bus_of, day)
    return builder.finish([day.profiles()] if day else [])


def _rows(net: Any, element: str) -> Iterator[tuple[Label, Row]]:
    for index, row in zip(net[element].index, net[element].to_dict("records"), strict=True):
        yield Label(element, index, row.get("name")), row


def _number_buses_in_order(net: Any) -> None:
    """pandapower makes arrays as long as the highest index, and exports from a GIS have huge ones."""
    position_of = net.bus.index.get_indexer
    for element, columns in BUS_COLUMNS.items():
        for column in columns:
            net[element][column] = position_of(net[element][column])
    switch = net.switch
    switch["element"] = np.where(switch.et == "b", position_of(switch.element), switch.element).astype(int)
    net.bus = net.bus.reset_index(drop=True)


def _warn_of_idle_taps(net: Any, findings: Findings) -> None:
    idle = [
        str(label)
        for element in ("trafo", "trafo3w")
        for label, row in _rows(net, element)
        if stated(row, "tap_step_percent")
        and stated(row, "tap_pos") not in (None, stated(row, "tap_neutral"))
        and not isinstance(row.get("tap_changer_type"), str)
    ]
    if idle:
        findings.warnings.append(
            f"As in pandapower, tap_pos has no effect where tap_changer_type is not set: {some(idle)}."
        )


def _join_switched_buses(net: Any, builder: FeederBuilder, bus_of: dict[int, int]) -> dict[int, int]:
    """Buses that closed switches join share a node of the case. Returns the bus that stands for each node."""
    bus_at: dict[int, int] = {}
    for position, bus in bus_of.items():
        first = bus_at.setdefault(int(net._pd2ppc_lookups["bus"][position]), bus)
        if first != bus:
            builder.add_branch(Branch("switch", first, bus))
    return bus_at


def _add_branches(net: Any, case: Any, builder: FeederBuilder, bus_at: dict[int, int]) -> None:
    from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, F_BUS, SHIFT, T_BUS, TAP
    from pandapower.pypower.idx_bus import BASE_KV, BUS_TYPE, PV

    rows, nodes, base_kva = case["branch"].real, case["bus"], case["baseMVA"] * 1e3
    g, g_uneven, b_uneven, r_uneven, x_uneven = (
        case.get(f"branch_{key}", np.zeros(len(rows))).real
        for key in ("g", "g_asym", "b_asym", "r_asym", "x_asym")
    )
    ends = rows[:, [F_BUS, T_BUS]].astype(int).tolist()
    degree = Counter(node for pair in ends for node in pair)
    in_service = compress(_branch_ratings(net), case["internal"]["branch_is"])
    stated_rows = {
        (label.kind, label.number): row for kind in ("line", "trafo") for label, row in _rows(net, kind)
    }
    for index, ((label, from_kva, to_kva), row, pair) in enumerate(zip(in_service, rows, ends, strict=True)):
        # pandapower adds nodes for the open ends of branches, and for points inside an element.
        for node in pair:
            if node not in bus_at and (degree[node] > 1 or nodes[node, BUS_TYPE] == PV):
                bus_at[node] = builder.add_bus(Label("inside ", label.numbered), nodes[node, BASE_KV] * 1e3)
        branch = Branch(
            str(label),
            bus_at.get(pair[0], -1),
            bus_at.get(pair[1], -1),
            float(row[BR_R] / base_kva),
            float(row[BR_X] / base_kva),
            shunt_kva=complex(g[index], row[BR_B]) * base_kva,
            ratio=cmath.rect(row[TAP] or 1, math.radians(row[SHIFT])),
            rating_from_kva=from_kva if from_kva > 0 else math.nan,
            rating_to_kva=to_kva if to_kva > 0 else math.nan,
            is_transformer=label.kind.startswith("trafo"),
        )
        place = f"{label.kind}[{label.number}]"
        if not cmath.isfinite(branch.z_pu_per_kva + branch.shunt_kva + branch.ratio):
            builder.findings.fault(place, "lacks a value that the power flow needs")
        elif r_uneven[index] or x_uneven[index]:
            builder.findings.fault(place, "has another impedance in each direction, which is not modelled")
        elif label.kind == "line":
            nominal_v = nodes[pair[0], BASE_KV].item() * 1e3
            branch = line_with_zero(branch, stated_rows[label[:2]], nominal_v, net.f_hz)
        elif label.kind == "trafo" and set(pair) <= bus_at.keys():
            bus_v = builder.nominal_v[branch.from_bus], builder.nominal_v[branch.to_bus]
            branch, shunts = transformer_with_zero(branch, stated_rows[label[:2]], bus_v)
            builder.shunts += shunts
        builder.add_branch(branch, pair[0] in bus_at, pair[1] in bus_at)
        if (uneven := complex(g_uneven[index], b_uneven[index])) and pair[1] in bus_at:
            builder.shunts.append(Shunt(branch.to_bus, uneven * base_kva / 2))


def _add_shunts_and_sources(net: Any, case: Any, builder: FeederBuilder, bus_at: dict[int, int]) -> None:
    from pandapower.pypower.idx_bus import BS, BUS_TYPE, GS, PV, REF, VA
    from pandapower.pypower.idx_gen import GEN_BUS, VG

    nodes, node_of = case["bus"], net._pd2ppc_lookups["bus"]
    z0_at = {int(node_of[row["bus"]]): source_z0_pu_per_kva(row) for _, row in _rows(net, "ext_grid")}
    for node in np.flatnonzero(nodes[:, [GS, BS]].any(axis=1)).tolist():
        builder.shunts.append(Shunt(bus_at[node], complex(nodes[node, GS], nodes[node, BS]) * 1e3))
    for node, v_pu in {int(row[GEN_BUS]): float(row[VG]) for row in case["gen"].real}.items():
        if nodes[node, BUS_TYPE] == REF:
            builder.sources.append(
                Source(bus_at[node], v_pu, math.radians(nodes[node, VA]), z0_pu_per_kva=z0_at.get(node))
            )
        elif nodes[node, BUS_TYPE] == PV:
            builder.regulators.append(Regulator(bus_at[node], v_pu))


def _branch_ratings(net: Any) -> Iterator[tuple[Label, float, float]]:
    """Each branch with its rating at either end, in pandapower's order."""
    bus_kv = net.bus.vn_kv.tolist()

    def winding_kva(row: Row, side: str, rated_mva: float) -> float:
        return float(1e3 * rated_mva * bus_kv[row[f"{side}_bus"]] / row[f"vn_{side}_kv"])

    for label, row in _rows(net, "line"):
        current_a = (stated(row, "max_i_ka", 1e3) or 0) * (stated(row, "df") or 1) * row["parallel"]
        rating_kva = three_phase_kva(current_a, bus_kv[row["from_bus"]] * 1e3)
        yield label, rating_kva, rating_kva
    for label, row in _rows(net, "trafo"):
        rated_mva = row["sn_mva"] * (stated(row, "df") or 1) * row["parallel"]
        yield label, winding_kva(row, "hv", rated_mva), winding_kva(row, "lv", rated_mva)
    for side in ("hv", "mv", "lv"):
        for label, row in _rows(net, "trafo3w"):
            rating_kva = winding_kva(row, side, row[f"sn_{side}_mva"])
            yield (label, rating_kva, 0) if side == "hv" else (label, 0, rating_kva)
    for element in ("impedance", "xward"):
        yield from ((label, 0, 0) for label, _ in _rows(net, element))
    for (label, _), has_impedance in zip(_rows(net, "switch"), net._impedance_bb_switches, strict=True):
        if has_impedance:
            yield label, 0, 0


def _add_devices(net: Any, builder: FeederBuilder, bus_of: dict[int, int], day: Day | None) -> None:
    for element in (
        "sgen",
        "asymmetric_sgen",
        "load",
        "asymmetric_load",
        "storage",
        "gen",
        "motor",
        "ward",
        "xward",
    ):
        for label, row in _rows(net, element):
            if (bus := bus_of.get(row["bus"])) is None:
                continue
            stated_kva = _stated_kva(element, row)
            power_kva = stated_kva * row.get("scaling", 1)
            p_profile, q_profile = day.columns(element, row.get("profile")) if day else (None, None)
            device: Inverter | Load
            if element.endswith("sgen"):
                rated_kva = abs(stated(row, "sn_mva", 1e3) or stated_kva.real)
                limits_kvar = stated(row, "min_q_mvar", 1e3), stated(row, "max_q_mvar", 1e3)
                inverter = file_inverter(bus, power_kva.real, power_kva.imag, rated_kva, *limits_kvar)
                device = replace(inverter, p_profile=p_profile)
            else:
                shares = _shares(row, "p"), _shares(row, "q")
                is_demand = element not in ("storage", "gen")
                device = Load(
                    "", bus, power_kva.real, power_kva.imag, p_profile, q_profile, *shares, is_demand
                )
            if element.startswith("asymmetric"):
                add_on_phases(builder, label, device, _phases_kva(row))
            else:
                builder.add_device(label, device)

    warnings = builder.findings.warnings
    for element in ("asymmetric_load", "asymmetric_sgen"):
        if names := [str(label) for label, row in _rows(net, element) if row.get("type") == "delta"]:
            warnings.append(
                f"A delta connection is taken as the star that equals it at balanced voltages: {some(names)}."
            )
    if builder.regulators and len(net.gen):
        names = [str(label) for label, _ in _rows(net, "gen")]
        warnings.append(f"A gen holds its voltage with no reactive limit, and gets no agent: {some(names)}.")
    if len(net.storage):
        warnings.append("Storage runs at its stated power, with no agent and no state of charge.")


def _stated_kva(element: str, row: Row) -> complex:
    """Fed in by the two kinds of sgen, and consumed by all others."""
    if element.startswith("asymmetric"):
        return 1e3 * sum(complex(row[f"p_{phase}_mw"], row[f"q_{phase}_mvar"]) for phase in "abc")
    if element.endswith("ward"):
        return 1e3 * complex(row["ps_mw"], row["qs_mvar"])
    if element == "gen":
        return -1e3 * complex(row["p_mw"])
    if element == "motor":
        p_kw = 1e3 * row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
        return complex(p_kw, p_kw * math.tan(math.acos(row["cos_phi"])))
    return 1e3 * complex(row["p_mw"], row["q_mvar"])


def _phases_kva(row: Row) -> list[complex]:
    scale = 1e3 * row.get("scaling", 1)
    powers_kva = [scale * complex(row[f"p_{phase}_mw"], row[f"q_{phase}_mvar"]) for phase in "abc"]
    return delta_as_star(powers_kva) if row.get("type") == "delta" else powers_kva


def _shares(row: Row, power: str) -> tuple[float, float, float]:
    """Up to pandapower 3.1, one column holds for both active and reactive power."""
    current, impedance = (
        stated(row, f"const_{kind}_{power}_percent", 0.01) or stated(row, f"const_{kind}_percent", 0.01) or 0
        for kind in "iz"
    )
    return 1 - current - impedance, current, impedance
