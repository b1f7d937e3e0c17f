"""What a run leaves behind."""

from plant_sim._results.run import (
    BAND_TOLERANCE_PU,
    Recorder,
    Run,
    Values,
    excess_pu,
    replacing,
    step_count,
    write_json,
    write_results,
)

__all__ = [
    "BAND_TOLERANCE_PU",
    "Recorder",
    "Run",
    "Values",
    "excess_pu",
    "replacing",
    "step_count",
    "write_json",
    "write_results",
]
