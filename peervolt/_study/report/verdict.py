"""What a study found, in a few sentences."""

from collections.abc import Sequence

from peervolt._study.report.measures import is_control, lost_share, may_lose_energy
from peervolt._study.report.words import band, means, over_rating, percent, place
from plant_sim._optimum import RATING_TOLERANCE, Assessment, Breaches, breaches
from plant_sim._results import BAND_TOLERANCE_PU


def verdict(assessments: Sequence[Assessment]) -> str:
    return " ".join(
        filter(None, [_on_voltage(assessments), _on_rating(assessments), _on_energy(assessments)])
    )


def _on_voltage(assessments: Sequence[Assessment]) -> str:
    scenario, moment = assessments[0].run.scenario, assessments[0].hardest
    if moment is None:
        return f"The band is {band(scenario)}"
    before = breaches(scenario, moment.uncontrolled).voltage
    where, v_pu = place(before), before.value
    if before.excess <= BAND_TOLERANCE_PU:
        return f"Even without control the band holds: {where} comes nearest its edge, at {v_pu:.4f} p.u."
    text = f"Without control {where} reaches {v_pu:.4f} p.u., outside the band of {band(scenario)}"
    if moment.optimum and moment.optimum.violation_pu > BAND_TOLERANCE_PU:
        best_pu = moment.optimum.violation_pu
        return f"{text} No {means(scenario)} can hold it then: the best is {best_pu:.4f} p.u. outside."
    outcomes = [
        f"{name} {own.value:.4f} ({'inside' if own.excess <= BAND_TOLERANCE_PU else 'outside'})"
        for name, (own, _) in _with_control(assessments).items()
    ]
    return f"{text} At that moment, with control: {', '.join(outcomes)}." if outcomes else text


def _on_rating(assessments: Sequence[Assessment]) -> str:
    moment = assessments[0].hardest
    before = breaches(assessments[0].run.scenario, moment.uncontrolled).loading if moment else None
    loadings = {name: own.loading for name, own in _with_control(assessments).items() if own.loading}
    if before is None or all(own.excess <= RATING_TOLERANCE for own in (before, *loadings.values())):
        return ""
    outcomes = "".join(f"; with {name} {percent(own.value)}" for name, own in loadings.items())
    return f"Without control {over_rating(before)} then{outcomes}."


def _on_energy(assessments: Sequence[Assessment]) -> str:
    runs = [item.run for item in assessments]
    if not may_lose_energy(runs[0].scenario):
        return ""
    losses = (
        f"{run.controller} {percent(lost_share(run))} and {percent(run.curtailed_shares.max())}"
        for run in runs
    )
    return f"Energy lost, in all and at the worst house: {', '.join(losses)}."


def _with_control(assessments: Sequence[Assessment]) -> dict[str, Breaches]:
    """At the hardest moment, by controller."""
    return {
        item.run.controller: breaches(item.run.scenario, item.hardest.controlled)
        for item in assessments
        if item.hardest and is_control(item.run.controller)
    }
