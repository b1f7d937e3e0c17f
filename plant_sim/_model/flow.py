"""What the plant asks of a power flow, so that a grid can bring its own."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from plant_sim._model.phases import Phasors


class Solution(Protocol):
    """One solved state. It stays true when the flow is solved again.

    The last axis is the phase: a, b and c, or one entry for all three from a balanced flow.
    """

    @property
    def voltages(self) -> Phasors:
        """By bus and phase, in p.u. from the phase to the local neutral. NaN where a bus lacks the phase."""

    def intake_kva(self, branches: NDArray[np.int_] | slice) -> Phasors:
        """What flows into these branches, by end (`from`, `to`), branch and phase. 0 where none does."""


class Flow(Protocol):
    """Solves one grid again and again, for the devices that it was made with."""

    def set_sources(self, v_pu: NDArray[np.float64]) -> None:
        """In the order of `Grid.sources`."""

    def solve(self, fed_kva: Phasors) -> Solution | None:
        """`fed_kva` is what each device feeds in at nominal voltage, over all its phases.

        None if no voltages let the grid carry that.
        """
