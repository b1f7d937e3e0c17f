"""A circuit as plain data, in volts, amperes and siemens. A node is one conductor at one bus."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from plant_sim._model import Phase, Phasors

EARTH = 0  # The node that all voltages are measured from.
NO_NODE = -1

Nodes = NDArray[np.int_]


class Term(NamedTuple):
    """A share of a device's power that goes with a power of its voltage."""

    p_share: float
    q_share: float
    exponent: float
    edge_exponent: float  # Gives its power at the edges of the `Window`.


CONSTANT_POWER = (Term(1, 1, 0, 0),)


class Window(NamedTuple):
    """Where a device's terms hold, in p.u. of its rated voltage.

    Above, it is the impedance that it is at `max_pu`. Below, its current runs straight to that of its
    rated impedance, which it is from `low_pu` down.
    """

    low_pu: float = 0
    min_pu: float = 0
    max_pu: float = math.inf


@dataclass(frozen=True, slots=True)
class Wiring:
    """How a device hangs in the circuit. Its ports, each a pair of nodes, share its power equally."""

    ports: tuple[tuple[int, int], ...]
    rated_v: float  # Across a port.
    terms: tuple[Term, ...] = CONSTANT_POWER
    window: Window = Window()  # noqa: RUF009 - A named tuple cannot change.


@dataclass(frozen=True, slots=True, eq=False)
class Circuit:
    """Buses, branches and sources are in the order of the `Grid` that was drawn from it."""

    admittance_s: csr_array  # By node and node, without the devices.
    source_a: Phasors  # By source and node: what it feeds in for each p.u. of its voltage.
    fixed_a: Phasors  # By node: what is fed in at any voltage.
    phase_nodes: Nodes  # By bus and phase.
    neutral_nodes: Nodes  # By bus. `EARTH` where it has no neutral of its own.
    three_wire: frozenset[int]  # Buses where no current can return by a neutral or the earth.
    intake_s: csr_array  # From the nodes' voltages to the currents into branches, by end, branch and phase.
    wirings: Mapping[tuple[str, int, Phase | None], Wiring]  # By a device's name, bus and phase.
