"""Puts a sketch's places into columns and rows, so that no two cables of a tree cross.

The longest way from a root runs straight along a row. Its branches are placed from the far end back to
the root, each in the first row that is free under all that is already there.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import ceil, sqrt

from peervolt._dashboard.diagram import Diagram, Place, Sketch

_LOOSE_COLUMNS_MIN = 4


def lay_out(sketch: Sketch, agents: Sequence[str]) -> Diagram:
    """Those of `agents` that the sketch lacks stand in rows below it."""
    cells = _tree_cells(sketch.places)
    drawn = {place.name for place in sketch.places if place.kind == "agent"}
    loose = sorted((name for name in agents if name not in drawn), key=lambda name: (len(name), name))
    width = max(_LOOSE_COLUMNS_MIN, ceil(sqrt(3 * len(loose))), *(column + 1 for column, _ in cells))
    first_row = max((row + 1 for _, row in cells), default=0)
    cells += [(number % width, first_row + number // width) for number in range(len(loose))]
    places = [*sketch.places, *(Place("agent", name) for name in loose)]
    return Diagram(Sketch(sketch.is_grid, places, sketch.ties), cells, _profile_order(sketch.places))


def _tree_cells(places: list[Place]) -> list[tuple[int, int]]:
    children: dict[int | None, list[int]] = defaultdict(list)
    reach = [1] * len(places)  # The number of places on the longest way on from each.
    for index in reversed(range(len(places))):
        parent = places[index].parent
        children[parent].insert(0, index)
        if parent is not None:
            reach[parent] = max(reach[parent], reach[index] + 1)

    def priority(index: int) -> tuple[int, float]:
        return -reach[index], -places[index].distance

    cells = [(0, 0)] * len(places)
    free_row: dict[int, int] = defaultdict(int)  # By column.
    pending = [(root, 0, 0) for root in reversed(children[None])]
    while pending:
        index, fork_column, first_column = pending.pop()
        end_column = first_column + reach[index]
        row = max(free_row[column] for column in range(fork_column, end_column))
        free_row[fork_column] = row + 1  # The cable comes down in that column.
        for column in range(first_column, end_column):
            cells[index], free_row[column] = (column, row), row + 1
            if onward := sorted(children[index], key=priority):
                index, *branches = onward
                # The cable ends at the lowest branch, so that one can start right under the fork.
                pending += [(start, column, column + (start != branches[-1])) for start in reversed(branches)]
    return cells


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
