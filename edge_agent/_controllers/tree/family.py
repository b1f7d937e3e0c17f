"""Who is this agent's parent, and which nodes it runs, given the links that are up.

One child of each agent is its standby. While the agent is gone, that child runs its nodes as junctions,
and calls its parent and its other children. Those only ever answer, so they need no decision of their own.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from edge_agent._controllers.tree.config import TreeConfig
from edge_agent._controllers.tree.shape import Shape
from edge_agent._core import Links, Role, Setup

Tree = TypeVar("Tree", bound=Shape)
# A controller's kind of `Shape`, which takes the cables from that controller's kind of `Segment`.
BuildTree = Callable[[list[Any], str], Tree]


class Family(Generic[Tree]):
    def __init__(
        self,
        name: str,
        config: TreeConfig,
        build_tree: BuildTree[Tree],
        links: Links,
        now_s: float,
        setup: Setup | None = None,
    ) -> None:
        """`setup` is what else both ends of a link must agree on."""
        self._config = config
        self._links = links
        self._own_tree = self._covering_tree = build_tree([config], name)
        self._covered_peers: list[str] = []

        def add(peer: str | None, role: Role, *, upper: str | None) -> None:
            if peer:
                links.add(peer, role, {"parent": upper or ""} | (setup or {}), now_s)

        add(config.parent, Role.CALL, upper=config.parent)
        add(config.parent_standby, Role.ANSWER, upper=config.parent_standby)
        for child in config.children:
            add(child.name, Role.CALL, upper=name)
            add(child.standby, Role.ANSWER, upper=name)
        if above := config.parent_segment:
            self._covering_tree = build_tree([above, config], name)
            peers = (peer for child in above.children for peer in (child.name, child.standby))
            siblings = [peer for peer in peers if peer and peer != name]
            self._covered_peers = [*siblings, above.parent] if above.parent else siblings
            for peer in self._covered_peers:
                add(peer, Role.REFUSE, upper=name if peer in siblings else peer)

    @property
    def _covering(self) -> bool:
        parent = self._config.parent
        return bool(parent and self._config.parent_segment and self._links.channels[parent].lost)

    @property
    def parent(self) -> str | None:
        """None if this agent leads: it hangs on the source, or has lost everyone above it."""
        config = self._config
        stand_in = config.parent_segment.parent if config.parent_segment else config.parent_standby
        return next((peer for peer in (config.parent, stand_in) if self._links.is_up(peer)), None)

    @property
    def tree(self) -> Tree:
        return self._covering_tree if self._covering else self._own_tree

    def on_link(self, peer: str, now_s: float) -> None:
        if peer == self._config.parent:
            for covered in self._covered_peers:
                self._links.set_role(covered, Role.CALL if self._covering else Role.REFUSE, now_s)
