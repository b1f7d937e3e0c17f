"""Each agent's stretch of the tree as `sweep` sees it: reactances alone."""

from edge_agent._controllers import SweepConfig, SweepNode, SweepSegment
from plant_sim._model import Scenario
from plant_sim._planning.network import Network
from plant_sim._planning.segments import Stretch, cut_tree


def sweep_configs(scenario: Scenario, network: Network) -> dict[str, SweepConfig]:
    return {
        name: SweepConfig(
            **dict(_segment(place.own)),
            parent_standby=place.parent_standby,
            parent_segment=_segment(place.parent_stretch) if place.parent_stretch else None,
        )
        for name, place in cut_tree(network).items()
    }


def _segment(stretch: Stretch) -> SweepSegment:
    nodes = (SweepNode(x_pu_per_kvar=edge.x_pu_per_kvar, children=below) for edge, below in stretch.stops)
    return SweepSegment(
        parent=stretch.parent, x_source_pu_per_kvar=stretch.from_source.x_pu_per_kvar, nodes=tuple(nodes)
    )
