"""Agents that hang together under one leader, and when they take a step."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from edge_agent._agent import AgentConfig
from edge_agent._controllers import WAKE_DELAY, Pace, TreeConfig
from edge_agent._core import READINGS_KEPT
from edge_agent._wire import Mode
from plant_sim._physics import Clock, Floats, Indices, Plant, Sensed, gateway_clocks
from plant_sim._planning import Plan
from plant_sim._run.fast.terminals import Terminals


class Members(NamedTuple):
    """One tree, joined again from its agents' configurations. Its inverters come before its meters."""

    agents: Indices  # Among the scenario's.
    inverter_count: int
    configs: list[AgentConfig]
    tables: list[Any]
    nodes: list[Any]  # Each with the cable above it.
    own_nodes: Indices
    paths: Floats  # By agent and node: 1 on the way to the source.
    clock: Clock  # The leader's.


class Tree(ABC):
    """A `TreeController`'s rhythm: a step each period, or rest until a reading wakes it.

    Times are on the leader's clock.
    """

    def __init__(self, plant: Plant, members: Members, pace: Pace) -> None:
        self.inverters = members.agents[: members.inverter_count]
        limits = [config.limits for config in members.configs[: members.inverter_count]]
        self.terminals = Terminals(plant, limits, self.inverters)
        self.is_infeasible = False
        self._pace, self._rate = pace, members.clock.rate
        self._period_s = plant.scenario.control.period_s
        self._deadline_s = self._rate * members.clock.boots_s + self._period_s
        self._resting = False
        self._taken_s: deque[float] = deque(maxlen=READINGS_KEPT)

    @abstractmethod
    def _note(self, sensed: Sensed) -> None:
        """Keep what a step needs of this reading."""

    @abstractmethod
    def _needs_step(self) -> bool:
        """Whether the newest reading wakes a tree that rests."""

    @abstractmethod
    def _step(self, settled: int, now_s: float) -> tuple[Floats, Floats | None, bool]:
        """Vars, limits and whether to rest. The newest `settled` readings came after the last step."""

    def take(self, sensed: Sensed) -> None:
        now_s = self._rate * sensed.time_s
        self._taken_s.append(now_s)
        self.terminals.take(sensed)
        self._note(sensed)
        if self._resting and self._needs_step():
            self._deadline_s = max(self._pace.next_step_s, now_s + WAKE_DELAY * self._period_s)
            self._resting = False

    def act_until(self, end_s: float) -> None:
        now_s, terminals = self._deadline_s, self.terminals
        if now_s > self._rate * end_s:
            return
        if self._resting:
            q_kvar, limit_kw = np.zeros(len(self.inverters)), None
            self._deadline_s += self._period_s
        else:
            settled_s = self._pace.settled_for_s(now_s)
            settled = max(1, sum(now_s - taken_s <= settled_s for taken_s in self._taken_s))
            q_kvar, limit_kw, self._resting = self._step(settled, now_s)
            self._deadline_s = self._pace.next_step_s
        terminals.apply(q_kvar, limit_kw, now_s / self._rate, terminals.enabled)


class Forest:
    """A `Steering`. Each feeder that leaves a stiff source has its own leader."""

    def __init__(self, plant: Plant, plan: Plan, make_tree: Callable[[Plant, Members], Tree]) -> None:
        self._count = len(plant.scenario.inverters)
        trees = _members(list(plan.configs.values()), self._count, gateway_clocks(plant.scenario)[0])
        self._trees = [make_tree(plant, members) for members in trees if members.inverter_count]

    @property
    def modes(self) -> list[Mode]:
        modes = np.full(self._count, "off", dtype=object)
        for tree in self._trees:
            in_control = tree.inverters[tree.terminals.in_control]
            modes[in_control] = "infeasible" if tree.is_infeasible else "coordinated"
        return list(modes)

    def take(self, sensed: Sensed) -> None:
        for tree in self._trees:
            tree.take(sensed)

    def leap_to(self, end_s: float) -> bool:
        return False  # Any reading may wake a tree, and so set the moment of all its later steps.

    def act_until(self, end_s: float) -> None:
        for tree in self._trees:
            tree.act_until(end_s)


def _members(configs: Sequence[AgentConfig], inverter_count: int, clocks: Sequence[Clock]) -> list[Members]:
    tables = [table for own in configs if isinstance(table := own.tables[own.controller], TreeConfig)]
    index_of = {config.name: index for index, config in enumerate(configs)}

    def tree_of(leader: int) -> Members:
        nodes: list[Any] = []
        path_of: dict[int, list[int]] = {}
        frontier: list[tuple[int, list[int]]] = [(leader, [])]
        for agent, path in frontier:
            for node in tables[agent].nodes:
                path = [*path, len(nodes)]
                nodes.append(node)
                frontier += [(index_of[child.name], path) for child in node.children]
            path_of[agent] = path
        agents = sorted(path_of)
        paths = np.zeros((len(agents), len(nodes)))
        for row, agent in zip(paths, agents, strict=True):
            row[path_of[agent]] = 1
        return Members(
            agents=np.array(agents),
            inverter_count=sum(agent < inverter_count for agent in agents),
            configs=[configs[agent] for agent in agents],
            tables=[tables[agent] for agent in agents],
            nodes=nodes,
            own_nodes=np.array([path_of[agent][-1] for agent in agents]),
            paths=paths,
            clock=clocks[leader],
        )

    return [tree_of(index) for index, table in enumerate(tables) if table.parent is None]
