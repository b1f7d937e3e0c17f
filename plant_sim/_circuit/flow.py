"""A circuit's power flow: a fixed point on the devices' currents, with the admittances factorised once."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from plant_sim._circuit.circuit import NO_NODE, Circuit
from plant_sim._circuit.legs import Legs
from plant_sim._model import Grid, Inverter, Load, Phasors

_TOLERANCE_PU = 1e-8
_ROUNDING_PU = 1e-6  # Beside a switch of a micro-ohm, rounding can keep the voltages moving by this much.
_ROUNDS_MAX = 300
# Some load models jump at the edge of their window, and could cross it for ever. They stay on one side then.
_ROUNDS_TO_CHOOSE_SIDES = 30
_LEAK_S = 1e-10  # From every node to earth, so that a conductor that touches nothing has a voltage.
# A full matrix between the ports is quicker until it has this many times the entries of the sparse factors.
_FULL_ENTRIES_RATIO = 8
# Making it costs a sparse solve for each port. With more ports, it waits until as many have been spent.
_FEW_PORTS = 400
_COLUMNS_AT_ONCE = 32


class CircuitFlow:
    """A `Flow`. Legs across the same two nodes share a port, and only the ports' voltages are iterated."""

    def __init__(self, circuit: Circuit, grid: Grid, devices: Sequence[Inverter | Load]) -> None:
        self._circuit = circuit
        self._legs = legs = Legs(circuit, grid, devices)
        self._buses = _Buses(circuit, grid)
        size = circuit.admittance_s.shape[0]
        ports, port_of = np.unique(legs.nodes, axis=1, return_inverse=True)
        self._port_of, count = port_of.ravel(), ports.shape[1]
        signs, columns = np.repeat([1 + 0j, -1], count), np.tile(np.arange(count), 2)
        self._to_nodes = csc_array((signs, (ports.ravel(), columns)), shape=(size, count))[1:].tocsr()
        self._to_ports = self._to_nodes.T.tocsr()

        # The loads' rated admittances go into the matrix, since they alone may hold a floating star point.
        taken_kva = [complex(item.p_kw, item.q_kvar) if isinstance(item, Load) else 0j for item in devices]
        self._held_s = self._by_port(legs.rated_s(-np.array(taken_kva, dtype=complex)))
        matrix = circuit.admittance_s[1:, 1:] + self._to_nodes @ diags_array(self._held_s) @ self._to_ports
        self._factors = splu(
            (matrix + _LEAK_S * eye_array(size - 1)).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
        )
        full_is_quicker = 0 < count**2 <= _FULL_ENTRIES_RATIO * self._factors.nnz
        self._port_ohm = self._port_impedances() if full_is_quicker and count <= _FEW_PORTS else None
        self._sparse_solves_left = count if full_is_quicker else math.inf
        self.set_sources(np.array([source.v_pu for source in grid.sources]))

    def set_sources(self, v_pu: NDArray[np.float64]) -> None:
        self._idle_v = self._factors.solve((v_pu @ self._circuit.source_a + self._circuit.fixed_a)[1:])
        self._idle_port_v: Phasors = self._to_ports @ self._idle_v
        self._port_v = self._idle_port_v

    def solve(self, fed_kva: Phasors) -> "_Solution | None":
        with np.errstate(all="ignore"):
            fed_a = self._settle(self._legs.rated_s(fed_kva))
        if fed_a is None:
            self._port_v = self._idle_port_v
            return None
        node_v = np.concatenate([[0], self._idle_v + self._factors.solve(self._to_nodes @ fed_a)])
        return _Solution(self._buses, node_v)

    def _settle(self, rated_s: Phasors) -> Phasors | None:
        """The current that each port feeds in, beside that of its admittance in the matrix."""
        legs, port_v = self._legs, self._port_v
        leg_v, moved_pu = port_v[self._port_of], math.inf
        for rounds in range(_ROUNDS_MAX):
            v_pu = np.abs(leg_v) / legs.rated_v
            if rounds < _ROUNDS_TO_CHOOSE_SIDES:
                outside = legs.outside(v_pu)
            port_s = self._by_port(rated_s * legs.factors(v_pu, outside))
            fed_a: Phasors = (self._held_s - port_s) * port_v
            port_v = self._idle_port_v + self._rise_v(fed_a)
            last_v, last_moved_pu, leg_v = leg_v, moved_pu, port_v[self._port_of]
            moved_pu = (np.abs(leg_v - last_v) / legs.rated_v).max(initial=0)
            if moved_pu < _TOLERANCE_PU or last_moved_pu <= moved_pu < _ROUNDING_PU:
                self._port_v = port_v
                return fed_a
            if not math.isfinite(moved_pu):
                break
        return None

    def _by_port(self, by_leg: Phasors) -> Phasors:
        sums = np.zeros(self._to_ports.shape[0], dtype=complex)
        np.add.at(sums, self._port_of, by_leg)
        return sums

    def _rise_v(self, fed_a: Phasors) -> Phasors:
        if self._port_ohm is None and not self._sparse_solves_left:
            self._port_ohm = self._port_impedances()
        if self._port_ohm is not None:
            return self._port_ohm @ fed_a
        self._sparse_solves_left -= 1
        rise_v: Phasors = self._to_ports @ self._factors.solve(self._to_nodes @ fed_a)
        return rise_v

    def _port_impedances(self) -> Phasors:
        starts = range(0, self._to_ports.shape[0], _COLUMNS_AT_ONCE)
        blocks = (self._to_ports[start : start + _COLUMNS_AT_ONCE].toarray().T for start in starts)
        return np.hstack([self._to_ports @ self._factors.solve(block) for block in blocks])


class _Buses:
    """Where a solution finds its buses and branches among the nodes."""

    def __init__(self, circuit: Circuit, grid: Grid) -> None:
        self.circuit = circuit
        self.base_v = np.array(grid.nominal_v)[:, None] / math.sqrt(3)
        self.pu_per_v = np.where(circuit.phase_nodes == NO_NODE, np.nan, 1 / self.base_v)
        ends = [(branch.from_bus, branch.to_bus) for branch in grid.branches]
        self.ends = np.array(ends, dtype=int).reshape(-1, 2).T


class _Solution:
    def __init__(self, buses: _Buses, node_v: Phasors) -> None:
        self._buses, self._node_v = buses, node_v
        circuit = buses.circuit
        self._phase_v = node_v[circuit.phase_nodes] - node_v[circuit.neutral_nodes, None]

    @cached_property
    def voltages(self) -> Phasors:
        return self._phase_v * self._buses.pu_per_v

    def intake_kva(self, branches: NDArray[np.int_] | slice) -> Phasors:
        current_a = (self._buses.circuit.intake_s @ self._node_v).reshape(2, -1, 3)[:, branches]
        intake_kva: Phasors = self._phase_v[self._buses.ends[:, branches]] * current_a.conj() / 1e3
        return intake_kva
