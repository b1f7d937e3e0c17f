"""The paper's controller for all agents at once, without messages, for studies of millions of rounds.

It serves `peervolt reproduce` and the study of default gains, never `simulate`. A test holds it equal
to the real agents.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import lsq_linear
from scipy.sparse import csr_array

from plant_sim._model import Scenario
from plant_sim._optimum.dispatch import Band
from plant_sim._physics import Floats
from plant_sim._planning import plan_agents

_BLOCK_ROUNDS = 256
_SPARSE_FROM = 60  # Agents.
_MULTIPLIER_MAX = 1e12


class LockStep:
    def __init__(
        self, g: Floats, v_pu: tuple[float, float], *, alpha: float, gamma: float, rounds: int
    ) -> None:
        self.g, self.v_pu, self.alpha, self.gamma, self.rounds = g, v_pu, alpha, gamma, rounds
        size = len(g)
        self.lambda_min, self.lambda_max, self.q_hat_kvar = np.zeros((3, size))
        self.rounds_used = 0
        # With mu = (mu_min, mu_max, 1), a round is one product and one projection.
        self._mu = np.append(np.zeros(2 * size), 1)
        self._round = np.eye(2 * size + 1)
        self._round[:-1, :-1] -= gamma * np.block([[g, -g], [-g, g]])

    @classmethod
    def as_planned(cls, scenario: Scenario) -> Self:
        """With the very gains and rows of G that the scenario's agents get under `paper`."""
        configs = plan_agents(scenario).configs
        rows = {name: config.paper for name, config in configs.items() if config.paper}
        g = [
            [(row.neighbours | {own: row.g_self}).get(name, 0) for name in rows] for own, row in rows.items()
        ]
        first = next(iter(rows.values()))
        band = scenario.v_min_pu, scenario.v_max_pu
        return cls(np.array(g), band, alpha=first.alpha, gamma=first.gamma, rounds=first.rounds)

    @property
    def mu_min(self) -> Floats:
        return self._mu[: len(self.g)]

    @property
    def diverged(self) -> bool:
        return not self._mu.max() < _MULTIPLIER_MAX

    def step(self, v_pu: Floats, q_kvar: Band, *, tolerance_kvar: float | None = None) -> Floats:
        """One step of Algorithm 1, giving the set-points.

        With a tolerance, Algorithm 2 stops as soon as every q-hat is that near its exact solution.
        """
        for _ in self._inner_loop(v_pu, q_kvar, tolerance_kvar):
            pass
        return np.minimum(np.maximum(self.q_hat_kvar, q_kvar.low), q_kvar.high)

    def trace(self, v_pu: Floats, q_kvar: Band) -> Floats:
        """One step, giving q-hat after each of its rounds."""
        return np.vstack([self._q_hat(block) for block in self._inner_loop(v_pu, q_kvar, None)])

    def _inner_loop(self, v_pu: Floats, q_kvar: Band, tolerance_kvar: float | None) -> Iterator[Floats]:
        """Yields the multipliers after each round, a block of rounds at a time."""
        self.lambda_min = np.maximum(0, self.lambda_min + self.alpha * (self.v_pu[0] - v_pu))
        self.lambda_max = np.maximum(0, self.lambda_max + self.alpha * (v_pu - self.v_pu[1]))
        # The first round still sees the q-hat of the step before, as in Algorithm 2.
        mu = np.maximum(0, self._mu + np.append(self._ascent(self.q_hat_kvar, q_kvar), 0))
        self._round[:-1, -1] = self._ascent(self.lambda_min - self.lambda_max, q_kvar)
        large = len(self.g) >= _SPARSE_FROM and self.rounds > _BLOCK_ROUNDS
        one_round = csr_array(self._round) if large else self._round
        exact_kvar = None if tolerance_kvar is None else self._exact_kvar(q_kvar)
        self.rounds_used, settled = 0, False
        while self.rounds_used < self.rounds and not settled:
            block = np.empty((min(_BLOCK_ROUNDS, self.rounds - self.rounds_used) + 1, len(mu)))
            block[0] = mu
            for before, after in pairwise(block):
                np.maximum(one_round.dot(before), 0, out=after)
            mu, done = block[-1], block[:-1]
            if exact_kvar is not None:
                near = np.abs(self._q_hat(done) - exact_kvar).max(axis=1) <= tolerance_kvar
                if settled := bool(near.any()):
                    done = done[: near.argmax() + 1]
            self.rounds_used += len(done)
            self._mu = done[-1]
            yield done
        self.q_hat_kvar = self._q_hat(self._mu)

    def _exact_kvar(self, q_kvar: Band) -> Floats:
        """Where Algorithm 2 is heading: the point of the ranges nearest to lambda, in the norm of X."""
        root, free = cholesky(np.linalg.inv(self.g)), q_kvar.low < q_kvar.high
        exact_kvar = np.where(free, 0, q_kvar.low)
        target = root @ (self.lambda_min - self.lambda_max - exact_kvar)
        bounds = q_kvar.low[free], q_kvar.high[free]
        exact_kvar[free] = lsq_linear(root[:, free], target, bounds, method="bvls").x
        return exact_kvar

    def _ascent(self, q_hat_kvar: Floats, q_kvar: Band) -> Floats:
        return self.gamma * np.concatenate([q_kvar.low - q_hat_kvar, q_hat_kvar - q_kvar.high])

    def _q_hat(self, mu: Floats) -> Floats:
        size = len(self.g)
        return self.lambda_min - self.lambda_max + (mu[..., :size] - mu[..., size:-1]) @ self.g
