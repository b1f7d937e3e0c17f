"""Random problems of one newton step, and the agents' solvers run on them in lock step."""

import random
from dataclasses import dataclass

import numpy as np

from edge_agent._controllers.newton.cables import LocalTree
from edge_agent._controllers.newton.config import NewtonSegment
from edge_agent._controllers.newton.messages import pack, unpack
from edge_agent._controllers.newton.situation import Flow, Inverter, Situation, Voltage
from edge_agent._controllers.newton.solver import Solver, barrier_for, is_solved
from edge_agent._controllers.newton.springs import Progress

TYPICAL_KW = 5.0


@dataclass
class Problem:
    """One agent on each node. A parent of -1 is the source."""

    parents: list[int]
    z: list[np.ndarray]
    situations: list[Situation]

    @property
    def phases(self):
        return len(self.z[0])

    def beyond(self):
        """Whether each node lies beyond each node's cable."""
        beyond = np.eye(len(self.parents))
        for node, parent in enumerate(self.parents):
            if parent >= 0:
                beyond[:, node] += beyond[:, parent]
        return beyond

    def flow_matrix(self):
        """From every node's (p, q) to the complex flow on each phase of each cable."""
        nobody = np.zeros(self.phases)
        shares = np.array([own.inverter.shares if own.inverter else nobody for own in self.situations])
        feeds = np.einsum("cn,np,k->cpnk", self.beyond(), shares, [1, 1j])
        return feeds.reshape(len(self.parents), self.phases, -1)

    def rise_matrix(self):
        """From the same to the rise of each phase at each node, by Ohm's law at 1 p.u."""
        direction = np.exp(-2j * np.pi / 3 * np.arange(self.phases))[:, None]
        drops = np.array(self.z) @ np.conj(self.flow_matrix() / direction)
        return np.real(np.einsum("cn,cpx->npx", self.beyond(), drops) / direction)


def random_problem(seed, size, phases, sharing):
    """Houses of every kind. The voltages are those of their sun on a source that may itself be too high."""
    draw = random.Random(seed)
    parents = [draw.randint(max(0, node - 4), node - 1) if node else -1 for node in range(size)]
    z = [_cable(draw, phases) for _ in parents]
    houses = [Situation(TYPICAL_KW, _inverter(draw, phases, sharing)) for _ in parents]
    problem = Problem(parents, z, houses)
    powers = np.ravel([own.inverter[:2] if own.inverter else (0, 0) for own in houses])
    rises = problem.rise_matrix() @ powers
    stretch = draw.uniform(0.02, 0.14) / max(np.abs(rises).max(), 1e-4)
    problem.z = [cable * stretch for cable in z]
    v_pu = draw.choice([0.94, 1.0, 1.0, 1.02, 1.02, 1.06]) + stretch * rises
    flows = problem.flow_matrix() @ powers
    for node, own in enumerate(houses):
        seen = [phase for phase in range(phases) if not own.inverter or own.inverter.shares[phase]]
        weight_kw = (own.inverter.size_kw if own.inverter else TYPICAL_KW) / len(seen)
        voltages = tuple(Voltage(phase, float(v_pu[node, phase]), 0.95, 1.05, weight_kw) for phase in seen)
        rating_kva = 1 + draw.uniform(0.5, 1.2) * float(np.abs(flows[node]).max())
        metered = [Flow(at, flow.real, flow.imag, rating_kva) for at, flow in enumerate(flows[node].tolist())]
        houses[node] = own._replace(voltages=voltages, flows=() if own.inverter else tuple(metered))
    return problem


def _cable(draw, phases):
    positive = complex(draw.uniform(0.3, 3), draw.uniform(0.1, 1)) * draw.choice([0, 1e-4, 1e-3, 1e-3, 1e-3])
    if phases == 1:
        return np.array([[positive]])
    return positive * (np.eye(3) + draw.uniform(0, 1.2))


def _inverter(draw, phases, sharing):
    kind = draw.choice(["both", "both", "both", "rated", "rated", "vars", "watts", "meter"])
    if kind == "meter":
        return None
    size_kw = draw.choice([0.8, 3.0, 5.0, 5.0, 10.0, 30.0])
    p_kw = size_kw * draw.uniform(0.3, 1)
    range_kvar = 0.0 if kind == "watts" else 0.44 * size_kw
    on = draw.choice([0, 1, 2, None]) if phases == 3 else None
    return Inverter(
        p_kw=p_kw,
        q_kvar=range_kvar * draw.uniform(-0.3, 0.3),
        p_min_kw=p_kw if kind == "vars" else draw.choice([0.0, 0.0, 0.2 * size_kw]),
        p_max_kw=p_kw if kind == "vars" else draw.choice([p_kw, size_kw]),
        q_min_kvar=-range_kvar,
        q_max_kvar=range_kvar,
        size_kw=size_kw,
        range_kvar=range_kvar,
        shares=tuple(1 / phases if on is None else float(phase == on) for phase in range(phases)),
        rating_kva=size_kw if kind == "rated" else None,
        sharing=sharing,
    )


class Feeder:
    """Responses go through their wire format."""

    def __init__(self, problem, earlier=None, *, lifted=False):
        self.problem = problem
        self.solvers = []
        for node, (z, situation) in enumerate(zip(problem.z, problem.situations, strict=True)):
            children = [{"name": str(child)} for child in self._children(node)]
            bus = {"r_pu_per_kw": z.real.tolist(), "x_pu_per_kvar": z.imag.tolist(), "children": children}
            tree = LocalTree([NewtonSegment.model_validate({"nodes": [bus]})], str(node))
            self.solvers.append(Solver(tree, situation, leading=node == 0))
            if earlier:
                self.solvers[-1].resume(earlier.solvers[node], lifted=lifted)

    @property
    def progress(self):
        total = Progress()
        for solver in self.solvers:
            total = total.plus(solver.progress)
        return total

    @property
    def plan(self):
        return np.ravel([solver.inverter.point if solver.inverter else (0, 0) for solver in self.solvers])

    def run_pass(self, barrier):
        sent, offers = {}, {"0": [0.0] * 3 * self.problem.phases}
        for node in reversed(range(len(self.solvers))):
            children = {
                str(child): unpack(sent[child], self.problem.phases) for child in self._children(node)
            }
            sent[node] = pack(self.solvers[node].up(children))
        for node, solver in enumerate(self.solvers):
            offers |= solver.down(offers[str(node)], barrier)

    def solve(self, passes_max=60):
        """The number of passes, or None if they were not enough."""
        for passes in range(1, passes_max + 1):
            self.run_pass(barrier_for(self.progress))
            if is_solved(self.progress):
                return passes
        return None

    def _children(self, node):
        return [child for child, parent in enumerate(self.problem.parents) if parent == node]
