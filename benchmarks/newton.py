"""`newton` against each of its targets. Arguments are scenarios to use in place of the built-in feeders."""

from collections.abc import Iterator, Sequence
from time import process_time

import numpy as np

from benchmarks import newton_trials as trials
from benchmarks.feeders import streets
from benchmarks.least import least_curtailed
from benchmarks.sunny_streets import held_at_noon, peaking_at, random_street, with_phases, with_rating
from benchmarks.table import print_table
from plant_sim._input import load_scenario
from plant_sim._model import Scenario
from plant_sim._run.virtual import simulate

Feeders = list[tuple[str, Scenario]]

# Houses, the share of them on one phase, how far back each may hang, and the uncontrolled peak.
_STREETS = (10, 0.0, 2, 1.15), (12, 0.7, 3, 1.08), (12, 1.0, 2, 1.15), (15, 0.7, 1, 1.11)
_RATING_SHARE = 0.6


def _built_in() -> Iterator[Scenario]:
    yield peaking_at(held_at_noon(load_scenario("suburb", ["meters=[]"])), 1.10)
    for seed, (houses, single, reach, peak_pu) in enumerate(_STREETS):
        yield peaking_at(random_street(seed, houses, single=single, reach=reach), peak_pu)


def _from_files(paths: Sequence[str]) -> Iterator[Scenario]:
    """A feeder without PV gets some, and a balanced one has most of it moved to single phases."""
    for path in paths:
        scenario = load_scenario(path, [] if path.endswith(".toml") else ["grid.add_pv_kw=5"])
        scenario = held_at_noon(scenario if scenario.is_unbalanced else with_phases(scenario, 0.7))
        yield peaking_at(scenario, scenario.v_max_pu + 0.06)


def _steps(count: float) -> str:
    return f"{count:.0f}" if np.isfinite(count) else "never"


def _pair(loss: trials.Loss) -> str:
    return f"{loss.in_all:.1f} / {loss.worst_house:.0f}"


def _conditions_and_energy(feeders: Feeders) -> None:
    energy = []

    def rows() -> Iterator[list[str]]:
        for label, scenario in feeders:
            runs = {condition.name: trials.run_under(scenario, condition) for condition in trials.CONDITIONS}
            steps = [trials.steps_to_hold(runs[one.name], one.tolerance_pu) for one in trials.CONDITIONS]
            rated = trials.run_under(with_rating(scenario, _RATING_SHARE), trials.IDEAL)
            ideal, fair = runs[trials.IDEAL.name], trials.loss(runs[trials.IDEAL.name])
            least = trials.loss(simulate(trials.under_newton(scenario, 5, "least")))
            noise_points = trials.loss(runs[trials.NOISE.name], -6).in_all - fair.in_all
            losses = map(_pair, (least, fair, trials.loss_under_band(scenario)))
            energy.append([label, f"{100 * least_curtailed(scenario):.1f}", *losses, f"{noise_points:+.1f}"])
            yield [label, f"{ideal.v_pu[0].max():.2f}", *map(_steps, [*steps, trials.steps_to_hold(rated)])]

    names = [f"{condition.name} ({condition.steps_max})" for condition in trials.CONDITIONS]
    print_table(["feeder, agents, depth", "from p.u.", *names, "a rating (4)"], rows())
    print_table(["feeder", "least possible", "`least`", "`fair`", "`band`", "noise (+1.5)"], energy)


def _troubles(label: str, scenario: Scenario) -> list[str]:
    clouded, depths = trials.through_clouds(scenario), trials.depths(scenario)
    by_depth = sorted(depths, key=depths.__getitem__)
    victims = by_depth[0], by_depth[len(by_depth) // 2], by_depth[-1]
    row = [
        label,
        f"{clouded.past_band_pu:.4f}",
        f"{clouded.above_least:+.1f}",
        _steps(trials.steps_without_broker(scenario)),
        _steps(max(trials.steps_after_death(scenario, name) for name in victims)),
    ]
    if not any(inverter.phase for inverter in scenario.inverters):
        return row + [""] * 4
    wrong, is_reported = trials.with_wrong_phases(scenario)
    points = trials.loss(wrong).in_all - trials.loss(simulate(trials.under_newton(scenario, 4))).in_all
    verdicts = f"{trials.ringing_pu(wrong):.4f}", "yes" if is_reported else "no", f"{points:+.1f}"
    return [*row, _steps(trials.steps_to_hold(wrong)), *verdicts]


def _growth() -> list[str]:
    seconds = []
    for count in (3, 30):
        scenario = trials.under_newton(peaking_at(held_at_noon(streets(count, 10)), 1.11), 6)
        started_s = process_time()
        simulate(scenario)
        seconds.append(process_time() - started_s)
    return [f"{seconds[0]:.2f}", f"{seconds[1]:.2f}", f"{seconds[1] / seconds[0]:.1f}"]


def _deep(houses: int) -> list[str]:
    scenario = peaking_at(random_street(0, houses, reach=1), 1.11)
    run = simulate(trials.under_newton(scenario, 20, **trials.SLOW_LINKS.flaws))
    return [str(houses), _steps(trials.steps_to_hold(run)), ", ".join(sorted(set(run.modes[-1])))]


def main(paths: Sequence[str] = ()) -> None:
    feeders = [
        (f"{one.name}, {len(one.agents)}, {max(trials.depths(one).values())}", one)
        for one in (_from_files(paths) if paths else _built_in())
    ]
    _conditions_and_energy(feeders)
    header = ["feeder", "clouds: p.u. (0.01)", "points (+2.5)", "no broker (30)", "one dies (15)"]
    header += ["wrong phases (30)", "ringing, p.u.", "reported", "points"]
    print_table(header, (_troubles(*feeder) for feeder in feeders))
    if not paths:
        print_table(["agents in a row, 40 ms a hop", "steps", "mode at the end"], map(_deep, (50, 100)))
        print_table(["30 agents, s", "300 agents, s", "ratio (12)"], [_growth()])
