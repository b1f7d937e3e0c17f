"""What commands need before numpy is loaded, so that `--help` is quick."""

from plant_sim._startup.blas import use_one_blas_thread
from plant_sim._startup.sunspec_options import (
    FAMILIES,
    LATE_REPLY_S,
    NOMINAL_V,
    OPTIONS_HELP,
    SunSpecOptions,
    parse_options,
)

__all__ = [
    "FAMILIES",
    "LATE_REPLY_S",
    "NOMINAL_V",
    "OPTIONS_HELP",
    "SunSpecOptions",
    "parse_options",
    "use_one_blas_thread",
]
