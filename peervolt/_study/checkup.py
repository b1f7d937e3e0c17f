"""What `peervolt check` says of a scenario that has been read without a fault."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from peervolt._study.console import note, progress, say
from peervolt._study.report.figures import band, counted, describe, duration
from plant_sim._input import some
from plant_sim._model import Scenario
from plant_sim._optimum import OperatingPoint, operating_times_s, survey
from plant_sim._planning import Plan, plan_agents, reduce_grid

_AGENTS_SHOWN_MAX = 200
_STRETCHES_SHOWN_MAX = 10


def check(scenario: Scenario) -> None:
    plan = plan_agents(scenario)
    say(f"{scenario.name}: {describe(scenario)}")
    shape = "radial" if reduce_grid(scenario).radial else "meshed"
    say(f"The grid is {shape}; the controller is {plan.controller}.")
    for text in plan.notes:
        note(text)
    print()
    _print_neighbours(plan)
    print()
    with progress("operating points", len(operating_times_s(scenario))) as advance:
        points = survey(scenario, on_point=advance)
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


def _print_feasibility(scenario: Scenario, points: Sequence[OperatingPoint]) -> None:
    of_all = f"of {counted(len(points), 'operating point')}"
    pressed = [point for point in points if point.uncontrolled_pu]
    if pressed:
        worst = max(pressed, key=lambda point: point.uncontrolled_pu)
        say(
            f"Without control the band is broken at {len(pressed):,} {of_all}, "
            f"by up to {worst.uncontrolled_pu:.4f} p.u. (at {duration(worst.time_s)})."
        )
    else:
        say(f"Even without control the band holds, at {len(points):,} {of_all}.")
    stretches = [list(run) for short, run in groupby(points, lambda point: point.best_pu > 0) if short]
    if not stretches:
        say(f"The limits can be met: reactive power can keep every inverter within {band(scenario)}")
        return
    say(f"The limits cannot be met at {sum(map(len, stretches)):,} {of_all}, whatever the reactive power:")
    for stretch in stretches[:_STRETCHES_SHOWN_MAX]:
        worst = max(stretch, key=lambda point: point.best_pu)
        times = " to ".join(dict.fromkeys(duration(point.time_s) for point in (stretch[0], stretch[-1])))
        say(
            f"  at {times}: at best {worst.inverter} is at {worst.v_pu:.4f} p.u., {worst.best_pu:.4f} outside"
        )
    if len(stretches) > _STRETCHES_SHOWN_MAX:
        say(f"  and {len(stretches) - _STRETCHES_SHOWN_MAX:,} more times")
    say("That takes wider reactive ranges, less active power, another source voltage or a stronger grid.")
