"""How `simulate` grows with the number of agents."""

import time
import tracemalloc

from benchmarks.feeders import pressed, streets, varied
from benchmarks.table import print_table
from plant_sim._run.virtual import simulate

_STEPS = 8


def _time_and_memory(count: int, length: int) -> tuple[int | None, float, float]:
    scenario = varied(pressed(streets(count, length)), steps=_STEPS)
    began_s = time.process_time()
    steps = simulate(scenario).steps_to_band()
    used_s = time.process_time() - began_s
    tracemalloc.start()  # In a run of its own, as tracing is slow. The first step is the largest.
    simulate(varied(scenario, steps=1))
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return steps, used_s, peak_mb


def main() -> None:
    _time_and_memory(1, 3)  # Builds the message schemas, which the first row should not pay for.
    shapes = {"10 streets of 10": (10, 10), "100 streets of 10": (100, 10), "a chain of 1,000": (1, 1000)}
    results = {name: _time_and_memory(*shape) for name, shape in shapes.items()}
    _, base_s, base_mb = results["10 streets of 10"]
    print_table(
        ["feeder", "steps to the band", f"CPU s for {_STEPS} steps", "ratio", "peak MB", "ratio"],
        (
            [name, steps, f"{used_s:.1f}", f"{used_s / base_s:.1f}", f"{mb:.1f}", f"{mb / base_mb:.1f}"]
            for name, (steps, used_s, mb) in results.items()
        ),
    )
