"""Figures as a table's cells, marked where they break a limit."""

import numpy as np

from peervolt._study.report import words
from peervolt._study.report.page import Cell
from plant_sim._model import Scenario
from plant_sim._optimum import RATING_TOLERANCE
from plant_sim._results import BAND_TOLERANCE_PU, excess_pu


def voltage(scenario: Scenario, v_pu: float, base_v: float | None) -> Cell:
    """`base_v` is 1 p.u. in volts, if that is known."""
    is_outside = bool(excess_pu(scenario, np.array(v_pu)) > BAND_TOLERANCE_PU)
    return Cell(f"{v_pu:.4f}", is_outside, words.volts(v_pu * base_v) if base_v else "")


def amount(value: float) -> Cell:
    return Cell(words.amount(value))


def percent(share: float) -> Cell:
    return Cell(words.percent(share))


def loading(share: float, name: str = "") -> Cell:
    return Cell(f"{100 * share:,.0f} %", share > 1 + RATING_TOLERANCE, name)


def duration(seconds: float) -> Cell:
    return Cell(words.duration(seconds))
