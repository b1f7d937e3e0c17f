"""The zero sequence of pandapower's lines, transformers and external grids, as far as a net states it."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from plant_sim._model import Branch, Shunt, Winding, base_ohm

Row = Mapping[str, Any]

_VOLTAGE_FACTOR = 1.1  # c of IEC 60909, with which short-circuit powers are stated.


def stated(row: Row, column: str, scale: float = 1) -> float | None:
    value = row.get(column)
    return value * scale if isinstance(value, int | float) and math.isfinite(value) else None


def line_with_zero(line: Branch, row: Row, nominal_v: float, frequency_hz: float) -> Branch:
    scale = row["length_km"] / row["parallel"] / base_ohm(nominal_v)
    r0, x0 = stated(row, "r0_ohm_per_km", scale), stated(row, "x0_ohm_per_km", scale)
    if (r0 or x0) and min(r0 or 0, x0 or 0) >= 0:  # Nets that were never run by phase hold zeros.
        line = replace(line, r0_pu_per_kw=r0, x0_pu_per_kvar=x0)
    farads = stated(row, "c0_nf_per_km", 1e-9 * row["length_km"] * row["parallel"])
    if farads is None:
        return line
    return replace(line, shunt0_kva=2j * math.pi * frequency_hz * farads * base_ohm(nominal_v))


def transformer_with_zero(branch: Branch, row: Row, bus_v: tuple[float, float]) -> tuple[Branch, list[Shunt]]:
    """By the T model: a leakage on either side of the magnetising impedance. Shunts hold what is left."""
    group = re.fullmatch(r"(d|[yz]n?)(d|[yz]n?)\d*", str(row.get("vector_group")).strip().lower())
    if group:
        branch = replace(branch, windings=cast(tuple[Winding, Winding], group.groups()))
    vk0_percent = stated(row, "vk0_percent") or 0
    vkr0_percent = stated(row, "vkr0_percent") or row["vkr_percent"]
    if vk0_percent <= 0 or not 0 <= vkr0_percent <= vk0_percent:
        return branch, []
    per_percent = abs(branch.z_pu_per_kva) / row["vk_percent"]
    leakage = per_percent * complex(vkr0_percent, math.sqrt(vk0_percent**2 - vkr0_percent**2))
    high, low = branch.windings or ("d", "yn")
    # The earthing impedance is in the high side's star point, if that is earthed.
    earthed_v = bus_v[0] * abs(branch.ratio) if "n" in high else bus_v[1]
    earthing = 3 * complex(stated(row, "rn_ohm") or 0, stated(row, "xn_ohm") or 0) / base_ohm(earthed_v)
    z0, shunts = leakage + earthing, []

    rx, share = stated(row, "mag0_rx") or 0, stated(row, "si0_hv_partial")
    core = abs(leakage) * (stated(row, "mag0_percent", 0.01) or 0) * complex(rx, 1) / math.hypot(rx, 1)
    if core and share is not None and 0 < share < 1 and "zn" not in (high, low):
        at_high, at_low = share * z0, (1 - share) * z0
        own, other = (at_low, at_high) if low == "yn" else (at_high, at_low)
        if branch.passes_zero_sequence:
            products = at_high * at_low + z0 * core
            shunts.append(Shunt(branch.from_bus, 0, at_low / products / abs(branch.ratio) ** 2))
            shunts.append(Shunt(branch.to_bus, 0, at_high / products))
            z0 = products / core
        elif "d" in (high, low):
            z0 = own + other * core / (other + core)
        else:
            z0 = own + core
    return replace(branch, r0_pu_per_kw=z0.real, x0_pu_per_kvar=z0.imag, shunt0_kva=0), shunts


def source_z0_pu_per_kva(row: Row) -> complex | None:
    short_circuit_kva, x0_by_x = stated(row, "s_sc_max_mva", 1e3) or 0, stated(row, "x0x_max") or 0
    if short_circuit_kva <= 0 or x0_by_x <= 0:
        return None
    x = _VOLTAGE_FACTOR / short_circuit_kva / math.hypot(stated(row, "rx_max") or 0, 1)
    return x * x0_by_x * complex(stated(row, "r0x0_max") or 0, 1)
