"""The paper's feeder for its study of scale: nodes without any range, between pv2 and the battery."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from plant_sim._input import load_scenario
from plant_sim._model import Branch, Inverter, PaperSettings, Scenario
from plant_sim._physics import Floats

_LINE = ("B2", "C2", "Battery")  # The cables from pv2's junction to the battery.


def syslab_with_nodes(count: int) -> Scenario:
    """`count` agents in a line, in a steady overvoltage, with the printed G and gains left to the planner."""
    lab = load_scenario("syslab")
    grid, (pv1, pv2, battery) = lab.grid, lab.inverters
    line = [branch for branch in grid.branches if branch.name in _LINE]
    names = [f"node{number}" for number in range(1, count - 2)]
    buses = range(len(grid.buses), len(grid.buses) + len(names))
    z = sum(branch.z_pu_per_kva for branch in line) / (count - 2)
    pieces = [
        Branch("line", *ends, z.real, z.imag) for ends in pairwise([line[0].from_bus, *buses, battery.bus])
    ]
    # The line's first two cables stay as a dead end, so that their buses are still fed.
    kept = [branch for branch in grid.branches if branch is not line[-1]]
    dummies = [Inverter(name, bus, 0, 0, 0) for name, bus in zip(names, buses, strict=True)]
    paper = PaperSettings(g=_split(np.array(lab.control.paper.g), count))
    return replace(
        lab,
        grid=replace(grid, buses=(*grid.buses, *names), branches=(*kept, *pieces)),
        inverters=(pv1, pv2, *dummies, battery),
        events=(),
        control=lab.control.model_copy(update={"start_s": 0, "paper": paper}),
    )


def _split(printed: Floats, count: int) -> tuple[tuple[float, ...], ...]:
    """G with its link from pv2 to the battery cut into equal pieces in series."""
    link = np.array([[1, -1], [-1, 1]]) * -printed[1, 2]
    g = np.zeros((count, count))
    g[np.ix_([0, 1, -1], [0, 1, -1])] = printed - np.pad(link, (1, 0))
    for node in range(1, count - 1):
        g[node : node + 2, node : node + 2] += (count - 2) * link
    return tuple(map(tuple, g.tolist()))
