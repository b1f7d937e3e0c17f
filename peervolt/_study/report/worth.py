"""Whether agents that talk to each other do enough better than a local curve to be worth their gateways."""

from collections.abc import Sequence

from peervolt._study.report.measures import (
    is_control,
    is_local,
    kind_of,
    label,
    losses_kwh,
    lost_share,
    standing,
)
from peervolt._study.report.words import amount, duration, percent
from plant_sim._results import Run

# Differences that would change a planner's mind.
_SHARE_OF_ALL_ENERGY = 0.01
_SHARE_AT_THE_WORST_HOUSE = 0.05
_REACTIVE_RATIO = 1.5
_SAME_WASTE_RATIO = 1.02  # Within it, the reactive energy decides.


def best_coordinated(runs: Sequence[Run]) -> Run | None:
    """The one that holds the limits and wastes least. If none holds, the one that breaks them least."""
    agents = [run for run in runs if (kind := kind_of(run.controller)) and kind.coordinates]
    wasted_kwh = [(run, run.curtailed_kwh.sum() + losses_kwh(run)) for run in agents if standing(run).holds]
    if not wasted_kwh:
        return min(agents, key=lambda run: standing(run).broken_s, default=None)
    enough_kwh = _SAME_WASTE_RATIO * min(kwh for _, kwh in wasted_kwh)
    return min(
        (run for run, kwh in wasted_kwh if kwh <= enough_kwh), key=lambda run: run.reactive_kvarh.sum()
    )


def worth_of_coordination(runs: Sequence[Run]) -> list[str]:
    """Nothing, unless a local curve and a coordinating controller are both among the runs."""
    local, agents = next((run for run in runs if is_local(run.controller)), None), best_coordinated(runs)
    if local is None or agents is None:
        return []
    if any(not is_control(run.controller) and standing(run).holds for run in runs):
        return ["No. The limits hold without any control."]
    alone, together = standing(local), standing(agents)
    curve, name = label(local), label(agents)
    if alone.holds and together.holds:
        return [_where_both_hold(local, agents)]
    if alone.holds:
        return [f"No. {curve} holds the limits, and {name} breaks them for {duration(together.broken_s)}."]
    if together.holds:
        text = f"Yes, against this curve. {name} holds the limits, and {curve} breaks them for "
        return [" ".join([f"{text}{duration(alone.broken_s)}.", *_on_energy(local, agents)])]
    text = (
        f"It is not enough. {name} breaks the limits for {duration(together.broken_s)}, "
        f"and {curve} for {duration(alone.broken_s)}."
    )
    return [" ".join([text, *_on_energy(local, agents)])]


def _where_both_hold(local: Run, agents: Run) -> str:
    curve, name = label(local), label(agents)
    saved_share = lost_share(local) - lost_share(agents)
    spared_share = local.curtailed_shares.max() - agents.curtailed_shares.max()
    if saved_share >= _SHARE_OF_ALL_ENERGY or spared_share >= _SHARE_AT_THE_WORST_HOUSE:
        gain = "energy" if saved_share >= _SHARE_OF_ALL_ENERGY else "fairness"
        return " ".join(
            [f"Yes, for {gain}. {curve} and {name} both hold the limits.", *_on_energy(local, agents)]
        )
    local_kvarh, agents_kvarh = local.reactive_kvarh.sum(), agents.reactive_kvarh.sum()
    if local_kvarh <= _REACTIVE_RATIO * agents_kvarh:
        return " ".join([f"No. {curve} holds the limits, as {name} does.", *_on_energy(local, agents)])
    times = f"{local_kvarh / agents_kvarh:.1f} times" if local_kvarh < 100 * agents_kvarh else "far more than"
    return (
        f"Only to save reactive energy. {curve} holds the limits too, but spends {times} the reactive energy "
        f"of {name}: {amount(local_kvarh)} kvarh against {amount(agents_kvarh)}. The grid loses "
        f"{amount(losses_kwh(local))} kWh against {amount(losses_kwh(agents))}."
    )


def _on_energy(local: Run, agents: Run) -> list[str]:
    if not (local.curtailed_kwh.any() or agents.curtailed_kwh.any()):
        return []
    return [
        f"With {label(agents)} houses lose {amount(agents.curtailed_kwh.sum())} kWh in place of "
        f"{amount(local.curtailed_kwh.sum())}, and the worst one {percent(agents.curtailed_shares.max())} "
        f"in place of {percent(local.curtailed_shares.max())}."
    ]
