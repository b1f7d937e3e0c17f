"""The experiments that the paper made in the laboratory, with the real agents on `syslab`."""

import csv
from pathlib import Path

import numpy as np

from peervolt._reproduce.experiment import Experiment, Figure
from peervolt._study import Chart, Series, inverters_chart, voltage_chart
from plant_sim._input import load_scenario
from plant_sim._optimum import Band, LockStep, find_optimum
from plant_sim._physics import Floats, Plant
from plant_sim._results import Run
from plant_sim._run.virtual import simulate

_PV1, _PV2, _BATTERY = range(3)
_MEASURED = Path(__file__).with_name("lab-multipliers.csv")
# The laboratory's first update of lambda is at 20 s, and its battery stays at 10 kW.
_SLOW_GAINS = ("control.paper.alpha=50", "control.paper.rounds=50", "control.start_s=10", "events=[]")
_TRACED_STEP = 29  # The laboratory's trace is of the update at 5 min.


def droop() -> Experiment:
    plain = _run('control.controller="droop"', "duration_s=600", "events=[]")
    sag = '{at_s=240, source_pu=0.998}, {at_s=240, device="battery", p_kw=12.5}'
    low = _run('control.controller="droop"', "duration_s=600", f"events=[{sag}]")
    plant = Plant(low.scenario)
    plant.advance(low.time_s[-1])
    without_pv1 = plant.solve([0, *low.q_kvar[-1, _PV2:]])
    return Experiment(
        "Droop fails",
        "The paper's curve, from minute 3. In the laboratory pv1's voltage happened to sag below 0.99 p.u.; "
        "here a second run lowers the source to 0.998 p.u. and raises the battery to 12.5 kW at minute 4.",
        [
            Figure("Battery without control, p.u.", plain.v_pu[0, _BATTERY], "1.066", 4),
            Figure("Battery with droop, p.u.", plain.v_pu[-1, _BATTERY], "above 1.05", 4),
            Figure("Battery's reactive power, kvar", plain.q_kvar[-1, _BATTERY], "-8", 2),
            Figure("pv1's reactive power in the sag, kvar", low.q_kvar[-1, _PV1], "positive", 2),
            Figure(
                "It raises the battery by, p.u.", low.v_pu[-1, _BATTERY] - without_pv1.v_pu[_BATTERY], "", 4
            ),
        ],
        _electrical("droop", "Droop", plain) | _electrical("droop-sag", "Droop in a sag", low),
    )


def closed_loop() -> Experiment:
    run = _run()
    before = int(run.time_s.searchsorted(run.scenario.events[0].at_s)) - 1
    released = int(np.flatnonzero(np.abs(run.q_kvar).max(axis=1) > 0.01)[-1]) - before
    return Experiment(
        "Closed loop, alpha 100 and K 100",
        "The built-in scenario as it is: control starts at minute 3, and the battery stops at minute 11.",
        [
            Figure("Steps to 1.0505 p.u.", run.steps_to_band(), "46 (simulated)"),
            Figure("Battery just before minute 11, p.u.", run.v_pu[before, _BATTERY], "1.05", 4),
            Figure("Steps back to no reactive power", released, "promptly"),
        ],
        _electrical("closed-loop", "alpha 100", run),
    )


def multipliers() -> Experiment:
    run, measured = _run(*_SLOW_GAINS), _measured()
    minutes = run.time_s / 60
    ours = {
        "battery.lambda_max": run.multipliers["lambda_max"][:, _BATTERY],
        "battery.mu_min": run.multipliers["mu_min"][:, _BATTERY],
        "pv2.mu_min": run.multipliers["mu_min"][:, _PV2],
    }
    lab_minutes, lab_kvar = measured["battery.lambda_max"]
    rms_kvar = np.sqrt(np.mean((np.interp(lab_minutes, minutes, ours["battery.lambda_max"]) - lab_kvar) ** 2))

    def chart(title: str, *names: str) -> Chart:
        series = []
        for colour, name in zip((_BATTERY, _PV2), names, strict=False):
            owner = name.split(".")[0]
            series += [
                Series(f"{owner}, laboratory", measured[name][0], measured[name][1], colour, "rings"),
                Series(f"{owner}, here", minutes, ours[name], colour),
            ]
        return Chart(title, "Time, min", series)

    return Experiment(
        "Closed loop, alpha 50 and K 50",
        "Against the multipliers that were measured in the laboratory, on the laboratory's clock.",
        [
            Figure("RMS error of lambda, kvar", rms_kvar, "", 2),
            *(
                Figure(f"{name} at 20 min", ours[name][-1], f"{measured[name][1, -1]:.3f}", 3)
                for name in ours
            ),
        ],
        {
            "lambda": chart("alpha 50: lambda_max, kvar", "battery.lambda_max"),
            "mu": chart("alpha 50: mu_min", "battery.mu_min", "pv2.mu_min"),
        }
        | _electrical("slow-loop", "alpha 50", run),
    )


def inner_loop() -> Experiment:
    scenario = load_scenario("syslab", _SLOW_GAINS)
    plant, agents = Plant(scenario), LockStep.as_planned(scenario)
    state = plant.state()
    ranges = Band(state.q_min_kvar, state.q_max_kvar)
    for _ in range(_TRACED_STEP - 1):
        state = plant.solve(agents.step(state.v_pu, ranges))
    q_hat = agents.trace(state.v_pu, ranges)
    excess_kvar = ranges.low[_BATTERY] - q_hat[:, _BATTERY]
    rounds = np.arange(1, len(q_hat) + 1)
    return Experiment(
        "The inner loop",
        f"q-hat after each round of step {_TRACED_STEP}, five minutes into the run with alpha 50.",
        [
            Figure("Battery after the first round, kvar", q_hat[0, _BATTERY], "-8.176", 3),
            Figure("Battery after the last round, kvar", q_hat[-1, _BATTERY], "-8.0013", 4),
            Figure("Share of its excess left by a round", excess_kvar[2] / excess_kvar[1], "0.9045", 4),
            Figure("pv2's move in the step, kvar", q_hat[-1, _PV2] - q_hat[0, _PV2], "-0.171", 3),
        ],
        {
            f"inner-loop-{name}": Chart(
                f"q-hat of {name}, kvar", "Round", [Series("", rounds, q_hat[:, index], index, "dots")]
            )
            for index, name in ((_BATTERY, "battery"), (_PV2, "pv2"))
        },
    )


def windup() -> Experiment:
    relief_s = 240
    events = f'events=[{{at_s=0, device="battery", p_kw=14}}, {{at_s={relief_s}, device="battery", p_kw=8}}]'
    runs = [
        _run(f'control.controller="{name}"', "control.start_s=0", "duration_s=720", events)
        for name in ("paper", "central", "sweep")
    ]

    def saturated_min(run: Run) -> float:
        utmost_kvar = sum(inverter.q_min_kvar for inverter in run.scenario.inverters)
        saturated = run.q_kvar.sum(axis=1) <= 0.9 * utmost_kvar
        return float(run.time_s[saturated].max(initial=relief_s) - relief_s) / 60

    paper = runs[0]
    return Experiment(
        "Windup",
        "The paper gives no powers for this run. Here the battery feeds in 14 kW, which no reactive power "
        "can offset, and 8 kW from minute 4.",
        [
            Figure("Highest lambda, kvar", paper.multipliers["lambda_max"].max(), "", 1),
            *(
                Figure(
                    f"Minutes at over 90 % effort after that, {run.controller}",
                    saturated_min(run),
                    "several" if run is paper else "",
                    1,
                )
                for run in runs
            ),
        ],
        _electrical("windup", "Windup", paper)
        | {
            "windup-lambda": inverters_chart(
                paper, "Windup: lambda_max, kvar", paper.multipliers["lambda_max"]
            )
        },
    )


def fairness() -> Experiment:
    scenario = load_scenario("syslab", ["control.start_s=0", "events=[]"])
    settled_kvar, fair = simulate(scenario).q_kvar[-1], find_optimum(Plant(scenario), "fair")
    names = [inverter.name for inverter in scenario.inverters]
    columns = (
        ("Agents", settled_kvar, ("-2.06", "-6", "-8", "2.12")),
        ("Fair", fair.q_kvar, ("-3.76", "-4.6", "-8", "1.98")),
    )
    figures = []
    for title, q_kvar, printed in columns:
        figures += [
            Figure(f"{title}: {name}, kvar", q_kvar[i], printed[i], 2) for i, name in enumerate(names)
        ]
        figures.append(Figure(f"{title}: fair cost", fair.cost_of(q_kvar), printed[-1], 2))
    figures.append(
        Figure("Price of distribution, %", 100 * (fair.cost_of(settled_kvar) / fair.cost - 1), "6.9", 1)
    )
    return Experiment(
        "Fairness",
        "Where the agents rest after 20 minutes, and the optimum of the fair cost on the AC plant. "
        "The paper gives no source voltage: ours was fitted to the first of these figures, and to no other.",
        figures,
    )


def _run(*overrides: str) -> Run:
    return simulate(load_scenario("syslab", overrides))


def _electrical(key: str, title: str, run: Run) -> dict[str, Chart]:
    return {
        f"{key}-voltage": voltage_chart(run, f"{title}: voltage, p.u."),
        f"{key}-reactive": inverters_chart(run, f"{title}: reactive power, kvar", run.q_kvar),
    }


def _measured() -> dict[str, Floats]:
    """Each series as a row of minutes and a row of values."""
    points: dict[str, list[tuple[float, float]]] = {}
    for row in csv.DictReader(_MEASURED.read_text(encoding="utf-8").splitlines()[1:]):
        points.setdefault(row["series"], []).append((float(row["time_min"]), float(row["value"])))
    return {name: np.array(series).T for name, series in points.items()}
