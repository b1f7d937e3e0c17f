"""How fast each inverter may follow its local curve without ringing.

An inverter's loop gain g is how far its voltage moves, at most, when every inverter answers a voltage
change of 1 on the steepest part of its curve. A stride of 1 / (1 + g) then never overshoots.

The limit on watts may go a little faster. Vars may not: through the resistance of the neutral, vars on one
phase push the other phases round in a circle, which leaves less margin.
"""

from heapq import heappop, heappush

import numpy as np

from edge_agent._controllers import CURVES, CurveName, DroopConfig, Law, problem, strides
from edge_agent._core import Limits
from plant_sim._model import Scenario, split_of
from plant_sim._planning.edges import Edge
from plant_sim._planning.network import SOURCE, Network
from plant_sim._planning.sensitivity import Matrix

# The gain is a worst case. A stride that overshoots it by no more than this leaves no lasting swing.
_OVERSHOOT_MAX = 0.6


def droop_configs(
    scenario: Scenario, network: Network, curve: CurveName, limits: dict[str, Limits]
) -> dict[str, DroopConfig]:
    """By inverter. `network` has phases."""
    names = [inverter.name for inverter in scenario.inverters]
    laws = [Law.fitted(CURVES[curve], limits[name]) for name in names]
    var_gains, watt_gains = _loop_gains(scenario, network, laws)
    usual = DroopConfig(curve=curve)
    usual_stride, _ = strides(usual, scenario.control.period_s)
    vars_would_ring = usual_stride * (1 + var_gains.max()) > 1 + _OVERSHOOT_MAX

    configs = {}
    for name, law, var_gain, watt_gain in zip(names, laws, var_gains, watt_gains, strict=True):
        changes = {}
        if vars_would_ring or watt_gains.any():
            changes["stride"] = _stride(1 / (1 + var_gain), usual)
        if law.cut_kw:
            changes["limit_stride"] = _stride((1 + _OVERSHOOT_MAX) / (1 + watt_gain), usual)
        configs[name] = usual.model_copy(update=changes)
    return configs


def _stride(share: float, usual: DroopConfig) -> float:
    return float(f"{min(share, usual.stride):.3g}")


def _loop_gains(scenario: Scenario, network: Network, laws: list[Law]) -> tuple[Matrix, Matrix]:
    """Of vars and of watts, by inverter."""
    # A wrong record of phases must not make the fallback ring, so this takes the phases as they are.
    shares = np.array([split_of(inverter.phase, inverter.p_split) for inverter in scenario.inverters])
    is_balanced = not scenario.is_unbalanced
    tree = _strongest_tree(network)
    slopes_below = {node: np.zeros((2, 3)) for node in network.edges}  # Vars, then watts, by phase.
    for node, law, share in zip(network.inverter_nodes, laws, shares, strict=True):
        slopes_below[node] += np.outer([law.steepest_kvar_per_pu, law.steepest_kw_per_pu], share)
    for node, (parent, _) in reversed(tree.items()):
        slopes_below[parent] += slopes_below[node]

    gains = {SOURCE: np.zeros((2, 3))}
    for node, (parent, edge) in tree.items():
        z_phases = Edge.uncoupled(edge.z_pu_per_kva).z_phases if is_balanced else edge.z_phases
        rise = np.abs(problem.rise_matrix(z_phases.tolist()))
        var_slopes, watt_slopes = slopes_below[node]
        gains[node] = gains[parent] + [rise[:, 3:] @ var_slopes, rise[:, :3] @ watt_slopes]
    by_phase = np.array([gains[node] for node in network.inverter_nodes])
    var_gains, watt_gains = (by_phase * (shares != 0)[:, None]).max(axis=2).T
    return var_gains, watt_gains


def _strongest_tree(network: Network) -> dict[int, tuple[int, Edge]]:
    """Each node's parent and edge, parents first. Opening a mesh's loops only overstates the gain."""
    tree: dict[int, tuple[int, Edge]] = {}
    reached = set()
    frontier = [(0.0, SOURCE, SOURCE)]
    while frontier:
        distance, node, parent = heappop(frontier)
        if node in reached:
            continue
        reached.add(node)
        if node != SOURCE:
            tree[node] = parent, network.edges[parent][node]
        for end, edge in network.edges[node].items():
            heappush(frontier, (distance + abs(edge.z_pu_per_kva), end, node))
    return tree
