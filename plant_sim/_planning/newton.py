"""Each agent's stretch of the tree as `newton` sees it: impedances by phase, and a meter's rating."""

from math import isfinite
from statistics import fmean
from typing import Any

import numpy as np

from edge_agent._controllers import NewtonConfig
from plant_sim._model import PHASES, Scenario, splits
from plant_sim._planning.edges import Edge
from plant_sim._planning.network import Network
from plant_sim._planning.segments import Stretch, cut_tree

_DIGITS = 7


def newton_configs(scenario: Scenario, network: Network) -> dict[str, NewtonConfig]:
    by_phase = scenario.is_unbalanced
    phases = _phases(scenario) if by_phase else {}
    shared = {"sharing": scenario.control.sharing, "typical_kw": _typical_kw(scenario)}
    configs = {}
    for name, (own, parent_standby, parent_stretch) in cut_tree(network).items():
        cable = own.stops[-1].edge
        configs[name] = NewtonConfig(
            **_segment(own, by_phase),
            **shared,
            parent_standby=parent_standby,
            parent_segment=_segment(parent_stretch, by_phase) if parent_stretch else None,
            phase=phases.get(name),
            cable_rating_kva=cable.rating_kva if cable.meter == name and isfinite(cable.rating_kva) else None,
        )
    return configs


def _phases(scenario: Scenario) -> dict[str, str]:
    """Of each agent that is not on all three."""
    phases = {meter.name: meter.phase or scenario.grid.phases_at(meter.bus) for meter in scenario.meters}
    for inverter, recorded in zip(scenario.inverters, scenario.recorded_phases(), strict=True):
        fed = (phase for phase, share in zip(PHASES, splits(inverter)[0], strict=True) if share)
        phases[inverter.name] = recorded or "".join(fed)
    return {name: "".join(sorted(own)) for name, own in phases.items() if len(own) < len(PHASES)}


def _typical_kw(scenario: Scenario) -> float:
    sizes_kw = [max(one.size_kw, one.q_max_kvar, -one.q_min_kvar) for one in scenario.inverters]
    return _short(max(fmean(sizes_kw or [0]), 1e-3))


def _segment(stretch: Stretch, by_phase: bool) -> dict[str, Any]:
    return {
        "parent": stretch.parent,
        "from_source": _impedance(stretch.from_source, by_phase) if stretch.parent else None,
        "nodes": [_impedance(edge, by_phase) | {"children": below} for edge, below in stretch.stops],
    }


def _impedance(edge: Edge, by_phase: bool) -> dict[str, Any]:
    z = edge.z_phases if by_phase else np.array([[edge.z_pu_per_kva]])
    parts = {"r_pu_per_kw": z.real, "x_pu_per_kvar": z.imag}
    return {key: [list(map(_short, row)) for row in part.tolist()] for key, part in parts.items()}


def _short(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
