"""Algorithms 1 and 2 of Ortmann et al. (2020), doi:10.1016/j.epsr.2020.106717, windup included.

The paper leaves open how agents on separate clocks agree on a step, and waits for ever for a silent
neighbour. Here, whoever's timer fires first starts the step and its first message starts the others.
A neighbour that is gone counts as mu = 0, which leaves a principal block of G and so stays stable.
"""

from math import inf
from typing import Annotated

from pydantic import Field

from edge_agent._controllers.base import Controller, Ports
from edge_agent._controllers.config import PaperConfig
from edge_agent._controllers.steps import StepNumber, is_later, next_step
from edge_agent._core import Body, Role, Setpoint

_MULTIPLIER_MAX = 1e12  # Unstable gains and wild neighbours stop here, short of overflow.
_ROUNDS_END = 0.8  # In periods. Rounds that have not happened by then are left out.
_INTEGRATE_GAP = 0.5  # In periods. A neighbour that starts steps early must not raise the loop gain.

_Multiplier = Annotated[float, Field(ge=0, le=_MULTIPLIER_MAX)]


class Mu(Body):
    step: StepNumber
    round: int = Field(ge=0)
    mu_min: _Multiplier
    mu_max: _Multiplier


def _project(multiplier: float) -> float:
    return min(multiplier, _MULTIPLIER_MAX) if multiplier > 0 else 0.0


class Paper(Controller[Mu]):
    def __init__(self, config: PaperConfig, ports: Ports, now_s: float) -> None:
        self._config = config
        self._ports = ports
        for neighbour, g in config.neighbours.items():
            ports.links.add(neighbour, Role.CALL, {"paper.rounds": config.rounds, "G": g}, now_s)
        self.deadline_s = now_s + ports.period_s
        self._step = 0
        self._round: int | None = None  # None between steps.
        self._began_s = self._integrated_s = -inf
        self._q_min_kvar = self._q_max_kvar = 0.0
        self._partners: list[str] = []
        # Neighbours' mu_min - mu_max. One that has our value can be a round ahead, and no more.
        self._this_round: dict[str, float] = {}
        self._next_round: dict[str, float] = {}
        self.reset()

    @property
    def multipliers(self) -> dict[str, float]:
        return {
            "lambda_min": self._lambda_min,
            "lambda_max": self._lambda_max,
            "mu_min": self._mu_min,
            "mu_max": self._mu_max,
        }

    def reset(self) -> None:
        self._lambda_min = self._lambda_max = self._mu_min = self._mu_max = self._q_hat_kvar = 0.0

    def decode(self, payload: bytes) -> Mu:
        return Mu.model_validate_json(payload)

    def on_time(self, now_s: float) -> None:
        if self._round is not None:
            self._finish(now_s)
        elif self._ports.terminal.usable(now_s):
            self._begin(next_step(self._step), now_s)
            self._advance(now_s)
        else:
            self.deadline_s = now_s + self._ports.period_s

    def on_message(self, sender: str, message: Mu, now_s: float) -> None:
        if message.round == 0 and is_later(message.step, self._step):
            if self._round is not None:
                self._finish(now_s)
            self._begin(message.step, now_s)
        if self._round is None or message.step != self._step or sender not in self._partners:
            return
        if message.round == self._round:
            self._this_round[sender] = message.mu_min - message.mu_max
            self._advance(now_s)
        elif message.round == self._round + 1:
            self._next_round[sender] = message.mu_min - message.mu_max

    def on_link(self, peer: str, now_s: float) -> None:
        if peer in self._partners:
            self._partners.remove(peer)
            self._this_round.pop(peer, None)
            self._next_round.pop(peer, None)
            self._advance(now_s)

    def _begin(self, step: int, now_s: float) -> None:
        """Algorithm 1, lines 3 and 4. An inverter that is silent or takes no set-points has no range."""
        terminal, alpha = self._ports.terminal, self._config.alpha
        reading = terminal.latest(now_s)
        if reading and now_s - self._integrated_s >= _INTEGRATE_GAP * self._ports.period_s:
            self._integrated_s = now_s
            under_pu = terminal.limits.v_min_pu - (reading.v_low_pu or reading.v_pu)
            self._lambda_min = _project(self._lambda_min + alpha * under_pu)
            self._lambda_max = _project(self._lambda_max + alpha * (reading.v_pu - terminal.limits.v_max_pu))
        usable = terminal.usable(now_s)
        self._q_min_kvar, self._q_max_kvar = terminal.capability(usable)[:2] if usable else (0.0, 0.0)
        self._step, self._round, self._began_s = step, 0, now_s
        self.deadline_s = now_s + _ROUNDS_END * self._ports.period_s
        self._partners = [name for name in self._config.neighbours if self._ports.links.is_up(name)]
        self._this_round, self._next_round = {}, {}
        self._share_mu(0, now_s)

    def _share_mu(self, round_number: int, now_s: float) -> None:
        """Algorithm 2, lines 7 and 8."""
        gamma = self._config.gamma
        self._mu_min = _project(self._mu_min + gamma * (self._q_min_kvar - self._q_hat_kvar))
        self._mu_max = _project(self._mu_max + gamma * (self._q_hat_kvar - self._q_max_kvar))
        message = Mu(step=self._step, round=round_number, mu_min=self._mu_min, mu_max=self._mu_max)
        self._ports.links.send(self._partners, message, now_s)

    def _advance(self, now_s: float) -> None:
        """Algorithm 2, lines 9 to 12, for each round that has heard from everyone."""
        while self._round is not None and len(self._this_round) == len(self._partners):
            g_mu = self._config.g_self * (self._mu_min - self._mu_max)
            for name in self._partners:  # In a fixed order, so that arrival order cannot change the sum.
                g_mu += self._config.neighbours[name] * self._this_round[name]
            self._q_hat_kvar = self._lambda_min - self._lambda_max + g_mu
            self._this_round, self._next_round = self._next_round, {}
            self._round += 1
            if self._round == self._config.rounds:
                self._finish(now_s)
            else:
                self._share_mu(self._round, now_s)

    def _finish(self, now_s: float) -> None:
        if self._round and self._partners:
            self.round_s = (now_s - self._began_s) / self._round
        self._round = None
        self.deadline_s = self._began_s + self._ports.period_s
        self._ports.decide(Setpoint(self._q_hat_kvar), now_s)
