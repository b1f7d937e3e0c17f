"""`sweep` beside the other controllers, all at their defaults, on the same feeders."""

from collections.abc import Iterator

from benchmarks import outside_peer
from benchmarks.convergence import cost_excess
from benchmarks.feeders import pressed, public_grid, rural, varied
from benchmarks.table import print_table
from plant_sim._input import load_scenario
from plant_sim._run.virtual import simulate

_STEPS = 30


def _rows() -> Iterator[list[object]]:
    feeders = {
        "syslab": load_scenario("syslab", ["events=[]", "control.paper={}"]),
        "rural, 93": rural(),
        "Kerber village, 57": pressed(public_grid("create_kerber_dorfnetz"), share=0.7),
    }
    for name, feeder in feeders.items():
        for controller in ("sweep", "paper", "central", "droop"):
            run = simulate(varied(feeder, controller=controller, steps=_STEPS))
            steps, kilobytes = run.steps_to_band(), run.link_bytes / _STEPS / len(feeder.inverters) / 1000
            figures = f"{run.violation_pu[-1]:.4f}", f"{100 * cost_excess(run)[-1]:+.0f}", f"{kilobytes:.1f}"
            yield [name, controller, "not reached" if steps is None else steps, *figures]
        if outside_peer.INSTALLED:  # Its cost is another than ours, so only the steps compare.
            yield [name, "grid-feedback-optimizer", outside_peer.steps_to_band(varied(feeder)), "", "", ""]


def main() -> None:
    at_end = [f"violation at step {_STEPS}, p.u.", "cost against the optimum, %", "kB an agent sends a step"]
    print_table(["feeder", "controller", "steps to the band", *at_end], _rows())
