"""What users get: every controller on SimBench's LV grids, as their PV systems grow.

python -m benchmarks.hosting [--full] [GRID ...]
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks import outside_peer
from benchmarks.solar_day import CONTESTANTS, GRIDS, load_day, peak_s, play, with_pv, within
from benchmarks.table import print_table
from plant_sim._model import Scenario
from plant_sim._optimum import find_optimum
from plant_sim._physics import Plant, PowerFlowError
from plant_sim._results import BAND_TOLERANCE_PU, excess_pu

_HOUR_S = 3600
_MEAN_S = 600  # Grid codes judge ten-minute means.
_QUICK_GRIDS = ("rural1", "rural2", "semiurb4", "urban6")
# PV shares, as multiples of the PV at which a cable or transformer reaches its rating.
_QUICK_SHARES = (0.75, 1.0)
_FULL_SHARES = (0.5, 0.75, 1.0, 1.25, 1.5)
_SHARE_MAX = 2.0  # Nobody would install more without a stronger grid.


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", metavar="GRID", help=f"some of {', '.join(GRIDS)}")
    parser.add_argument(
        "--full", action="store_true", help="all grids, whole days and 10 s steps; takes hours"
    )
    options = parser.parse_args(arguments)
    if unknown := set(options.grids) - set(GRIDS):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(GRIDS)}")
    for grid in options.grids or (GRIDS if options.full else _QUICK_GRIDS):
        _study(grid, full=options.full)


def _study(grid: str, *, full: bool) -> None:
    day = load_day(grid, period_s=10 if full else 60)
    noon_s = peak_s(day)
    peak = within(day, noon_s, noon_s)
    window = day if full else within(day, 11 * _HOUR_S, 15 * _HOUR_S)
    around_peak = day if full else within(day, noon_s - 0.75 * _HOUR_S, noon_s + 0.25 * _HOUR_S)
    installed_kw = sum(inverter.p_kw for inverter in day.inverters)

    def at_peak(scale: float) -> Plant:
        return Plant(with_pv(peak, scale))

    rated = _largest(lambda scale: np.nanmax(at_peak(scale).state().branch_loading) <= 1, 0.1, 100, 0.005)
    most = _SHARE_MAX * rated
    alone = _largest(lambda scale: at_peak(scale).state().v_pu.max() <= day.v_max_pu, 0.1, most, 0.005)
    bound = _largest(lambda scale: find_optimum(at_peak(scale)).feasible, alone, most, 0.005)
    shares = _FULL_SHARES if full else _QUICK_SHARES

    def row(contestant: str) -> list[str]:
        # Means forgive a brief peak, so a controller can host a little more than the bound at that peak.
        hosted = _largest(
            lambda scale: _holds(with_pv(around_peak, scale), contestant), alone, min(most, 1.1 * bound), 0.02
        )
        cells = [contestant, f"{'over ' if hosted == most else ''}{hosted * installed_kw:.0f}"]
        for share in shares:
            summary = play(with_pv(window, share * rated), contestant).summary()
            minutes = summary["outside_band_s"] / 60
            cells.append(f"{minutes:.0f} / {summary['reactive_kvarh']:.0f} / {summary['losses_kwh']:.1f}")
        return cells

    print(
        f"\n### {grid}\n\n{len(day.inverters)} inverters, {installed_kw:.0f} kW as published; "
        f"a cable or transformer is full at {rated * installed_kw:.0f} kW."
    )
    titles = [f"At {share * rated * installed_kw:.0f} kW: min / kvarh / kWh" for share in shares]
    print_table(["Controller", "Hosts, kW", *titles], map(row, CONTESTANTS))
    if alone < bound:
        _count_actuations(with_pv(peak, (alone + bound) / 2))


def _holds(scenario: Scenario, contestant: str) -> bool:
    """Whether every ten-minute mean at every inverter is in the band, after ten minutes to start up."""
    steps = round(_MEAN_S / scenario.control.period_s)
    means_pu = sliding_window_view(play(scenario, contestant).v_pu[steps:], steps, axis=0).mean(axis=-1)
    return bool(excess_pu(scenario, means_pu).max() <= BAND_TOLERANCE_PU)


def _largest(holds: Callable[[float], object], low: float, high: float, precision: float) -> float:
    """Bisect for the largest scale that holds, to within the share `precision`. `low` is taken to hold."""

    def solved_and_holds(scale: float) -> object:
        try:
            return holds(scale)
        except PowerFlowError:
            return False

    if solved_and_holds(high):
        return high
    while high > low * (1 + precision):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if solved_and_holds(middle) else (low, middle)
    return low


def _count_actuations(peak: Scenario) -> None:
    """From a standing start in a steady overvoltage, half-way to the most that can be hosted."""
    counts = {}
    for name, steps in (("paper", 2000), ("sweep", 30), ("central", 30)):
        counts[name] = play(replace(peak, duration_s=steps * peak.control.period_s), name).steps_to_band()
    if outside_peer.INSTALLED:
        counts["grid-feedback-optimizer"] = outside_peer.steps_to_band(peak)
    print(
        "\nActuations to the band:",
        ", ".join(f"{name} {count}" for name, count in counts.items()),
        flush=True,
    )


if __name__ == "__main__":
    main(sys.argv[1:])
