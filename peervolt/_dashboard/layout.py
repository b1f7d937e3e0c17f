"""Puts a sketch's places into columns and rows, and orders its agents for the voltage profile."""

from collections.abc import Sequence
from math import ceil, sqrt

from peervolt._dashboard.diagram import Diagram, Place, Sketch
from peervolt._drawing import tree_cells

_LOOSE_COLUMNS_MIN = 4


def lay_out(sketch: Sketch, agents: Sequence[str]) -> Diagram:
    """Those of `agents` that the sketch lacks stand in rows below it."""
    cells = tree_cells([place.parent for place in sketch.places], [place.distance for place in sketch.places])
    drawn = {place.name for place in sketch.places if place.kind == "agent"}
    loose = sorted((name for name in agents if name not in drawn), key=lambda name: (len(name), name))
    width = max(_LOOSE_COLUMNS_MIN, ceil(sqrt(3 * len(loose))), *(column + 1 for column, _ in cells))
    first_row = max((row + 1 for _, row in cells), default=0)
    cells += [(number % width, first_row + number // width) for number in range(len(loose))]
    places = [*sketch.places, *(Place("agent", name) for name in loose)]
    return Diagram(Sketch(sketch.is_grid, places, sketch.ties), cells, _profile_order(sketch.places))


def _profile_order(places: list[Place]) -> dict[str, str]:
    """No one measures a fork's voltage, so the nearest agent beyond it stands in for it."""
    nearest: dict[int, Place] = {}
    for index in reversed(range(len(places))):
        place = places[index]
        if place.kind == "agent":
            nearest[index] = place
        if index in nearest and place.parent is not None:
            rivals = nearest.get(place.parent, nearest[index]), nearest[index]
            nearest[place.parent] = min(rivals, key=lambda agent: agent.distance)
    before = {}
    for place in places:
        above = place.parent if place.kind == "agent" else None
        while above is not None and not _is_busbar(places[above]):
            if nearest[above].distance < place.distance:
                before[place.name] = nearest[above].name
                break
            above = places[above].parent
    return before


def _is_busbar(place: Place) -> bool:
    """The feeders that leave it are separate curves in the profile."""
    return place.kind == "source" or (place.kind == "bus" and place.behind_transformer)
