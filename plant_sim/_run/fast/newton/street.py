"""A tree as full matrices: how each inverter's powers move each voltage and each metered flow."""

import numpy as np

from edge_agent._controllers import problem
from edge_agent._wire import PHASES
from plant_sim._physics import Floats
from plant_sim._run.fast.trees import Members


class Street:
    """A *gauge* is one phase of one agent. Powers are by kind, watts and then vars, and by inverter."""

    def __init__(self, members: Members) -> None:
        tables, count = members.tables, members.inverter_count
        self.phases = phases = tables[0].phases
        self.typical_kw, self.sharing = tables[0].typical_kw, tables[0].sharing
        is_on = np.array(
            [[phase in (table.phase or PHASES) for phase in PHASES[:phases]] for table in tables]
        )
        self.phase_counts = is_on.sum(axis=1)
        self.shares = is_on / self.phase_counts[:, None]
        self.gauge_agents, self.gauge_phases = is_on.nonzero()
        self.first_gauges = np.cumsum(self.phase_counts) - self.phase_counts

        ratings_kva = np.array([table.cable_rating_kva or 0.0 for table in tables])[self.gauge_agents]
        self.metered = ratings_kva.nonzero()[0]  # The gauges that also measure a flow.
        self.nominal_kva = ratings_kva[self.metered] / phases
        self._metered_nodes = members.own_nodes[self.gauge_agents[self.metered]]

        z = np.array(
            [np.array(node.r_pu_per_kw) + 1j * np.array(node.x_pu_per_kvar) for node in members.nodes]
        )
        by_phase: Floats = np.array(problem.rise_matrix(list(z.transpose(1, 2, 0) / problem.VOLTAGE_UNIT_PU)))
        self._cables = by_phase.reshape(phases, 2, phases, -1)  # By phase, kind, phase fed and node.
        self._paths = members.paths
        below = members.paths[:count].T
        fed = np.einsum("akbn,ib,ni->anki", self._cables, self.shares[:count], below)
        # By phase, agent and power, in `VOLTAGE_UNIT_PU`.
        self.rises_by_phase: Floats = members.paths @ fed.reshape(phases, len(z), -1)
        self.rises = self.rises_by_phase[self.gauge_phases, self.gauge_agents]
        self.flows = below[self._metered_nodes] * self.shares[:count, self.gauge_phases[self.metered]].T
        self.slopes = np.vstack([self.rises, np.kron(np.eye(2), self.flows)])

    def own_rises(self, agent: int) -> Floats:
        """By phase, kind and phase fed: what power that is fed in at this agent does there."""
        rises: Floats = self._cables @ self._paths[agent]
        return rises

    def prices(self, forces: Floats) -> Floats:
        """By gauge, the higher of the prices of a kW and a kvar, given the force on each row of `slopes`."""
        on_gauges, on_flows = forces[: len(self.rises)], forces[len(self.rises) :].reshape(2, -1)
        pulls = np.zeros((self.phases, len(self._paths)))
        pulls[self.gauge_phases, self.gauge_agents] = on_gauges
        by_node = np.einsum("akbn,an->kbn", self._cables, pulls @ self._paths)
        by_node[:, self.gauge_phases[self.metered], self._metered_nodes] += on_flows
        prices: Floats = np.abs(by_node @ self._paths.T).max(axis=0)[self.gauge_phases, self.gauge_agents]
        return prices
