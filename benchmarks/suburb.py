"""The day of `suburb` under each local curve and under coordination: the real agents in virtual time."""

from collections.abc import Iterator

from benchmarks.table import print_table
from plant_sim._input import load_scenario
from plant_sim._run.virtual import simulate

_PHASE_V = 400 / 3**0.5
_CURVES = "as4777", "vde4105", "ieee1547", "band"


def _row(label: str, controller: str, *overrides: str) -> list[str]:
    run = simulate(load_scenario("suburb", [f'control.controller="{controller}"', *overrides]))
    summary = run.summary()
    return [
        label,
        f"{_PHASE_V * summary['inverter_v_max_pu']:.1f}",
        f"{summary['outside_band_s'] / 60:.0f}",
        f"{100 * summary['cable_loading_max']:.0f}",
        f"{summary['curtailed_kwh']:.1f} of {summary['available_kwh']:.0f}",
        f"{100 * summary['worst_curtailed_share']:.0f}",
        str(summary["trips"]),
    ]


def _rows() -> Iterator[list[str]]:
    yield _row("`none`", "none")
    for curve in _CURVES:
        yield _row(f"The curve `{curve}`", "droop", f'control.droop.curve="{curve}"')
    for controller in ("sweep", "newton", "central"):
        yield _row(f"`{controller}`", controller)


def main() -> None:
    header = ["control", "highest V", "minutes outside the band", "highest loading, %", "lost, kWh"]
    print_table([*header, "at the worst house, %", "trips"], _rows())
