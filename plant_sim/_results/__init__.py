"""What a run leaves behind."""

from plant_sim._results.files import replacing, spreadsheet_text, write_json, write_results
from plant_sim._results.recorder import Recorder
from plant_sim._results.run import BAND_TOLERANCE_PU, Run, Values, excess_pu, step_count

__all__ = [
    "BAND_TOLERANCE_PU",
    "Recorder",
    "Run",
    "Values",
    "excess_pu",
    "replacing",
    "spreadsheet_text",
    "step_count",
    "write_json",
    "write_results",
]
