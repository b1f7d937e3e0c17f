"""The AC power flow of a `Grid`, balanced or by phase, solved by power-grid-model."""

from collections.abc import Sequence

import numpy as np
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)
from power_grid_model.errors import PowerGridError  # type: ignore[attr-defined]

from plant_sim._model import Grid, Inverter, Load, Phasors, Solution, split_of, splits
from plant_sim._physics.arrays import Floats, Indices
from plant_sim._physics.branches import BalancedBranches, PhaseBranches
from plant_sim._physics.network import Tables

_TOLERANCE_PU = 1e-9
_REGULATION_TOLERANCE_PU = 1e-7
_REGULATION_ROUNDS_MAX = 40
# The first keeps its factorisation between calls; the second still converges near the grid's limit.
_METHODS = ((CalculationMethod.iterative_current, 30), (CalculationMethod.newton_raphson, 50))
_TYPE_BY_EXPONENT = (LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance)


class PowerFlow:
    """A `Flow`. Each device is one generator for each way in which its power goes with voltage."""

    def __init__(self, grid: Grid, devices: Sequence[Inverter | Load], *, by_phase: bool) -> None:
        self._by_phase = by_phase
        self._node_of: Indices = np.array(grid.nodes())
        self.branches = PhaseBranches(grid) if by_phase else BalancedBranches(grid)
        self._regulated = _regulated_nodes(grid, self._node_of)
        self._regulators_kvar = np.zeros(len(self._regulated))
        self._regulators_kvar_per_pu: Floats | None = None

        # A regulator is one more device, after the others.
        parts = [
            (index, *part) for index, device in enumerate(devices) for part in voltage_dependence(device)
        ]
        parts += [(len(devices) + index, 0, 1, 1) for index in range(len(self._regulated))]
        nodes = [*(self._node_of[device.bus] for device in devices), *self._regulated]
        self._part_device = np.array([index for index, _, _, _ in parts], dtype=int)
        shares = np.array([(p, q) for _, _, p, q in parts], dtype=float).reshape(-1, 2)
        if by_phase:
            phases = [*map(splits, devices), *[(split_of(None), split_of(None))] * len(self._regulated)]
            shares = shares[..., None] * np.array(phases).reshape(-1, 2, 3)[self._part_device]
            self._part_device = self._part_device[:, None]
        self._p_shares, self._q_shares = shares[:, 0].copy(), shares[:, 1].copy()

        self._kind = ComponentType.asym_gen if by_phase else ComponentType.sym_gen
        tables = Tables(grid, self._node_of, by_phase=by_phase)
        tables.add(
            self._kind,
            node=[nodes[index] for index, _, _, _ in parts],
            status=1,
            type=[_TYPE_BY_EXPONENT[exponent] for _, exponent, _, _ in parts],
            p_specified=0,
            q_specified=0,
        )
        # Whole rows cross into the library in one call, which makes them faster than chosen columns.
        self._feeds = initialize_array(DatasetType.update, self._kind, len(parts))
        if parts:
            self._feeds["id"] = tables.rows[self._kind]["id"]
        self._source_ids = tables.rows[ComponentType.source]["id"].copy()
        self._model = PowerGridModel(tables.rows)

    def set_sources(self, v_pu: Floats) -> None:
        self._model.update(update_data={ComponentType.source: {"id": self._source_ids, "u_ref": v_pu}})

    def solve(self, fed_kva: Phasors) -> Solution | None:
        try:
            voltages = self._solve_regulated(fed_kva) if self._regulated else self._solve_nodes(fed_kva)
        except (PowerGridError, np.linalg.LinAlgError):
            return None
        if voltages is None or not np.isfinite(voltages).all():
            return None
        return self.branches.solution(voltages.take(self._node_of, axis=0))

    def _solve_nodes(self, fed_kva: Phasors) -> Phasors | None:
        """By node and phase."""
        parts_kva = fed_kva[self._part_device]
        self._feeds["p_specified"] = parts_kva.real * self._p_shares * 1e3
        self._feeds["q_specified"] = parts_kva.imag * self._q_shares * 1e3
        if len(self._feeds):
            self._model.update(update_data={self._kind: self._feeds})
        for method, iterations_max in _METHODS:
            try:
                nodes = self._model.calculate_power_flow(
                    symmetric=not self._by_phase,
                    calculation_method=method,
                    error_tolerance=_TOLERANCE_PU,
                    max_iterations=iterations_max,
                    output_component_types=[ComponentType.node],
                )[ComponentType.node]
            except PowerGridError:
                continue
            voltages: Phasors = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
            return voltages.reshape(len(nodes), -1)
        return None

    def _solve_regulated(self, fed_kva: Phasors) -> Phasors | None:
        """The library has no voltage-holding generators, so we seek their reactive power around it."""
        nodes, held_pu = list(self._regulated), np.array(list(self._regulated.values()))
        q_kvar, miss_before_pu = self._regulators_kvar, np.inf
        for _ in range(_REGULATION_ROUNDS_MAX):
            voltages = self._solve_nodes(np.concatenate([fed_kva, 1j * q_kvar]))
            if voltages is None:
                return None
            v_pu = np.abs(voltages[nodes]).mean(axis=1)
            miss_pu = np.abs(held_pu - v_pu).max()
            if miss_pu < _REGULATION_TOLERANCE_PU:
                self._regulators_kvar = q_kvar
                return voltages
            if self._regulators_kvar_per_pu is None or miss_pu > miss_before_pu / 2:
                probes = [
                    self._solve_nodes(np.concatenate([fed_kva, 1j * (q_kvar + step_kvar)]))
                    for step_kvar in 10 * np.eye(len(nodes))
                ]
                probed_pu = [np.abs(probe[nodes]).mean(axis=1) for probe in probes if probe is not None]
                slopes = [(moved_pu - v_pu) / 10 for moved_pu in probed_pu]
                self._regulators_kvar_per_pu = np.linalg.inv(np.array(slopes).T)
            q_kvar, miss_before_pu = q_kvar + self._regulators_kvar_per_pu @ (held_pu - v_pu), miss_pu
        return None


def voltage_dependence(device: Inverter | Load) -> list[tuple[int, float, float]]:
    """The device's parts: an exponent of voltage, and the shares of p and q that go with it."""
    if isinstance(device, Inverter):
        return [(0, 1, 1)]
    shares = zip(device.p_shares, device.q_shares, strict=True)
    return [(exponent, p, q) for exponent, (p, q) in enumerate(shares) if p or q]


def _regulated_nodes(grid: Grid, node_of: Indices) -> dict[int, float]:
    stiff = {node_of[source.bus] for source in grid.sources if not source.z_pu_per_kva}
    held_pu = {int(node_of[regulator.bus]): regulator.v_pu for regulator in grid.regulators}
    return {node: v_pu for node, v_pu in held_pu.items() if node not in stiff}
