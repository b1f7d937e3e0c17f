"""Looks for the wiring of all devices that best explains their voltages."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from peervolt._phases.changes import STRETCHES, Changes, Floats
from peervolt._phases.kinship import Kinship, Places

Wiring = tuple[int, ...]  # The grid's phase on each of a device's terminals.

# The tree is only a model, so a voltage halfway between two guesses proves nothing. The lead of the better
# guess must be this share of the lead that it would have if it were exact.
_MARGIN = 0.2
_LIKELY = 0.9
_REFITS = 3


class Lead(NamedTuple):
    """Of one wiring over another."""

    ratio: float  # What the other leaves unexplained, over what this one does.
    standard_errors: float  # Beyond the margin.

    @property
    def confidence(self) -> float:
        return float(stdtr(STRETCHES - 1, self.standard_errors))


class Evidence:
    """One device's changes of voltage against the guess for each phase, as sums of squares by stretch."""

    def __init__(self, v_pu: Floats, guesses: Floats) -> None:
        starts = np.arange(STRETCHES) * len(v_pu) // STRETCHES
        self._misses = np.add.reduceat((v_pu[:, :, None] - guesses[:, None, :]) ** 2, starts) + 1e-20
        self._gaps = np.add.reduceat((guesses[:, :, None] - guesses[:, None, :]) ** 2, starts)
        # By the mean of logarithms, so that one wild stretch does not decide.
        wirings = permutations(range(3), v_pu.shape[1])
        self.ranking = sorted(wirings, key=lambda wiring: np.log(self._missed(wiring)).mean())

    def lead(self, wiring: Wiring, rival: Wiring) -> Lead:
        own, other = self._missed(wiring), self._missed(rival)
        leads = (other - own - _MARGIN * self._gaps[:, wiring, rival].sum(axis=1)) / (other + own)
        standard_error = leads.std(ddof=1) / np.sqrt(STRETCHES) + 1e-12
        return Lead(float(np.exp(np.log(other / own).mean())), float(leads.mean() / standard_error))

    def _missed(self, wiring: Wiring) -> Floats:
        missed: Floats = self._misses[:, range(len(wiring)), wiring].sum(axis=1)
        return missed


def weigh(kinship: Kinship, changes: Changes, recorded: list[Wiring]) -> list[Evidence]:
    """For each agent, with the others' records corrected.

    The plainest error is corrected first: until then, a wrong record also puts its neighbours in doubt.
    """
    wirings = recorded.copy()
    for _ in range(_REFITS):
        before = wirings.copy()
        kinship.fit(_places(wirings), changes.v_pu)
        for _ in range(len(wirings)):
            evidence = _evidence(kinship, changes, wirings)
            leads = {agent: one.lead(one.ranking[0], wirings[agent]) for agent, one in enumerate(evidence)}
            errors = [agent for agent, lead in leads.items() if lead.confidence > _LIKELY]
            if not errors:
                break
            plainest = max(errors, key=leads.__getitem__)
            wirings[plainest] = evidence[plainest].ranking[0]
        if wirings == before:
            break
    return evidence


def _evidence(kinship: Kinship, changes: Changes, wirings: list[Wiring]) -> list[Evidence]:
    columns = list(changes.columns.values())
    guesses = kinship.guesses(_places(wirings), columns, changes.v_pu)
    measured = (changes.is_measured[:, own[0]] for own in columns)
    return [
        Evidence(changes.v_pu[:, own][rows], guesses[rows, agent])
        for agent, (own, rows) in enumerate(zip(columns, measured, strict=True))
    ]


def _places(wirings: list[Wiring]) -> Places:
    return np.array([3 * agent + phase for agent, wiring in enumerate(wirings) for phase in wiring])
