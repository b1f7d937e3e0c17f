"""The feeder as a diagram, coloured by the voltage on one phase. `map.svg.j2` turns it into markup."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from peervolt._drawing import tree_cells
from peervolt._study.report.chart import WIDTH, shortened
from peervolt._study.report.paths import paths_from_source
from peervolt._study.report.words import base_v, volts
from plant_sim._model import PHASES, Scenario
from plant_sim._physics import Floats, GridState
from plant_sim._results import BAND_TOLERANCE_PU

_NARROW_WIDTH = 360  # Three stand side by side, and a phone shows one whole.
_MARGIN, _TOP, _ROW_MAX, _ROWS_HEIGHT_MAX = 24, 48, 30, 420
_SHADES_INSIDE = 5  # The style sheet has v0 for under the band, v1 to v5 inside it, and v6 and v7 above.
_FAR_ABOVE_PU = 0.02
_NAME_ROOM = 44  # Between columns, for names to be written.
_FEW_COLUMNS = 6
_TIPS_MAX = 150


class Dot(NamedTuple):
    x: float
    y: float
    shade: str
    name: str  # Empty where there is no room for it.
    tip: str


class FeederMap(NamedTuple):
    title: str
    captions: list[str]
    width: int
    height: float
    radius: float
    cables: dict[str, str]  # By shade, the `d` of a path.
    ties: str  # Cables that close a loop.
    sources: list[tuple[float, float]]
    inverters: list[Dot]
    rings: list[tuple[float, float]]  # At the highest and the lowest voltage.


class MapKey(NamedTuple):
    shade: str
    text: str


def map_key(scenario: Scenario) -> list[MapKey]:
    """What each colour stands for."""
    edges_pu, one_v = _edges_pu(scenario), base_v(scenario)
    texts = [f"from {v_pu:.4g} ({volts(v_pu * one_v)})" for v_pu in edges_pu]
    return [MapKey(f"v{rank}", text) for rank, text in enumerate([f"under {edges_pu[0]:.4g} p.u.", *texts])]


def _edges_pu(scenario: Scenario) -> Floats:
    inside = np.linspace(scenario.v_min_pu, scenario.v_max_pu, _SHADES_INSIDE + 1)
    return np.append(inside, scenario.v_max_pu + _FAR_ABOVE_PU)


class Drawing:
    """Sources, devices and forks on a grid of cells. A chain of bare buses is drawn as one cable."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._buses, self._parents, self._ties, distances = _places(scenario)
        self._place_of = {bus: place for place, bus in enumerate(self._buses)}
        cells = np.array(tree_cells(self._parents, distances))
        columns, rows = np.maximum(cells.max(axis=0), 1)
        self._width = _NARROW_WIDTH if scenario.is_unbalanced or columns <= _FEW_COLUMNS else WIDTH
        self._pitch = np.array(
            [(self._width - 2 * _MARGIN) / columns, min(_ROW_MAX, _ROWS_HEIGHT_MAX / rows)]
        )
        points = (cells * self._pitch + (_MARGIN, _TOP)).round(1)
        self._points: list[tuple[float, float]] = list(map(tuple, points.tolist()))

    def maps(self, title: str, state: GridState) -> list[FeederMap]:
        """One for each phase, or one for all on a balanced grid."""
        by_phase = state.bus_v_phases_pu.T
        titles = [f"{title}, phase {name}" for name in PHASES] if len(by_phase) > 1 else [title]
        return [
            self._map(own_title, bus_v_pu, np.isfinite(seen_pu))
            for own_title, bus_v_pu, seen_pu in zip(titles, by_phase, state.v_phases_pu.T, strict=True)
            if np.isfinite(bus_v_pu[self._buses]).any()
        ]

    def _map(self, title: str, bus_v_pu: Floats, is_on_phase: Floats) -> FeederMap:
        v_pu, points = bus_v_pu[self._buses], self._points
        shades = self._shades(v_pu)
        cables: dict[str, str] = defaultdict(str, absent="")  # Drawn first, so that it covers no other.
        for place, parent in enumerate(self._parents):
            if parent is not None:
                (x, y), (from_x, from_y) = points[place], points[parent]
                if x != from_x and y != from_y:  # The way down is the parent's busbar, which others share.
                    cables[shades[parent]] += f"M{from_x:g} {from_y:g}V{y:g}"
                    from_y = y
                cables[shades[place]] += f"M{from_x:g} {from_y:g}L{x:g} {y:g}"
        highest, lowest = int(np.nanargmax(v_pu)), int(np.nanargmin(v_pu))
        return FeederMap(
            title,
            [f"Highest {self._tell(highest, v_pu)}", f"Lowest {self._tell(lowest, v_pu)}"],
            self._width,
            max(y for _, y in points) + 56,
            float(np.clip(0.38 * self._pitch.min(), 1.5, 6).round(1)),
            cables,
            "".join("M{:g} {:g}L{:g} {:g}".format(*points[one], *points[other]) for one, other in self._ties),
            [point for point, parent in zip(points, self._parents, strict=True) if parent is None],
            self._dots(v_pu, shades, is_on_phase),
            [points[highest], points[lowest]],
        )

    def _dots(self, v_pu: Floats, shades: list[str], is_on_phase: Floats) -> list[Dot]:
        names_at = defaultdict(list)
        for inverter, is_on in zip(self._scenario.inverters, is_on_phase, strict=True):
            if is_on:
                names_at[self._place_of[inverter.bus]].append(inverter.name)
        has_room = self._pitch[0] >= _NAME_ROOM and self._pitch[1] == _ROW_MAX
        dots = []
        for place, names in names_at.items():
            name = shortened(", ".join(names))
            fits = has_room and 7 * len(name) < min(self._pitch[0], self._points[place][0])
            tip = f"{name}: {self._tell(place, v_pu)}" if len(names_at) <= _TIPS_MAX else ""
            dots.append(Dot(*self._points[place], shades[place], name * bool(fits), tip))
        return dots

    def _shades(self, v_pu: Floats) -> list[str]:
        edges_pu = _edges_pu(self._scenario)
        edges_pu[[0, _SHADES_INSIDE]] += -BAND_TOLERANCE_PU, BAND_TOLERANCE_PU
        ranks = zip(edges_pu.searchsorted(v_pu), np.isnan(v_pu), strict=True)
        return ["absent" if is_absent else f"v{rank}" for rank, is_absent in ranks]

    def _tell(self, place: int, v_pu: Floats) -> str:
        scenario, bus = self._scenario, self._buses[place]
        in_volts = volts(v_pu[place] * base_v(scenario, bus))
        return f"{v_pu[place]:.3f} p.u., {in_volts}, at bus {shortened(scenario.grid.buses[bus], 20)}"


def _places(scenario: Scenario) -> tuple[list[int], list[int | None], list[tuple[int, int]], list[float]]:
    """The buses worth drawing, parents first. With each one's parent, the ties, and each one's distance."""
    grid = scenario.grid
    distance, before = paths_from_source(grid)
    order = np.argsort(distance, kind="stable").tolist()
    ends = {(branch.from_bus, branch.to_bus) for branch in grid.branches}
    ties = sorted((one, other) for one, other in ends if before[one] != other and before[other] != one)
    shown = {*grid.source_buses, *(bus for tie in ties for bus in tie)}
    shown |= {agent.bus for agent in scenario.agents} | {load.bus for load in scenario.loads}
    ways_on: Counter[int] = Counter()
    for bus in reversed(order):
        if bus in shown or ways_on[bus]:
            ways_on[before[bus]] += 1

    buses: list[int] = []
    parents: list[int | None] = []
    nearest: dict[int, int] = {}  # For each bus, the last place on the way to it.
    for bus in order:
        parent = nearest.get(before[bus])
        if parent is None or bus in shown or ways_on[bus] > 1:
            nearest[bus] = len(buses)
            buses.append(bus)
            parents.append(parent)
        else:
            nearest[bus] = parent
    return buses, parents, [(nearest[one], nearest[other]) for one, other in ties], distance[buses].tolist()
