"""power-grid-model's lines and generic branches, by the models in its manual."""

import cmath
import math
from dataclasses import replace

import numpy as np

from plant_sim._input.findings import Findings
from plant_sim._input.grids.pgm_transformers import Row
from plant_sim._model import Branch, Phasors, base_ohm, sequences, three_phase_kva

_RAD_PER_S = 2 * math.pi * 50  # The format has no frequency; this is the library's default.


def line(row: Row, ends: Branch, nominal_v: float, findings: Findings) -> Branch:
    z_ohm, ohm = complex(row["r1"], row["x1"]), base_ohm(nominal_v)
    if not _is_impedance(z_ohm):
        findings.fault(f"line {row['id']}", _why_not(z_ohm))
    branch = replace(
        _rated(ends, row, nominal_v),
        r_pu_per_kw=z_ohm.real / ohm,
        x_pu_per_kvar=z_ohm.imag / ohm,
        shunt_kva=_RAD_PER_S * row["c1"] * complex(row["tan1"], 1) * ohm,
    )
    if "c0" in row:
        branch = replace(branch, shunt0_kva=_RAD_PER_S * row["c0"] * complex(row.get("tan0", 0), 1) * ohm)
    if _is_impedance(z0_ohm := complex(row.get("r0", math.nan), row.get("x0", math.nan))):
        branch = replace(branch, r0_pu_per_kw=z0_ohm.real / ohm, x0_pu_per_kvar=z0_ohm.imag / ohm)
    return branch


def asym_line(row: Row, ends: Branch, nominal_v: float, findings: Findings) -> Branch:
    """A neutral is folded into the phases. Of the capacitances, only the two sequences are kept."""
    conductors, ohm = "abcn" if "r_nn" in row else "abc", base_ohm(nominal_v)
    z_ohm: Phasors = _matrix(row, "r", conductors) + 1j * _matrix(row, "x", conductors)
    with np.errstate(all="ignore"):
        if "n" in conductors:
            z_ohm = z_ohm[:3, :3] - np.outer(z_ohm[:3, 3], z_ohm[3, :3]) / z_ohm[3, 3]
        if not all(map(_is_impedance, sequences(z_ohm))) or not np.linalg.det(z_ohm):
            findings.fault(f"asym_line {row['id']}", "its matrices give an impedance of zero or less")
            return ends
    c1, c0 = sequences(_matrix(row, "c", "abc")) if "c_aa" in row else (row["c1"], row["c0"])
    branch = _rated(ends, row, nominal_v).with_matrix(z_ohm / ohm)
    return replace(branch, shunt_kva=1j * _RAD_PER_S * c1 * ohm, shunt0_kva=1j * _RAD_PER_S * c0 * ohm)


def generic_branch(row: Row, ends: Branch, nominal_v: float, findings: Findings) -> Branch:
    z_ohm, ohm = complex(row["r1"], row["x1"]), base_ohm(nominal_v)
    if not z_ohm or not cmath.isfinite(z_ohm):
        findings.fault(f"generic_branch {row['id']}", _why_not(z_ohm))
    rating_kva = (row.get("sn") or math.nan) / 1e3
    return replace(
        ends,
        r_pu_per_kw=z_ohm.real / ohm,
        x_pu_per_kvar=z_ohm.imag / ohm,
        shunt_kva=complex(row.get("g1", 0), row.get("b1", 0)) * ohm,
        ratio=cmath.rect(row.get("k", 1), row.get("theta", 0)),
        rating_from_kva=rating_kva,
        rating_to_kva=rating_kva,
    )


def _rated(ends: Branch, row: Row, nominal_v: float) -> Branch:
    rating_kva = three_phase_kva(row.get("i_n", math.nan), nominal_v)
    return replace(ends, rating_from_kva=rating_kva, rating_to_kva=rating_kva)


def _matrix(row: Row, key: str, conductors: str) -> Phasors:
    """The file holds the lower triangle."""
    cells = [[f"{key}_{max(one, other)}{min(one, other)}" for other in conductors] for one in conductors]
    return np.array([[row.get(cell, math.nan) for cell in line] for line in cells], dtype=complex)


def _is_impedance(z_ohm: complex) -> bool:
    return bool(z_ohm) and cmath.isfinite(z_ohm) and min(z_ohm.real, z_ohm.imag) >= 0


def _why_not(z_ohm: complex) -> str:
    return f"r1 = {z_ohm.real:g}, x1 = {z_ohm.imag:g}: the impedance is zero or negative"
