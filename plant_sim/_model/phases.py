"""Phases, and the step between them and symmetrical components."""

import numpy as np
from numpy.typing import NDArray

from edge_agent._wire import PHASES as PHASES
from edge_agent._wire import Phase as Phase

Split = tuple[float, float, float]  # The share of a power that is on each phase. They sum to 1.
EVEN: Split = (1 / 3, 1 / 3, 1 / 3)

Phasors = NDArray[np.complex128]

# The direction of each phase's voltage in a balanced grid: b lags a by 120 degrees.
ROTATION: Phasors = np.exp(-2j * np.pi / 3 * np.arange(3))


def split_of(phase: Phase | None, stated: Split | None = None) -> Split:
    if phase is None:
        return stated or EVEN
    return float(phase == "a"), float(phase == "b"), float(phase == "c")


def phase_matrix(positive: complex, zero: complex) -> Phasors:
    """The impedances or admittances by phase of something whose three phases are alike."""
    return (zero - positive) / 3 + positive * np.eye(3, dtype=complex)


def sequences(matrix: Phasors) -> tuple[complex, complex]:
    """The positive and the zero sequence of a matrix by phase."""
    return complex(ROTATION.conj() @ matrix @ ROTATION / 3), complex(matrix.sum() / 3)
