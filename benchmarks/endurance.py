"""Whether memory grows with time: `syslab` for 100,000 steps, with one message in ten lost."""

import gc
import sys
from dataclasses import replace

from benchmarks.feeders import varied
from benchmarks.table import print_table
from plant_sim._input import load_scenario
from plant_sim._model import PaperSettings
from plant_sim._run.virtual import Simulation

_LONG_STEPS = 100_000


def _live_objects(controller: str) -> list[object]:
    syslab = load_scenario("syslab", ["events=[]"])
    one_round = syslab.control.model_copy(update={"paper": PaperSettings(alpha=20, rounds=1)})
    scenario = varied(replace(syslab, control=one_round), controller=controller, steps=_LONG_STEPS, loss=0.1)
    blocks = []
    for step, _ in enumerate(Simulation(scenario).steps()):
        if step in (1000, _LONG_STEPS):
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    return [controller, *blocks, f"{blocks[1] / blocks[0]:.4f}"]


def main() -> None:
    print_table(
        ["controller", "memory blocks after 1,000 steps", f"after {_LONG_STEPS:,}", "ratio"],
        map(_live_objects, ("paper", "sweep")),
    )
