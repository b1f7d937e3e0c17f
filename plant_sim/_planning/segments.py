"""Cuts a radial network into one stretch for each agent, and names each agent's standby.

This is the same for every controller that works on the tree. Each maps the edges to its own numbers.
"""

from collections import defaultdict
from typing import NamedTuple

from edge_agent._controllers import Child
from plant_sim._planning.edges import NO_DISTANCE, Edge, in_series
from plant_sim._planning.network import SOURCE, Network


class Stop(NamedTuple):
    edge: Edge  # To the node above.
    children: tuple[Child, ...]  # The agents that hang here.


class Stretch(NamedTuple):
    """The nodes that one agent runs: junctions from the top, then its own bus."""

    parent: str | None  # None where it hangs on the source.
    from_source: Edge  # To where it hangs.
    stops: tuple[Stop, ...]


class Place(NamedTuple):
    """All that one agent knows of the tree. A sibling covers for its parent, or it does so itself."""

    own: Stretch
    parent_standby: str | None
    parent_stretch: Stretch | None


class _Tree(NamedTuple):
    parent_of: dict[int, int]  # Parents are listed first.
    edge_up: dict[int, Edge]
    residents: dict[int, str]  # A node has at most one agent.


def cut_tree(network: Network) -> dict[str, Place]:
    """By agent, in the network's order. A cable's meter ends at that cable, so all it sees is below it."""
    parent_of, edge_up, residents = _tree(network)
    below: dict[int, list[int]] = defaultdict(list)
    from_source = {SOURCE: NO_DISTANCE}
    for node, parent in parent_of.items():
        below[parent].append(node)
        from_source[node] = in_series(from_source[parent], edge_up[node])

    # A junction goes to whichever agent just below it runs the fewest nodes. So an agent's nodes form
    # a chain, N agents have at most N - 1 links, and no chain is longer than 1 + log2 N.
    owner: dict[int, str] = {}
    chains: dict[str, list[int]] = {name: [] for name in network.agent_nodes}

    def burden(node: int) -> tuple[int, float]:
        return len(chains[owner[node]]), edge_up[node].x_pu_per_kvar

    for node in reversed(parent_of):
        owner[node] = residents[node] if node in residents else owner[min(below[node], key=burden)]
        chains[owner[node]].insert(0, node)

    children_at = {node: [owner[low] for low in below[node] if owner[low] != owner[node]] for node in owner}
    standby = {
        name: next((child for node in chain for child in children_at[node]), None)
        for name, chain in chains.items()
    }

    def stretch(name: str, *, with_standbys: bool) -> Stretch:
        def child(name: str) -> Child:
            return Child(name=name, standby=standby[name] if with_standbys else None)

        hook = parent_of[chains[name][0]]
        stops = (Stop(edge_up[node], tuple(map(child, children_at[node]))) for node in chains[name])
        return Stretch(owner.get(hook), from_source[hook], tuple(stops))

    def place(name: str) -> Place:
        own = stretch(name, with_standbys=True)
        if own.parent is None:
            return Place(own, None, None)
        if standby[own.parent] == name:
            return Place(own, None, stretch(own.parent, with_standbys=False))
        return Place(own, standby[own.parent], None)

    return {name: place(name) for name in chains}


def _tree(network: Network) -> _Tree:
    tree = _Tree({}, {}, {})
    frontier = [SOURCE]
    for node in frontier:
        for end, edge in network.edges[node].items():
            if end != tree.parent_of.get(node):
                tree.parent_of[end], tree.edge_up[end] = node, edge
                frontier.append(end)
                if edge.meter:
                    tree.residents[end] = edge.meter
    on_cables = set(tree.residents.values())
    for stub, (name, node) in enumerate(network.agent_nodes.items(), start=max(frontier) + 1):
        if name in on_cables:
            continue
        if node in tree.residents or node == SOURCE:  # It gets a node of its own.
            tree.parent_of[stub], tree.edge_up[stub], tree.residents[stub] = node, NO_DISTANCE, name
        else:
            tree.residents[node] = name
    return tree
