"""What must hold in a pandapower net before its numbers are used, with faults in the file's own terms."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.feeder import refuse_too_large

_AT_ONE_BUS = ("ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward", "xward", "switch")
BUS_COLUMNS = {
    **dict.fromkeys((*_AT_ONE_BUS, "asymmetric_load", "asymmetric_sgen"), ("bus",)),
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
NOT_MODELLED = {
    **dict.fromkeys(("dcline", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"), "DC links"),
    **dict.fromkeys(("svc", "ssc", "tcsc"), "FACTS devices"),
}

_POWERS = ("p_mw", "q_mvar", "scaling")
_FINITE = {
    **dict.fromkeys(("load", "sgen", "storage"), _POWERS),
    "gen": ("p_mw", "scaling"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "ext_grid": ("va_degree",),
    "trafo": ("shift_degree",),
}
_NOT_NEGATIVE = {
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("vkr_percent", "pfe_kw", "i0_percent"),
}
_POSITIVE = {
    "bus": ("vn_kv",),
    "line": ("length_km", "parallel"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "parallel"),
    "trafo3w": ("sn_hv_mva", "sn_mv_mva", "sn_lv_mva", "vk_hv_percent", "vk_mv_percent", "vk_lv_percent"),
}
_PER_UNIT = {"ext_grid": ("vm_pu",), "gen": ("vm_pu",)}
_RULES: tuple[tuple[Mapping[str, tuple[str, ...]], Callable[[Any], Any], str], ...] = (
    (_FINITE, np.isfinite, "it should be a number"),
    (_NOT_NEGATIVE, lambda values: (values >= 0) & (values < 1e9), "it should be zero or more"),
    (_POSITIVE, lambda values: (values > 0) & (values < 1e9), "it should be greater than 0"),
    (_PER_UNIT, lambda values: (values >= 0.5) & (values <= 1.5), "give per-unit, such as 1.02, not volts"),
)
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def check_net(net: Any, findings: Findings) -> None:
    """Raises with every fault. Elements that are out of service are taken out of `net` first."""
    refuse_too_large(len(net.bus), len(net.line) + len(net.trafo), findings)
    for element in ("bus", *BUS_COLUMNS):
        table, flag = net[element], "closed" if element == "switch" else "in_service"
        _fault(table, element, "index", table.index.duplicated(), "it is a duplicate", findings)
        if len(table) and flag in table:
            _fault(table, element, flag, ~table[flag].isin([True, False]), "give true or false", findings)
            table[flag] = table[flag].astype(bool)
    findings.raise_if_any()
    _check_switches(net, findings)
    _drop_out_of_service(net, findings)
    for element, columns in BUS_COLUMNS.items():
        for column in columns if len(net[element]) else ():
            unknown = ~net[element][column].isin(net.bus.index)
            _fault(net[element], element, column, unknown, "there is no such bus", findings)
    _check_numbers(net, findings)
    if not len(net.ext_grid) and not (len(net.gen) and net.gen.slack.any()):
        findings.fault("ext_grid", "none is in service, so nothing feeds the grid")
    findings.raise_if_any()


def _check_switches(net: Any, findings: Findings) -> None:
    switch = net.switch
    if len(switch):
        _fault(switch, "switch", "et", ~switch.et.isin(_SWITCHED), f"give {some(_SWITCHED)}", findings)
        for code, element in _SWITCHED.items():
            unknown = (switch.et == code) & ~switch.element.isin(net[element].index)
            _fault(switch, "switch", "element", unknown, f"there is no such {element}", findings)


def _drop_out_of_service(net: Any, findings: Findings) -> None:
    for element, what in NOT_MODELLED.items():
        if len(table := net.get(element, ())) and table.in_service.any():
            findings.fault(element, f"{what} are not modelled; take them out of service to go on without")
    for element in net.keys() & {*BUS_COLUMNS, *NOT_MODELLED}:
        if element != "switch" and len(table := net[element]):
            net[element] = table[table.in_service.astype(bool)].copy()
    for code, element in _SWITCHED.items():
        net.switch = net.switch[(net.switch.et != code) | net.switch.element.isin(net[element].index)].copy()


def _check_numbers(net: Any, findings: Findings) -> None:
    import pandas

    for columns_of, holds, allowed in _RULES:
        for element, columns in columns_of.items():
            table = net[element]
            for column in columns if len(table) else ():
                if column not in table:
                    findings.fault(f"{element}.{column}", "is missing")
                    continue
                values = pandas.to_numeric(table[column], errors="coerce").astype(float)
                _fault(table, element, column, ~holds(values), allowed, findings)
                table[column] = values
    if not findings.problems:
        line, trafo = net.line, net.trafo
        zero = (line.r_ohm_per_km == 0) & (line.x_ohm_per_km == 0)
        _fault(line, "line", "x_ohm_per_km", zero, "the impedance is zero; use a closed switch", findings)
        above = trafo.vkr_percent > trafo.vk_percent
        _fault(trafo, "trafo", "vkr_percent", above, "it cannot be above vk_percent", findings)


def _fault(table: Any, element: str, column: str, is_faulty: Any, allowed: str, findings: Findings) -> None:
    rows = table[np.asarray(is_faulty, dtype=bool)]
    for index, value in zip(rows.index, rows.get(column, rows.index), strict=True):
        findings.fault(f"{element}[{index}].{column}", f"{value!r:.100} is not allowed: {allowed}")
