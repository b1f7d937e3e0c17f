"""The paper's simulations of tuning and scale, in lock step on the AC plant."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from peervolt._reproduce.dummy_nodes import syslab_with_nodes
from peervolt._reproduce.experiment import Experiment, Figure
from peervolt._study import Chart, Series
from plant_sim._optimum import Band, LockStep, find_optimum
from plant_sim._physics import GridState, Plant
from plant_sim._results import BAND_TOLERANCE_PU

_STEPS_MAX = 30_000  # Both limits are the paper's largest.
_ROUNDS_MAX = 30_000
_INNER_TOLERANCE_KVAR = 0.01
_SETTLED_KVAR = 0.1
_HOLD_STEPS_MIN = 20
_ALPHAS_TRIED = (400, 100, 25)

_GAMMAS = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05)
# The paper's steps by K and gamma, and then its two tables.
_PRINTED_TUNING = {
    1: dict(zip(_GAMMAS[2:], (8861, 3376, 1265, 346, 147, 81), strict=False)),
    10: dict(zip(_GAMMAS, (3213, 1183, 318, 141, 78, 58, 64), strict=False)),
    100: dict(zip(_GAMMAS, (141, 78, 58, 64, 67, 67, 67), strict=False)),
}
_PRINTED_MANY_ROUNDS = {3: (35, 46), 7: (566, 46), 10: (1417, 47), 30: (14515, 51), 100: (19848, 61)}
_PRINTED_ONE_ROUND = {3: (258, 40), 7: (2975, 3.1), 10: (5972, 1.6), 30: None, 100: None}
_PRINTED_TRUNCATED = {100: 724, 300: 211, 1000: 67, 3000: 39, 10_000: 50, 30_000: 51}

_AT_THE_LIMIT = f"Steps count until the highest voltage stays within {BAND_TOLERANCE_PU} p.u. of its limit."


class Outcome(NamedTuple):
    steps: int | None  # None if it diverged, or had not settled in time.
    rounds_max: int


def settle(
    nodes: int,
    *,
    rounds: int,
    alpha: float = 100,
    gamma: float | None = None,
    tolerance_kvar: float | None = None,
    settled: Callable[[GridState], bool] | None = None,
    steps_max: int = _STEPS_MAX,
) -> Outcome:
    """Count steps until `settled` holds, and goes on holding for half as long again."""
    scenario = syslab_with_nodes(nodes)
    plant, planned = Plant(scenario), LockStep.as_planned(scenario)
    agents = LockStep(planned.g, planned.v_pu, alpha=alpha, gamma=gamma or planned.gamma, rounds=rounds)
    settled = settled or (lambda state: abs(state.v_pu.max() - scenario.v_max_pu) <= BAND_TOLERANCE_PU)
    state = plant.state()
    ranges = Band(state.q_min_kvar, state.q_max_kvar)
    step = since = rounds_max = 0
    with np.errstate(over="ignore", invalid="ignore"):  # Some gains are unstable on purpose.
        while step < since + max(_HOLD_STEPS_MIN, since // 2):
            since = since if settled(state) else step + 1
            q_kvar = agents.step(state.v_pu, ranges, tolerance_kvar=tolerance_kvar)
            if agents.diverged or since > steps_max:
                return Outcome(None, rounds_max)
            state, step, rounds_max = plant.solve(q_kvar), step + 1, max(rounds_max, agents.rounds_used)
    return Outcome(since, rounds_max)


def tuning() -> Experiment:
    optimum_kvar = find_optimum(Plant(syslab_with_nodes(3))).q_kvar

    def at_optimum(state: GridState) -> bool:
        return bool(np.abs(state.q_kvar - optimum_kvar).max() <= _SETTLED_KVAR)

    figures, series = [], []
    for colour, (rounds, printed) in enumerate(_PRINTED_TUNING.items()):
        gammas = [gamma for gamma in _GAMMAS if gamma >= min(printed)]
        ours = {gamma: settle(3, rounds=rounds, gamma=gamma, settled=at_optimum).steps for gamma in gammas}
        figures += [
            Figure(
                f"K {rounds}, gamma {gamma}", steps, f"{printed[gamma]:,}" if gamma in printed else "unstable"
            )
            for gamma, steps in ours.items()
        ]
        stable = {gamma: steps for gamma, steps in ours.items() if steps}
        series += [
            Series(f"K {rounds}, here", list(stable), list(stable.values()), colour),
            Series("the paper", list(printed), list(printed.values()), colour, "rings"),
        ]
    return Experiment(
        "Tuning gamma and K",
        "Three nodes and alpha 100. "
        f"Steps count until all set-points stay within {_SETTLED_KVAR} kvar of the optimum.",
        figures,
        {"tuning": Chart("Steps to the optimum", "gamma", series, log_x=True, log_y=True)},
    )


def many_rounds(sizes: Sequence[int]) -> Experiment:
    figures = []
    for nodes in sizes:
        outcome = settle(nodes, rounds=_ROUNDS_MAX, tolerance_kvar=_INNER_TOLERANCE_KVAR)
        rounds, steps = _PRINTED_MANY_ROUNDS[nodes]
        figures += [
            Figure(f"{nodes} nodes: most rounds in a step", outcome.rounds_max, f"{rounds:,}"),
            Figure(f"{nodes} nodes: steps", outcome.steps, f"{steps:,}"),
        ]
    return Experiment(
        "Scale, with the inner loop run to its end",
        "Nodes without reactive range are spread between pv2 and the battery; alpha is 100 and gamma "
        f"1/(2 sigma(G)). The inner loop stops 10 var from its solution, or at {_ROUNDS_MAX:,} rounds. "
        f"{_AT_THE_LIMIT}",
        figures,
    )


def one_round(sizes: Sequence[int]) -> Experiment:
    figures = []
    for nodes in sizes:
        if printed := _PRINTED_ONE_ROUND[nodes]:
            steps = settle(nodes, rounds=1, alpha=printed[1]).steps
            figures.append(
                Figure(f"{nodes} nodes, the paper's alpha of {printed[1]}", steps, f"{printed[0]:,}")
            )
        best = None
        for alpha in _ALPHAS_TRIED:
            best = settle(nodes, rounds=1, alpha=alpha, steps_max=best or _STEPS_MAX).steps or best
        figures.append(
            Figure(f"{nodes} nodes, our best alpha", best, "" if printed else f"over {_STEPS_MAX:,}")
        )
    return Experiment(
        "Scale, with one round a step",
        f"The same feeders with K 1. Our alpha is the best of {', '.join(map(str, _ALPHAS_TRIED))}, "
        f"and a run ends at {_STEPS_MAX:,} steps. {_AT_THE_LIMIT}",
        figures,
    )


def truncated() -> Experiment:
    return Experiment(
        "Thirty nodes, with the inner loop cut short",
        f"alpha is 100 and gamma 1/(2 sigma(G)). {_AT_THE_LIMIT}",
        [
            Figure(f"K {rounds:,}", settle(30, rounds=rounds).steps, str(steps))
            for rounds, steps in _PRINTED_TRUNCATED.items()
        ],
    )
