"""Each agent's row of G, and gains, for the paper's controller."""

import numpy as np

from edge_agent._base import InputError
from edge_agent._controllers import PaperConfig
from plant_sim._model import Scenario
from plant_sim._planning.belief import belief_factors
from plant_sim._planning.network import Network
from plant_sim._planning.sensitivity import Matrix, coupling_matrix, require_dense_size

BASE_KVA = 100  # The paper prints G in per-unit on this base, and its gamma goes with that.
LINKS_MAX = 100_000
ROUNDS_MIN = 3  # The fewest that are ever chosen by default.

_ROUNDS_BY_DEFAULT_MAX = 100
# Keeps traffic bearable. Links are many where every pair are neighbours, and there few rounds suffice.
_LINK_ROUNDS_PER_STEP = 5_000


def paper_configs(scenario: Scenario, network: Network) -> dict[str, PaperConfig]:
    require_dense_size(scenario)
    settings = scenario.control.paper
    g = _misjudged(np.array(settings.g), scenario) if settings.g else coupling_matrix(network) / BASE_KVA
    links = int(np.count_nonzero(np.triu(g, 1)))
    if links > LINKS_MAX:
        raise InputError(scenario.name, f"`paper` would need {links} links; the limit is {LINKS_MAX}")
    movable = np.flatnonzero(np.diag(g))
    spectrum = np.linalg.eigvalsh(g[np.ix_(movable, movable)]) if len(movable) else np.ones(1)
    gamma = settings.gamma or 1 / (2 * spectrum[-1])
    affordable = _LINK_ROUNDS_PER_STEP // max(links, 1)
    rounds = settings.rounds or max(ROUNDS_MIN, min(affordable, _ROUNDS_BY_DEFAULT_MAX))
    # 1/sigma(X), half of what turns the outer loop unstable. An inner loop that lags makes it overshoot
    # into the band, but not diverge; a smaller alpha would only arrive later.
    alpha = settings.alpha or BASE_KVA * spectrum[0]
    names = [inverter.name for inverter in scenario.inverters]
    configs = {
        names[index]: PaperConfig(
            alpha=float(alpha),
            gamma=float(gamma),
            rounds=rounds,
            g_self=float(row[index]),
            neighbours={names[other]: float(row[other]) for other in np.flatnonzero(row) if other != index},
        )
        for index, row in enumerate(g)
    }
    apart = PaperConfig(alpha=float(alpha), gamma=float(gamma), rounds=rounds, g_self=0)
    return configs | {meter.name: apart for meter in scenario.meters}


def _misjudged(g: Matrix, scenario: Scenario) -> Matrix:
    """A given G with the scenario's reactance errors: on each link, and on each path to the source."""
    upper = np.triu(np.reshape(belief_factors(scenario, g.size), g.shape))
    factors = upper + np.triu(upper, 1).T
    between = g - np.diag(np.diag(g))
    to_source = g.sum(axis=1)
    between_change = between / factors - between
    source_change = to_source / np.diag(factors) - to_source
    misjudged: Matrix = g + between_change + np.diag(source_change - between_change.sum(axis=1))
    return misjudged
