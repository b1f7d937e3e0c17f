"""The AC power flow of a `Grid`, solved by power-grid-model."""

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)
from power_grid_model.errors import PowerGridError  # type: ignore[attr-defined]

from edge_agent._base import RunError
from plant_sim._model import Grid

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

# With every node at 1 kV, the library's ohms and watts are our per-unit values times 1,000.
_NODE_V = 1e3
_STIFF_SOURCE_VA = 1e22
_TOLERANCE_PU = 1e-9
_REGULATION_TOLERANCE_PU = 1e-7
_REGULATION_ROUNDS_MAX = 40
# The first keeps its factorisation between calls; the second still converges near the grid's limit.
_METHODS = ((CalculationMethod.iterative_current, 30), (CalculationMethod.newton_raphson, 50))
_TYPE_BY_EXPONENT = (LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance)


class PowerFlowError(RunError):
    """No voltages let the grid carry these powers."""


class PowerFlow:
    """Solves one grid again and again, for powers fed in at fixed places.

    The power at each place goes with voltage to its exponent: 0, 1 or 2.
    """

    def __init__(self, grid: Grid, buses: Sequence[int], exponents: Sequence[int]) -> None:
        self._grid = grid
        self._node_of: NDArray[np.int_] = np.array(grid.nodes())
        self._regulated = _regulated_nodes(grid, self._node_of)
        self._regulators_kvar = np.zeros(len(self._regulated))
        self._regulators_kvar_per_pu: Floats | None = None
        self._ids_used = 0
        parts = self._network()
        parts[ComponentType.sym_gen] = self._rows(
            ComponentType.sym_gen,
            node=[*self._node_of[list(buses)], *self._regulated],
            status=1,
            type=[_TYPE_BY_EXPONENT[exponent] for exponent in [*exponents, *[0] * len(self._regulated)]],
            p_specified=0,
            q_specified=0,
        )
        # Whole rows cross into the library in one call, which makes them faster than chosen columns.
        self._feeds = initialize_array(
            DatasetType.update, ComponentType.sym_gen, len(parts[ComponentType.sym_gen])
        )
        self._feeds["id"] = parts[ComponentType.sym_gen]["id"]
        self._source_ids = parts[ComponentType.source]["id"].copy()
        self._model = PowerGridModel({kind: rows for kind, rows in parts.items() if len(rows)})

    def set_sources(self, v_pu: Floats) -> None:
        self._model.update(update_data={ComponentType.source: {"id": self._source_ids, "u_ref": v_pu}})

    def solve(self, fed_kva: Phasors) -> Phasors:
        """The voltage at each bus, in p.u."""
        try:
            voltages = self._solve_regulated(fed_kva) if self._regulated else self._solve_nodes(fed_kva)
        except (PowerGridError, np.linalg.LinAlgError):
            voltages = None
        if voltages is None or not np.isfinite(voltages).all():
            fed_kw = fed_kva.real
            raise PowerFlowError(
                f"The power flow diverges: the grid cannot carry {np.maximum(fed_kw, 0).sum():,.6g} kW of "
                f"generation and {np.maximum(-fed_kw, 0).sum():,.6g} kW of load. Check that powers are "
                "in kW and kvar, impedances in ohms, and voltage_v in volts."
            )
        return voltages[self._node_of]

    def _solve_nodes(self, fed_kva: Phasors) -> Phasors | None:
        self._feeds["p_specified"], self._feeds["q_specified"] = fed_kva.real * 1e3, fed_kva.imag * 1e3
        if len(fed_kva):
            self._model.update(update_data={ComponentType.sym_gen: self._feeds})
        for method, iterations_max in _METHODS:
            try:
                nodes = self._model.calculate_power_flow(
                    calculation_method=method,
                    error_tolerance=_TOLERANCE_PU,
                    max_iterations=iterations_max,
                    output_component_types=[ComponentType.node],
                )[ComponentType.node]
            except PowerGridError:
                continue
            voltages: Phasors = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
            return voltages
        return None

    def _solve_regulated(self, fed_kva: Phasors) -> Phasors | None:
        """The library has no voltage-holding generators, so we seek their reactive power around it."""
        nodes, held_pu = list(self._regulated), np.array(list(self._regulated.values()))
        q_kvar, miss_before_pu = self._regulators_kvar, np.inf
        for _ in range(_REGULATION_ROUNDS_MAX):
            voltages = self._solve_nodes(np.concatenate([fed_kva, 1j * q_kvar]))
            if voltages is None:
                return None
            v_pu = np.abs(voltages[nodes])
            miss_pu = np.abs(held_pu - v_pu).max()
            if miss_pu < _REGULATION_TOLERANCE_PU:
                self._regulators_kvar = q_kvar
                return voltages
            if self._regulators_kvar_per_pu is None or miss_pu > miss_before_pu / 2:
                probes = [
                    self._solve_nodes(np.concatenate([fed_kva, 1j * (q_kvar + step_kvar)]))
                    for step_kvar in 10 * np.eye(len(nodes))
                ]
                slopes = [(np.abs(probe[nodes]) - v_pu) / 10 for probe in probes if probe is not None]
                self._regulators_kvar_per_pu = np.linalg.inv(np.array(slopes).T)
            q_kvar, miss_before_pu = q_kvar + self._regulators_kvar_per_pu @ (held_pu - v_pu), miss_pu
        return None

    def _network(self) -> dict[ComponentType, Any]:
        grid, node_of = self._grid, self._node_of
        branches = [branch for branch in grid.branches if not branch.is_switch]
        impedances = [source.z_pu_per_kva for source in grid.sources]
        return {
            ComponentType.node: self._rows(ComponentType.node, u_rated=[_NODE_V] * (node_of.max() + 1)),
            ComponentType.generic_branch: self._rows(
                ComponentType.generic_branch,
                from_node=[node_of[branch.from_bus] for branch in branches],
                to_node=[node_of[branch.to_bus] for branch in branches],
                from_status=1,
                to_status=1,
                r1=[branch.r_pu_per_kw * 1e3 for branch in branches],
                x1=[branch.x_pu_per_kvar * 1e3 for branch in branches],
                g1=[branch.shunt_kva.real / 1e3 for branch in branches],
                b1=[branch.shunt_kva.imag / 1e3 for branch in branches],
                k=[abs(branch.ratio) for branch in branches],
                theta=[cmath.phase(branch.ratio) for branch in branches],
            ),
            ComponentType.source: self._rows(
                ComponentType.source,
                node=[node_of[source.bus] for source in grid.sources],
                status=1,
                u_ref=[source.v_pu for source in grid.sources],
                u_ref_angle=[source.angle_rad for source in grid.sources],
                sk=[1e3 / abs(z) if z else _STIFF_SOURCE_VA for z in impedances],
                rx_ratio=[z.real / z.imag if z else 0 for z in impedances],
            ),
            ComponentType.shunt: self._rows(
                ComponentType.shunt,
                node=[node_of[shunt.bus] for shunt in grid.shunts],
                status=1,
                g1=[shunt.admittance_kva.real / 1e3 for shunt in grid.shunts],
                b1=[shunt.admittance_kva.imag / 1e3 for shunt in grid.shunts],
            ),
        }

    def _rows(self, kind: ComponentType, **columns: Any) -> Any:
        """A table as long as its first column. Ids run on from the table before, so nodes come first."""
        count = len(next(iter(columns.values())))
        rows = initialize_array(DatasetType.input, kind, count)
        rows["id"] = np.arange(count) + self._ids_used
        self._ids_used += count
        for name, values in columns.items():
            rows[name] = values
        return rows


def _regulated_nodes(grid: Grid, node_of: NDArray[np.int_]) -> dict[int, float]:
    stiff = {node_of[source.bus] for source in grid.sources if not source.z_pu_per_kva}
    held_pu = {int(node_of[regulator.bus]): regulator.v_pu for regulator in grid.regulators}
    return {node: v_pu for node, v_pu in held_pu.items() if node not in stiff}


class BranchFlows:
    """Losses and loading, from the voltages at the branches' ends."""

    def __init__(self, grid: Grid) -> None:
        branches = grid.branches
        self._from_bus = np.array([branch.from_bus for branch in branches], dtype=int)
        self._to_bus = np.array([branch.to_bus for branch in branches], dtype=int)
        self._series = np.array([0j if branch.is_switch else 1 / branch.z_pu_per_kva for branch in branches])
        self._half_shunt = np.array([branch.shunt_kva / 2 for branch in branches], dtype=complex)
        self._ratio = np.array([branch.ratio for branch in branches], dtype=complex)
        self._rating_from = np.array([branch.rating_from_kva * abs(branch.ratio) for branch in branches])
        self._rating_to = np.array([branch.rating_to_kva for branch in branches])

    def losses_and_loading(self, voltages: Phasors) -> tuple[float, Floats]:
        """Losses in kW, and each branch's current as a share of its rating (NaN where it has none)."""
        v_from, v_to = voltages[self._from_bus] / self._ratio, voltages[self._to_bus]
        through = (v_from - v_to) * self._series
        i_from, i_to = self._half_shunt * v_from + through, self._half_shunt * v_to - through
        losses_kw = float((v_from * i_from.conj() + v_to * i_to.conj()).real.sum())
        return losses_kw, np.fmax(np.abs(i_from) / self._rating_from, np.abs(i_to) / self._rating_to)
