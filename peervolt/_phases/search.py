"""Looks for the wiring of all devices that best explains their voltages."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from peervolt._phases.changes import STRETCHES, Changes, Floats
from peervolt._phases.kinship import Kinship, Places

Wiring = tuple[int, ...]  # The grid's phase on each of a device's terminals.
Group = tuple[int, ...]  # Agents with one wiring, by their numbers.

# The tree is only a model, so a voltage halfway between two guesses proves nothing. The lead of the better
# guess must be this share of the lead that it would have if it were exact.
_MARGIN = 0.2
_LIKELY = 0.9
_PLAIN = 0.995  # Of a group. There are several for each house, and so more chances to be misled.
_CLIQUE_MAX = 4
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
    Neighbours with the same wrong record vouch for each other, so they are then also judged together.
    """
    wirings = recorded.copy()
    alone: list[Group] = [(agent,) for agent in range(len(wirings))]
    judged_with = alone.copy()
    for _ in range(_REFITS):
        before = wirings.copy()
        kinship.fit(_places(wirings), changes.v_pu)
        for _ in range(len(wirings)):
            error = _plainest_error(kinship, changes, wirings, alone, _LIKELY)
            error = error or _plainest_error(kinship, changes, wirings, _cliques(kinship, wirings), _PLAIN)
            if error is None:
                break
            group, wiring = error
            for agent in group:
                wirings[agent], judged_with[agent] = wiring, group
        if wirings == before:
            break
    # Once corrected they vouch for each other again, so only the evidence for all of them is honest.
    groups = [
        group if len({wirings[member] for member in group}) == 1 else (agent,)
        for agent, group in enumerate(judged_with)
    ]
    return _evidence(kinship, changes, wirings, groups)


def _plainest_error(
    kinship: Kinship, changes: Changes, wirings: list[Wiring], groups: list[Group], confidence_min: float
) -> tuple[Group, Wiring] | None:
    """The group that most surely has another wiring, and that wiring."""
    errors = [
        (lead, group, one.ranking[0])
        for group, one in zip(groups, _evidence(kinship, changes, wirings, groups), strict=True)
        if (lead := one.lead(one.ranking[0], wirings[group[0]])).confidence > confidence_min
    ]
    return max(errors)[1:] if errors else None


def _cliques(kinship: Kinship, wirings: list[Wiring]) -> list[Group]:
    """Each house on one phase, with the one, two and more that are nearest to it on that phase."""
    cliques = set()
    for agent, wiring in enumerate(wirings):
        if len(wiring) == 1:
            kin = [
                other for other in np.argsort(kinship.distances(agent)).tolist() if wirings[other] == wiring
            ]
            # Most of a phase must stay outside, since nothing else names it.
            sizes = range(2, min(_CLIQUE_MAX, len(kin) // 2) + 1)
            cliques |= {tuple(sorted(kin[:size])) for size in sizes}
    return sorted(cliques)


def _evidence(
    kinship: Kinship, changes: Changes, wirings: list[Wiring], groups: list[Group]
) -> list[Evidence]:
    """For each group's mean voltage, against guesses from all who are not in it."""
    if not groups:
        return []
    by_agent = list(changes.columns.values())
    columns = [np.array([by_agent[agent] for agent in group]) for group in groups]  # By member and terminal.
    left_out = [(list(group), own.ravel().tolist()) for group, own in zip(groups, columns, strict=True)]
    guesses = kinship.guesses(_places(wirings), left_out, changes.v_pu)
    measured = (changes.is_measured[:, own[:, 0]].any(axis=1) for own in columns)
    return [
        Evidence(changes.v_pu[:, own][rows].mean(axis=1), guesses[rows, index])
        for index, (own, rows) in enumerate(zip(columns, measured, strict=True))
    ]


def _places(wirings: list[Wiring]) -> Places:
    return np.array([3 * agent + phase for agent, wiring in enumerate(wirings) for phase in wiring])
