"""What one experiment hands back: our figures beside the paper's, and its charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from peervolt._study import Cell, Chart, Row, Table


class Figure(NamedTuple):
    label: str
    ours: float | None  # None for a run that never settled.
    paper: str = ""  # As printed, or as read off a plot's points.
    decimals: int = 0


@dataclass(frozen=True, slots=True)
class Experiment:
    title: str
    method: str
    figures: Sequence[Figure]
    charts: Mapping[str, Chart] = field(default_factory=dict)  # By the name of the chart's file.

    def table(self) -> Table:
        rows = [
            Row(label, [Cell("never" if ours is None else f"{ours:z,.{decimals}f}"), Cell(paper or "-")])
            for label, ours, paper, decimals in self.figures
        ]
        return Table(["", "here", "the paper"], rows)
