"""What the Tab key offers. With no offer, the shell completes file names."""

import glob
from typing import get_args


def scenario_names(incomplete: str) -> list[str]:
    from plant_sim._input import built_in_scenarios

    # An offer would hide the files that begin alike.
    if incomplete and glob.glob(glob.escape(incomplete) + "*"):  # noqa: PTH207
        return []
    return [name for name in built_in_scenarios() if name.startswith(incomplete)]


def controller_names(incomplete: str) -> list[str]:
    from plant_sim._model import ControllerName

    return [name for name in get_args(ControllerName) if name.startswith(incomplete)]
