"""A model's lines and transformers as a grid's branches, for planning, metering and drawing.

The plant solves the whole circuit, and does not use these impedances.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from plant_sim._circuit import EARTH, NO_NODE
from plant_sim._input.grids.opendss.buses import Bus, has_star_point, links
from plant_sim._input.grids.opendss.model import Element, Model
from plant_sim._model import PHASES, ROTATION, Branch, Phasors, Winding, base_ohm, three_phase_kva

_FLOATING_SHARE = 1e-7  # A winding's admittance to earth is below this share of its own.
_TURN_MAX_RAD = math.radians(30)


@dataclass(slots=True)
class Span:
    """What makes one branch: an element, or a bank of them, each on conductors of its own."""

    near: Bus
    far: Bus
    elements: list[Element]

    @property
    def is_transformer(self) -> bool:
        return any(element.rated_v for element in self.elements)


def spans_of(model: Model, buses: Mapping[str, Bus]) -> list[Span]:
    """`buses` are those that have a phase."""
    between: dict[tuple[str, str], list[Span]] = {}
    for element in model.elements:
        ends = {name: buses[name] for pair in links(element) for name in pair if name in buses}
        if len(ends) < 2:
            continue
        near, *others = sorted(ends.values(), key=lambda bus: (bus.hops, bus.name))
        for far in others:
            spans = between.setdefault((near.name, far.name), [])
            if spans and not any(_is_parallel(element, other, far) for other in spans[-1].elements):
                spans[-1].elements.append(element)
            else:
                spans.append(Span(near, far, [element]))
    # Where only a neutral joins two buses, no power flows between them.
    return [span for spans in between.values() for span in spans if _carried(span.elements, span.far)]


def branch_of(span: Span, name: str, number: Mapping[str, int], node_v: Phasors) -> Branch:
    near, far = span.near, span.far
    branch = Branch(
        name,
        number[near.name],
        number[far.name],
        rating_from_kva=_rating_kva(span, near),
        rating_to_kva=_rating_kva(span, far),
    )
    if span.is_transformer:
        branch = replace(branch, is_transformer=True, windings=(_winding(span, near), _winding(span, far)))
    return branch.with_matrix(impedance_pu(span.elements, far, near, node_v))


def impedance_pu(elements: Sequence[Element], bus: Bus, stiff: Bus | None, node_v: Phasors) -> Phasors:
    """By phase, as seen between the phases and the neutral at `bus` while the voltages at `stiff` stay."""
    held = {EARTH, *(stiff.nodes.values() if stiff else ())}
    free = sorted({node for element in elements for node in element.nodes.ravel().tolist()} - held)
    admittance_s = np.zeros((len(free), len(free)), dtype=complex)
    for element in elements:
        at_node = element.nodes.reshape(-1, 1) == free
        admittance_s += at_node.T @ element.admittance_s @ at_node
    carried = _carried(elements, bus)
    nodes = [bus.phases[phase] for phase in carried]
    ports = (np.array(nodes)[:, None] == free).astype(float) - (np.array(free) == bus.neutral)
    z_ohm = ports @ np.linalg.pinv(admittance_s, _FLOATING_SHARE) @ ports.T

    # Planners take the phases to be 120 degrees apart. Where they are not, as on a split-phase service,
    # the mutual impedances are turned so that each phase's effect on the others comes out the same.
    turns = node_v[nodes] / np.abs(node_v[nodes]) / ROTATION[carried]
    between = turns / turns[:, None]
    if np.abs(np.angle(between)).max() > _TURN_MAX_RAD:
        z_ohm = z_ohm * between
    matrix: Phasors = np.eye(len(PHASES)) * z_ohm.diagonal().mean()
    matrix[np.ix_(carried, carried)] = z_ohm
    return matrix / base_ohm(bus.nominal_v)


def intake_s(spans: Sequence[Span], nodes: int) -> csr_array:
    """As `Circuit.intake_s`."""
    rows, columns, values = [], [], []
    fed: set[Element] = set()
    for index, span in enumerate(spans):
        for element in span.elements:
            conductors = element.nodes.ravel().tolist()
            # A transformer of three windings makes two branches. The first has all that it takes in.
            ends = [(1, span.far)] if element in fed else [(0, span.near), (1, span.far)]
            fed.add(element)
            for end, bus in ends:
                for node, row_s in zip(conductors, element.admittance_s.tolist(), strict=True):
                    if node in bus.phases:
                        row = (end * len(spans) + index) * len(PHASES) + bus.phases.index(node)
                        rows += [row] * len(conductors)
                        columns += conductors
                        values += row_s
    shape = (2 * len(spans) * len(PHASES), nodes)
    return coo_array((values, (rows, columns)), shape=shape, dtype=complex).tocsr()


def _carried(elements: Sequence[Element], bus: Bus) -> list[int]:
    nodes = {node for element in elements for node in element.nodes.ravel().tolist()}
    return [phase for phase, node in enumerate(bus.phases) if node != NO_NODE and node in nodes]


def _is_parallel(one: Element, other: Element, bus: Bus) -> bool:
    return _carried([one], bus) == _carried([other], bus)


def _rating_kva(span: Span, bus: Bus) -> float:
    ratings_a = [
        element.ratings_a[element.buses.index(bus.name)]
        for element in span.elements
        if element.ratings_a and _carried([element], bus)
    ]
    return three_phase_kva(min(ratings_a, default=math.nan), bus.nominal_v)


def _winding(span: Span, bus: Bus) -> Winding:
    return "yn" if any(has_star_point(element, bus) for element in span.elements) else "d"
