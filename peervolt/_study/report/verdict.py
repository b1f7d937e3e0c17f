"""What a planner would tell a colleague: whether the limits hold, at what cost, and what to choose."""

from collections.abc import Iterator, Sequence

from peervolt._study.report.measures import (
    always_in_the_sun,
    has_metered_rating,
    is_control,
    kind_of,
    label,
    losses_kwh,
    lost_share,
    most_loaded,
    standing,
    ten_minute_means,
    worst_loading,
)
from peervolt._study.report.page import Answer
from peervolt._study.report.words import (
    amount,
    band_in_volts,
    duration,
    listed,
    means,
    over_rating,
    percent,
    place,
    voltage,
)
from peervolt._study.report.worth import worth_of_coordination
from plant_sim._input import some
from plant_sim._optimum import RATING_TOLERANCE, Assessment, breaches
from plant_sim._results import BAND_TOLERANCE_PU, Run, excess_pu

_SLOW_PERIOD_S = 300
_ASK_COMPARE = "peervolt compare tells, where it runs both droop and agents that talk to each other."


def verdict(assessments: Sequence[Assessment]) -> list[Answer]:
    runs = [item.run for item in assessments]
    shown = [run for run in runs if is_control(run.controller)] or runs
    question = "Do the band and the ratings" if has_metered_rating(runs[0].scenario) else "Does the band"
    unseen, worth = _unseen(shown), worth_of_coordination(runs)
    if worth and unseen:
        worth.append("That goes only by what the agents measure. Other limits are broken: see below.")
    holding = [
        *_without_control(assessments[0]),
        *map(_holding, shown),
        *unseen,
        *_en_50160(runs),
        *_caveats(runs),
    ]
    answers = [
        Answer("Is coordination worth it here?", worth),
        Answer(f"{question} hold?", holding),
        Answer("What does it cost?", [_cost(run) for run in runs]),
    ]
    untold = [answer._replace(lines=[_ASK_COMPARE]) for answer in answers if not answer.lines]
    return [answer for answer in answers if answer.lines] + untold


def _without_control(assessment: Assessment) -> list[str]:
    scenario, moment = assessment.run.scenario, assessment.hardest
    lines = [f"The band is {band_in_volts(scenario)}."]
    if moment is None:
        return lines
    before, loading = breaches(scenario, moment.uncontrolled)
    bus = next(agent.bus for agent in scenario.agents if agent.name == before.agent)
    verb = "reaches" if before.excess > BAND_TOLERANCE_PU else "comes nearest its edge, at"
    overload = f", and {over_rating(loading)}" if loading and loading.excess > RATING_TOLERANCE else ""
    lines[0] += f" Without control {place(before)} {verb} {voltage(scenario, before.value, bus)}{overload}."
    if moment.optimum and (best_pu := moment.optimum.violation_pu) > BAND_TOLERANCE_PU:
        lines.append(f"No {means(scenario)} can hold the band then: the best is {best_pu:.4f} p.u. outside.")
    return lines


def _holding(run: Run) -> str:
    own = standing(run)
    if not own.longest_s:
        return f"{label(run)}: yes, {'from its first step on' if own.broken_s else 'throughout'}."
    peaks = []
    if (outside_pu := run.violation_pu[run.controlled].max()) > BAND_TOLERANCE_PU:
        peaks.append(f"{outside_pu:.4f} p.u. outside the band")
    if (loading := worst_loading(run)[run.controlled].max()) > 1 + RATING_TOLERANCE:
        peaks.append(f"{percent(loading - 1)} over a rating")
    how_much = f"{duration(own.broken_s or own.longest_s)} in all, at worst {listed(peaks)}"
    if own.holds:
        return f"{label(run)}: yes, but for spells of up to {duration(own.longest_s)} ({how_much})."
    if steps := _steps_to_settle(run, own.broken_s):
        return f"{label(run)}: only after {steps} steps ({how_much})."
    return f"{label(run)}: no, for {how_much}."


def _steps_to_settle(run: Run, broken_s: float) -> int | None:
    """If the limits were broken only at the start, and control ended that with no help from a change."""
    scenario, steps = run.scenario, run.steps_to_band()
    if steps != round(broken_s / scenario.control.period_s) or scenario.profiles:
        return None
    start_s = scenario.control.start_s
    return None if any(start_s < event.at_s <= start_s + broken_s for event in scenario.events) else steps


def _unseen(runs: Sequence[Run]) -> list[str]:
    """What no agent measures, so that no controller can hold it."""
    scenario, lines = runs[0].scenario, []
    if blind := [
        f"{by_pu:.4f} p.u. with {label(run)}" for run in runs if (by_pu := _outside_elsewhere_pu(run)) > 0
    ]:
        lines.append(f"A bus or phase that no agent sees leaves the band, by up to {listed(blind)}.")
    metered = {scenario.grid.branches[one.branch].name for one in scenario.meters if one.branch is not None}
    for kind, transformers in (("transformer", True), ("cable", False)):
        fullest = [(own, label(run)) for run in runs if (own := most_loaded(run, transformers=transformers))]
        over = [(name, share, who) for (name, share), who in fullest if share > 1 + RATING_TOLERANCE]
        if over := [item for item in over if item[0] not in metered]:
            name, share, _ = max(over, key=lambda item: item[1])
            who, up_to = listed([item[2] for item in over]), "up to " * (len(over) > 1)
            lines.append(
                f"With {who}, {kind} {name} has no meter and reaches {up_to}{percent(share)} of its rating."
            )
    return lines


def _outside_elsewhere_pu(run: Run) -> float:
    """How far any bus is outside the band, at the steps when that is further than any agent."""
    at_buses_pu = excess_pu(run.scenario, run.bus_v_max_pu, run.bus_v_min_pu)
    is_further = at_buses_pu > run.violation_pu + 2 * BAND_TOLERANCE_PU
    return float((at_buses_pu * is_further)[run.controlled].max())


def _en_50160(runs: Sequence[Run]) -> list[str]:
    judged = [(run, own) for run in runs if (own := ten_minute_means(run))]
    if failed := [_with(run) for run, own in judged if not own.meet_en_50160]:
        return [f"The ten-minute means break the limits of EN 50160 {listed(failed)}."]
    return ["The ten-minute means stay within the limits of EN 50160."] if judged else []


def _is_flattered(run: Run) -> bool:
    """Where phases pull apart, cycles that take them for one need not converge. A fast run has no cycles."""
    kind = kind_of(run.controller)
    if kind is None or kind.knows_phases or run.link_messages or not run.scenario.is_unbalanced:
        return False
    return any("infeasible" in modes for modes in run.modes)


def _caveats(runs: Sequence[Run]) -> Iterator[str]:
    scenario = runs[0].scenario
    for run in filter(_is_flattered, runs):
        yield (
            f"--fast shows {label(run)} at its best. Where it cannot hold an unbalanced street, "
            "its real agents may swing and do worse than no control."
        )
    if scenario.profiles and (period_s := scenario.control.period_s) >= _SLOW_PERIOD_S:
        yield (
            f"Control acts only every {duration(period_s)} here, so it lags the sun and the loads far more "
            "than real inverters do. Lower control.period_s, or ask peervolt hosting, where control settles."
        )
    if steady := always_in_the_sun(scenario):
        yield f"These follow no profile, so their sun shines in full at every hour: {some(steady)}."


def _with(run: Run) -> str:
    return f"with {label(run)}" if is_control(run.controller) else "without control"


def _cost(run: Run) -> str:
    inverters, shares, kvarh = run.scenario.inverters, run.curtailed_shares, run.reactive_kvarh
    parts = ["houses lose nothing"]
    if round(lost_kwh := run.curtailed_kwh.sum(), 2) or round(shares.max(), 3):
        worst = int(shares.argmax())
        parts = [
            f"houses lose {amount(lost_kwh)} kWh ({percent(lost_share(run))}), and {inverters[worst].name} "
            f"most, {amount(run.curtailed_kwh[worst])} kWh ({percent(shares[worst])})"
        ]
    parts.append(f"the grid loses {amount(losses_kwh(run))} kWh")
    if kvarh.any():
        parts.append(f"inverters spend {amount(kvarh.sum())} kvarh")
    return f"{label(run)}: {'; '.join(parts)}."
