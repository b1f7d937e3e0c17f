"""What `peervolt check` says of a scenario that has been read without a fault."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from peervolt._study.console import note, progress, say
from peervolt._study.report.words import (
    band,
    counted,
    describe,
    duration,
    means,
    outside_band,
    over_rating,
    percent,
    place,
)
from plant_sim._input import some
from plant_sim._model import Scenario
from plant_sim._optimum import (
    OPTIMUM_INVERTERS_MAX,
    Breaches,
    OperatingPoint,
    curtailed_kw,
    find_optimum,
    operating_times_s,
    survey,
)
from plant_sim._physics import Plant
from plant_sim._planning import Plan, plan_agents, reduce_grid

_AGENTS_SHOWN_MAX = 200
_STRETCHES_SHOWN_MAX = 10
_CURTAILED_SHARE_MIN = 0.0005


def check(scenario: Scenario) -> None:
    plan = plan_agents(scenario)
    say(f"{scenario.name}: {describe(scenario)}")
    shape = "radial" if reduce_grid(scenario, with_phases=scenario.is_beyond_vars).radial else "meshed"
    say(f"The grid is {shape}; the controller is {plan.controller}.")
    for text in plan.notes:
        note(text)
    print()
    _print_neighbours(plan)
    print()
    with progress("operating points", len(operating_times_s(scenario))) as advance:
        points = survey(scenario, on_point=advance)
    _print_uncontrolled(points)
    _print_feasibility(scenario, points)


def _print_neighbours(plan: Plan) -> None:
    if not plan.links:
        say("No agent talks to another.")
        return
    neighbours = defaultdict(list)
    for one, other in plan.links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    most = max(map(len, neighbours.values()))
    say(f"Neighbours: {counted(len(plan.links), 'link')}, at most {most} for one agent")
    names = list(plan.configs)
    for name in names[:_AGENTS_SHOWN_MAX]:
        say(f"  {name}: {some(neighbours[name]) or '(none)'}")
    if len(names) > _AGENTS_SHOWN_MAX:
        say(f"  and {counted(len(names) - _AGENTS_SHOWN_MAX, 'more agent')}")
    if first := next((config.paper for config in plan.configs.values() if config.paper), None):
        say(f"Gains: alpha {first.alpha:.4g}, gamma {first.gamma:.4g}, {first.rounds} rounds a step")


def _print_uncontrolled(points: Sequence[OperatingPoint]) -> None:
    of_all = f"of {counted(len(points), 'operating point')}"
    if pressed := [point for point in points if point.uncontrolled.voltage.excess]:
        worst = max(pressed, key=lambda point: point.uncontrolled.voltage.excess)
        voltage = worst.uncontrolled.voltage
        where = f", {place(voltage)}" if voltage.phase else ""
        say(
            f"Without control the band is broken at {len(pressed):,} {of_all}, "
            f"by up to {voltage.excess:.4f} p.u. (at {duration(worst.time_s)}{where})."
        )
    else:
        say(f"Even without control the band holds, at {len(points):,} {of_all}.")
    worst = max(points, key=lambda point: point.uncontrolled.overload)
    if (loading := worst.uncontrolled.loading) and loading.excess:
        count = sum(point.uncontrolled.overload > 0 for point in points)
        say(
            f"Without control a metered rating is exceeded at {count:,} {of_all}, "
            f"by up to {percent(loading.excess)} (at {duration(worst.time_s)}, {place(loading)})."
        )


def _print_feasibility(scenario: Scenario, points: Sequence[OperatingPoint]) -> None:
    stretches = [list(run) for short, run in groupby(points, lambda point: point.best.any) if short]
    if not stretches:
        who = "every inverter and meter" if scenario.meters else "every inverter"
        ratings = "every metered rating, and " if points[0].best.loading else ""
        say(f"The limits can be met: {means(scenario)} can keep {ratings}{who} within {band(scenario)}")
        _print_price(scenario, max(points, key=lambda point: point.uncontrolled.severity))
        return
    count = f"{sum(map(len, stretches)):,} of {counted(len(points), 'operating point')}"
    say(f"The limits cannot be met at {count}, whatever the {means(scenario)}:")
    for stretch in stretches[:_STRETCHES_SHOWN_MAX]:
        times = " to ".join(dict.fromkeys(duration(point.time_s) for point in (stretch[0], stretch[-1])))
        voltage = max((point.best.voltage for point in stretch), key=lambda breach: breach.excess)
        loading = max((point.best for point in stretch), key=lambda best: best.overload).loading
        for breach, tell in ((voltage, outside_band), (loading, over_rating)):
            if breach and breach.excess:
                say(f"  at {times}: at best {tell(breach)}")
    if len(stretches) > _STRETCHES_SHOWN_MAX:
        say(f"  and {len(stretches) - _STRETCHES_SHOWN_MAX:,} more times")
    if any(point.best.overload for point in points):
        say("Vars that lower the voltage add to the current, so these are the best for both together.")
    say("That takes wider reactive ranges, less active power, another source voltage or a stronger grid.")
    if not scenario.curtails and any(_too_much_sun(scenario, point.best) for point in points):
        say("control.curtail = true allows limits on active power.")


def _too_much_sun(scenario: Scenario, best: Breaches) -> bool:
    return bool(best.voltage.excess) and best.voltage.value > scenario.v_max_pu


def _print_price(scenario: Scenario, hardest: OperatingPoint) -> None:
    """What holding the limits costs the houses, where the grid is hardest pressed."""
    if (
        not (scenario.curtails and hardest.uncontrolled.any)
        or len(scenario.inverters) > OPTIMUM_INVERTERS_MAX
    ):
        return
    plant = Plant(replace(scenario, trip_pu=None))
    plant.advance(hardest.time_s)
    state = find_optimum(plant).state
    shares = (state.available_kw - state.p_kw) / np.where(state.available_kw > 0, state.available_kw, np.inf)
    when, worst = f"At the hardest of them ({duration(hardest.time_s)})", int(shares.argmax())
    if shares[worst] < _CURTAILED_SHARE_MIN:
        say(f"{when} reactive power alone is enough.")
        return
    say(
        f"{when} that takes {curtailed_kw(state):,.1f} of {state.available_kw.clip(0).sum():,.1f} kW, with "
        f"{scenario.control.sharing} sharing. "
        f"{scenario.inverters[worst].name} loses most, {percent(shares[worst])}."
    )
