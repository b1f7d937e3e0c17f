"""From scenario, grid and profile files to the model."""

from plant_sim._input.findings import some
from plant_sim._input.grids.grid_file import SIMBENCH_PREFIX, head_of
from plant_sim._input.grids.line_codes import line_codes_file
from plant_sim._input.grids.opendss.reader import is_opendss, packed_opendss
from plant_sim._input.scenario.devices import with_pv_scale
from plant_sim._input.scenario.load import built_in_scenarios, load_scenario, read_tables, scenario_from
from plant_sim._input.scenario.overrides import combine_overrides

__all__ = [
    "SIMBENCH_PREFIX",
    "built_in_scenarios",
    "combine_overrides",
    "head_of",
    "is_opendss",
    "line_codes_file",
    "load_scenario",
    "packed_opendss",
    "read_tables",
    "scenario_from",
    "some",
    "with_pv_scale",
]
