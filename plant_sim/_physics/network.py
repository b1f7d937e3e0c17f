"""A `Grid` as power-grid-model's input tables, balanced or by phase."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from power_grid_model import ComponentType, DatasetType, WindingType, initialize_array

from plant_sim._model import Branch, Grid, Source
from plant_sim._physics.arrays import Indices

# With every node at 1 kV, the library's ohms and watts are our per-unit values times 1,000.
_NODE_V = 1e3
_STIFF_SOURCE_VA = 1e22
_NEARLY_STIFF = 1e-5
_SOLID_EARTH_KVA = 1e9
_SHORT_CIRCUIT_SHARE = 0.1  # Any would do: a transformer's rating is chosen to give its impedance.
_LOWER_TRIANGLE = [(row, column) for row in range(3) for column in range(row + 1)]


class Tables:
    """Ids run on from table to table, so nodes come first."""

    def __init__(self, grid: Grid, node_of: Indices, *, by_phase: bool) -> None:
        self.rows: dict[ComponentType, Any] = {}
        self._node_of = node_of
        self._ids_used = 0
        self.add(ComponentType.node, u_rated=[_NODE_V] * (node_of.max() + 1))
        branches = [branch for branch in grid.branches if not branch.is_switch]
        if by_phase:
            self._add_lines([one for one in branches if not (_is_wound(one) or one.z_matrix_pu_per_kva)])
            self._add_uneven_lines([branch for branch in branches if branch.z_matrix_pu_per_kva])
            self._add_transformers([branch for branch in branches if _is_wound(branch)])
        else:
            self._add_balanced_branches(branches)
        sources = [_workable(source) for source in grid.sources] if by_phase else grid.sources
        self._add_sources(sources)
        shunts = [(shunt.bus, *shunt.sequences_kva) for shunt in grid.shunts]
        self._add_shunts(shunts + _shunts_by_phase(grid, branches, sources) if by_phase else shunts)

    def add(self, kind: ComponentType, **columns: Any) -> None:
        """A table as long as its first column."""
        if count := len(next(iter(columns.values()))):
            rows = self.rows[kind] = initialize_array(DatasetType.input, kind, count)
            rows["id"] = np.arange(count) + self._ids_used
            self._ids_used += count
            for name, values in columns.items():
                rows[name] = values

    def _add_branches(self, kind: ComponentType, branches: Sequence[Branch], **columns: Any) -> None:
        self.add(
            kind,
            from_node=[self._node_of[branch.from_bus] for branch in branches],
            to_node=[self._node_of[branch.to_bus] for branch in branches],
            from_status=1,
            to_status=1,
            **columns,
        )

    def _add_balanced_branches(self, branches: Sequence[Branch]) -> None:
        self._add_branches(
            ComponentType.generic_branch,
            branches,
            r1=[branch.r_pu_per_kw * 1e3 for branch in branches],
            x1=[branch.x_pu_per_kvar * 1e3 for branch in branches],
            g1=[branch.shunt_kva.real / 1e3 for branch in branches],
            b1=[branch.shunt_kva.imag / 1e3 for branch in branches],
            k=[abs(branch.ratio) for branch in branches],
            theta=[cmath.phase(branch.ratio) for branch in branches],
        )

    def _add_lines(self, lines: Sequence[Branch]) -> None:
        z1_ohm = 1e3 * np.array([line.z_pu_per_kva for line in lines])
        z0_ohm = 1e3 * np.array([line.z0_pu_per_kva for line in lines])
        ohms = {"r1": z1_ohm.real, "x1": z1_ohm.imag, "r0": z0_ohm.real, "x0": z0_ohm.imag}
        self._add_branches(ComponentType.line, lines, **ohms, c1=0, tan1=0, c0=0, tan0=0)

    def _add_uneven_lines(self, lines: Sequence[Branch]) -> None:
        z_ohm = 1e3 * np.array([line.z_matrix_pu_per_kva for line in lines]).reshape(-1, 3, 3)
        ohms = {
            f"{key}_{'abc'[row]}{'abc'[column]}": part[:, row, column]
            for key, part in (("r", z_ohm.real), ("x", z_ohm.imag))
            for row, column in _LOWER_TRIANGLE
        }
        self._add_branches(ComponentType.asym_line, lines, **ohms, c0=0, c1=0)

    def _add_transformers(self, transformers: Sequence[Branch]) -> None:
        """Only their series part. An earthed winding opposite a delta is among the shunts."""
        z_ohm = 1e3 * np.array([one.z_pu_per_kva for one in transformers])
        earthing_ohm = (1e3 * np.array([one.z0_pu_per_kva for one in transformers]) - z_ohm) / 3
        rated_va = _SHORT_CIRCUIT_SHARE * _NODE_V**2 / np.abs(z_ohm)
        windings = np.array(list(map(_windings, transformers))).reshape(-1, 2)
        self._add_branches(
            ComponentType.transformer,
            transformers,
            u1=[abs(one.ratio) * _NODE_V for one in transformers],
            u2=_NODE_V,
            sn=rated_va,
            uk=np.copysign(_SHORT_CIRCUIT_SHARE, z_ohm.imag),
            pk=z_ohm.real * (rated_va / _NODE_V) ** 2,
            winding_from=windings[:, 0],
            winding_to=windings[:, 1],
            clock=[one.clock for one in transformers],
            r_grounding_to=earthing_ohm.real,
            x_grounding_to=earthing_ohm.imag,
            **dict.fromkeys(("i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"), 0),
        )

    def _add_sources(self, sources: Sequence[Source]) -> None:
        impedances = [source.z_pu_per_kva for source in sources]
        self.add(
            ComponentType.source,
            node=[self._node_of[source.bus] for source in sources],
            status=1,
            u_ref=[source.v_pu for source in sources],
            u_ref_angle=[source.angle_rad for source in sources],
            sk=[1e3 / abs(z) if z else _STIFF_SOURCE_VA for z in impedances],
            rx_ratio=[z.real / z.imag if z else 0 for z in impedances],
            z01_ratio=[abs(_source_z0(source) / _source_z(source)) for source in sources],
        )

    def _add_shunts(self, shunts: Sequence[tuple[int, complex, complex]]) -> None:
        self.add(
            ComponentType.shunt,
            node=[self._node_of[bus] for bus, _, _ in shunts],
            status=1,
            g1=[positive.real / 1e3 for _, positive, _ in shunts],
            b1=[positive.imag / 1e3 for _, positive, _ in shunts],
            g0=[zero.real / 1e3 for _, _, zero in shunts],
            b0=[zero.imag / 1e3 for _, _, zero in shunts],
        )


def _is_wound(branch: Branch) -> bool:
    return branch.is_transformer or branch.ratio != 1


def _windings(transformer: Branch) -> tuple[WindingType, WindingType]:
    """A pair that suits the clock, and passes the zero sequence only if the real pair does."""
    if transformer.passes_zero_sequence:
        return WindingType.wye_n, WindingType.wye_n
    return WindingType.delta, WindingType.wye if transformer.clock % 2 else WindingType.delta


def _workable(source: Source) -> Source:
    """In a matrix by phase, a zero sequence would be lost in the rounding of a perfectly stiff source."""
    if source.z_pu_per_kva or not source.z0_pu_per_kva:
        return source
    return replace(source, z_pu_per_kva=1j * _NEARLY_STIFF * abs(source.z0_pu_per_kva))


def _source_z(source: Source) -> complex:
    return source.z_pu_per_kva or 1e3j / _STIFF_SOURCE_VA


def _source_z0(source: Source) -> complex:
    return source.z0_pu_per_kva or _source_z(source)


def _shunts_by_phase(
    grid: Grid, branches: Sequence[Branch], sources: Sequence[Source]
) -> list[tuple[int, complex, complex]]:
    """Bus, positive and zero sequence of all that the library's branches and sources leave out."""
    shunts = [
        (bus, *shunt)
        for branch in branches
        for bus, shunt in zip((branch.from_bus, branch.to_bus), branch.end_shunts(), strict=True)
    ]
    for source in sources:
        # The library gives a source's zero sequence the angle of its positive one.
        z0, angle = _source_z0(source), cmath.phase(_source_z(source))
        if not math.isclose(cmath.phase(z0), angle):
            shunts.append((source.bus, 0, 1 / z0 - 1 / cmath.rect(abs(z0), angle)))
    # Without an earth the voltages to neutral are not defined.
    shunts += [(bus, 0, _SOLID_EARTH_KVA) for bus in grid.unearthed_buses()]
    return [shunt for shunt in shunts if shunt[1] or shunt[2]]
