"""A scenario's devices as legs: each is one term of one device, across one pair of nodes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from plant_sim._circuit.circuit import CONSTANT_POWER, NO_NODE, Circuit, Term, Wiring
from plant_sim._model import Grid, Inverter, Load, Phasors, splits

_V_MIN_PU = 1e-6  # Keeps a leg on a dead conductor from dividing by zero.


class Legs:
    def __init__(self, circuit: Circuit, grid: Grid, devices: Sequence[Inverter | Load]) -> None:
        rows = [
            (index, *port, wiring.rated_v, len(wiring.ports), *term, *wiring.window)
            for index, device in enumerate(devices)
            for wiring in _wirings(circuit, grid, device)
            for port in wiring.ports
            for term in wiring.terms
        ]
        table = np.array(rows, dtype=float).reshape(-1, 12).T.copy()
        self._device = table[0].astype(int)
        self.nodes = table[1:3].astype(int)  # Each leg's current leaves the first, and enters the second.
        self.rated_v, ports, p_share, q_share, self._exponent, self._edge_exponent = table[3:9]
        self._low_pu, self._min_pu, self._max_pu = table[9:]
        self._p_s_per_kw, self._q_s_per_kvar = np.array([p_share, q_share]) * 1e3 / ports / self.rated_v**2
        self._is_constant_power = not self._exponent.any()

    def rated_s(self, fed_kva: Phasors) -> Phasors:
        """The admittances that would feed in these powers at rated voltage."""
        fed_kva = fed_kva[self._device]
        admittance_s: Phasors = 1j * fed_kva.imag * self._q_s_per_kvar - fed_kva.real * self._p_s_per_kw
        return admittance_s

    def outside(self, v_pu: NDArray[np.float64]) -> NDArray[np.bool_]:
        outside: NDArray[np.bool_] = (v_pu <= self._min_pu) | (v_pu > self._max_pu)
        return outside

    def factors(self, v_pu: NDArray[np.float64], outside: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Each leg's admittance at this voltage, over that at its rated voltage."""
        v_pu = np.maximum(v_pu, _V_MIN_PU)
        factors = 1 / (v_pu * v_pu) if self._is_constant_power else v_pu ** (self._exponent - 2)
        if outside.any():
            factors = np.where(outside, self._factors_outside(v_pu), factors)
        return factors

    def _factors_outside(self, v_pu: NDArray[np.float64]) -> NDArray[np.float64]:
        low_pu, min_pu, max_pu = self._low_pu, self._min_pu, self._max_pu
        slope = (min_pu ** (self._edge_exponent - 1) - low_pu) / (min_pu - low_pu)
        below = np.where(v_pu <= low_pu, 1, (low_pu + slope * (v_pu - low_pu)) / v_pu)
        return np.where(v_pu > (min_pu + max_pu) / 2, max_pu ** (self._edge_exponent - 2), below)


def _wirings(circuit: Circuit, grid: Grid, device: Inverter | Load) -> Iterator[Wiring]:
    """As the model has it, unless the scenario added or moved the device."""
    if stated := circuit.wirings.get((device.name, device.bus, device.phase)):
        yield stated
        return
    terms: tuple[Term, ...] = CONSTANT_POWER
    if isinstance(device, Load):
        shares = enumerate(zip(device.p_shares, device.q_shares, strict=True))
        terms = tuple(Term(p, q, exponent, exponent) for exponent, (p, q) in shares if p or q)
    nodes = circuit.phase_nodes[device.bus].tolist()
    present = [phase for phase, node in enumerate(nodes) if node != NO_NODE]
    p_split, q_split = (_onto(present, split) for split in splits(device))
    for place, phase in enumerate(present):
        if device.bus in circuit.three_wire and len(present) > 1:
            back, rated_v = nodes[present[(place + 1) % len(present)]], grid.nominal_v[device.bus]
        else:
            back, rated_v = circuit.neutral_nodes.item(device.bus), grid.nominal_v[device.bus] / math.sqrt(3)
        if p_split[place] or q_split[place]:
            shared = (
                term._replace(p_share=term.p_share * p_split[place], q_share=term.q_share * q_split[place])
                for term in terms
            )
            yield Wiring(((nodes[phase], back),), rated_v, tuple(shared))


def _onto(phases: Sequence[int], split: Sequence[float]) -> list[float]:
    """The shares of the phases that a bus has, so that no power is lost on those that it lacks."""
    total = sum(split[phase] for phase in phases)
    return [split[phase] / total if total else 1 / len(phases) for phase in phases]
