"""What is taken from OpenDSS. Nodes have its numbers, and buses its names, which are in lower case."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.grids.opendss.files import DataFile
from plant_sim._model import Phasors

PLACE_MARK = "\x1e"  # Comes before each place that the engine says it has reached.


@dataclass(frozen=True, slots=True, eq=False)
class Element:
    """A line, transformer, reactor, capacitor or source, as its primitive admittance."""

    kind: str
    name: str
    buses: tuple[str, ...]  # By terminal.
    nodes: NDArray[np.int_]  # By terminal and conductor.
    admittance_s: Phasors
    ratings_a: tuple[float, ...] = ()  # By terminal. Empty where the model states none.
    rated_v: tuple[float, ...] = ()  # A transformer's or source's: by terminal, between lines.


@dataclass(frozen=True, slots=True, eq=False)
class Supply:
    element: Element
    v_pu: float
    fed_a: Phasors  # By conductor: the current source that stands for its voltage.


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """Factors over one period, which then starts again."""

    times_s: NDArray[np.float64]  # The last is the period's end.
    factors: NDArray[np.float64]
    hold: bool


@dataclass(frozen=True, slots=True, eq=False)
class Device:
    """Positive power flows into the grid, for loads too."""

    kind: str
    name: str
    bus: str
    ports: tuple[tuple[int, int], ...]
    rated_v: float
    terms: tuple[tuple[float, float, float, float], ...]  # As `Term`.
    window: tuple[float, float, float]  # As `Window`.
    snapshot_kva: complex  # At rated voltage, in the solution that `Model.node_v` holds.
    fed_kva: complex  # What its shapes multiply.
    p_shape: Shape | None = None
    q_shape: Shape | None = None
    size_kva: float | None = None  # Only those that an agent can run have one.
    q_range_kvar: tuple[float | None, float | None] = (None, None)


@dataclass(slots=True, eq=False)
class Model:
    nodes: list[tuple[str, int]]  # Each one's bus, and its number there. The first is the earth.
    node_v: Phasors
    has_converged: bool
    base_v: dict[str, float]  # By bus, between lines. 0 where the model sets none.
    fixed_a: Phasors  # By node: what the elements of other kinds feed in.
    elements: list[Element] = field(default_factory=list)
    supplies: list[Supply] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Answer(NamedTuple):
    model: Model
    script: str  # The whole model as one file, but for its data files.
    data_files: dict[str, DataFile]  # By their names in `script`.
