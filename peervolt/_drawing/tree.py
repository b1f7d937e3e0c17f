"""Puts a feeder's places into columns and rows, so that no two cables of a tree cross.

The longest way from a root runs straight along a row. Its branches are placed from the far end back to
the root, each in the first row that is free under all that is already there.
"""

from collections import defaultdict
from collections.abc import Sequence


def tree_cells(parents: Sequence[int | None], distances: Sequence[float]) -> list[tuple[int, int]]:
    """The column and row of each place. A parent comes before its children, and a root has none."""
    children: dict[int | None, list[int]] = defaultdict(list)
    reach = [1] * len(parents)  # The number of places on the longest way on from each.
    for index in reversed(range(len(parents))):
        parent = parents[index]
        children[parent].insert(0, index)
        if parent is not None:
            reach[parent] = max(reach[parent], reach[index] + 1)

    def priority(index: int) -> tuple[int, float]:
        return -reach[index], -distances[index]

    cells = [(0, 0)] * len(parents)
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
