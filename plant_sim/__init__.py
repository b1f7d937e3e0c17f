"""The simulated grid. The names below are public; every module is private."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plant_sim._input import load_scenario
    from plant_sim._results import Run, write_results
    from plant_sim._run.virtual import simulate

__all__ = ["Run", "load_scenario", "simulate", "write_results"]

_MODULES = {
    "Run": "_results",
    "write_results": "_results",
    "load_scenario": "_input",
    "simulate": "_run.virtual",
}


def __getattr__(name: str) -> object:
    """Imported on first use, so that `--help` does not wait for numpy and scipy."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
