"""How far `central` goes towards its answer in one period."""

from plant_sim._physics import Floats

_RINGING = 0.5  # A move that takes back this share of the one before.


class Stride:
    """A model with too little impedance overshoots. This shortens the stride while it does."""

    def __init__(self, *, least: float, most: float) -> None:
        self._least, self._most = least, most
        self._share = most

    def adapt(self, gap: Floats, last_gap: Floats, last_effect: Floats) -> float:
        """A gap is from the set-points to the answer. `last_effect` is the last one, weighted by inverter."""
        is_ringing = gap @ last_effect < -_RINGING * (last_gap @ last_effect)
        self._share = min(max(self._share * (0.5 if is_ringing else 1.25), self._least), self._most)
        return self._share
