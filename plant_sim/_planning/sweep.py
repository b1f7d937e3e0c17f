"""Cuts a radial network into one segment for each agent, and names each agent's standby."""

from collections import defaultdict

from edge_agent._controllers import Child, SweepConfig, SweepNode, SweepSegment
from plant_sim._planning.network import SOURCE, Network


def sweep_configs(names: list[str], network: Network) -> list[SweepConfig]:
    parent_of, x_up, residents = _tree(names, network)
    below: dict[int, list[int]] = defaultdict(list)
    x_source = {SOURCE: 0.0}
    for node, parent in parent_of.items():
        below[parent].append(node)
        x_source[node] = x_source[parent] + x_up[node]

    # A junction goes to whichever agent just below it runs the fewest nodes. So an agent's nodes form
    # a chain, N agents have at most N - 1 links, and no chain is longer than 1 + log2 N.
    owner: dict[int, str] = {}
    chains: dict[str, list[int]] = {name: [] for name in names}
    for node in reversed(parent_of):
        if node in residents:
            owner[node] = residents[node]
        else:
            owner[node] = owner[min(below[node], key=lambda low: (len(chains[owner[low]]), x_up[low]))]
        chains[owner[node]].insert(0, node)

    children_at = {node: [owner[low] for low in below[node] if owner[low] != owner[node]] for node in owner}
    standby = {
        name: next((child for node in chain for child in children_at[node]), None)
        for name, chain in chains.items()
    }

    def segment(name: str, *, with_standbys: bool) -> SweepSegment:
        hook = parent_of[chains[name][0]]
        nodes = [
            SweepNode(
                x_pu_per_kvar=x_up[node],
                children=tuple(
                    Child(name=child, standby=standby[child] if with_standbys else None)
                    for child in children_at[node]
                ),
            )
            for node in chains[name]
        ]
        return SweepSegment(parent=owner.get(hook), x_source_pu_per_kvar=x_source[hook], nodes=tuple(nodes))

    configs = []
    for name in names:
        own = segment(name, with_standbys=True)
        cover = standby[own.parent] if own.parent else None
        configs.append(
            SweepConfig(
                **dict(own),
                parent_standby=cover if cover != name else None,
                parent_segment=segment(own.parent, with_standbys=False)
                if own.parent and cover == name
                else None,
            )
        )
    return configs


def _tree(names: list[str], network: Network) -> tuple[dict[int, int], dict[int, float], dict[int, str]]:
    """Each node's parent, with parents listed first; its reactance to that parent; and its one inverter."""
    parent_of: dict[int, int] = {}
    x_up: dict[int, float] = {}
    frontier = [SOURCE]
    for node in frontier:
        for end, x in network.x_pu_per_kvar[node].items():
            if end != parent_of.get(node):
                parent_of[end], x_up[end] = node, x
                frontier.append(end)
    residents: dict[int, str] = {}
    first_stub = max(frontier) + 1
    for index, (name, node) in enumerate(zip(names, network.inverter_nodes, strict=True)):
        if node in residents or node == SOURCE:  # It gets a node of its own, at no distance.
            stub = first_stub + index
            parent_of[stub], x_up[stub], residents[stub] = node, 0.0, name
        else:
            residents[node] = name
    return parent_of, x_up, residents
