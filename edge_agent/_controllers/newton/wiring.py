"""Tells whether a single-phase device seems to be on the phase that it is recorded on.

For each phase it keeps a regression of the device's voltage changes on those that the model predicts
there. The slope has some play, so a wrong impedance is not taken for a wrong phase.

It only reports. A large neighbour on the wrong phase can make a right record look wrong, so agents that
moved to the likeliest phase would now and then lead a whole street astray.
"""

from edge_agent._controllers.newton.cables import Vector
from edge_agent._controllers.newton.springs import bounded

_TELLING_PU = 5e-5
_FADING = 0.97  # For each change that tells something.
_SLOPE_PLAY = 1.25
# How many times more the recorded phase must leave unexplained than another, to be doubted and to stay so.
_TO_DOUBT, _TO_KEEP_DOUBTING = 5.0, 1.5

# What a right record may leave unexplained.
_ROUNDING_PU = 2e-4
_MODEL_ERROR = 0.12
_NOISE_IN_SIGMAS = 3.0


class Wiring:
    def __init__(self, recorded: int) -> None:
        self.recorded = self.likeliest = recorded
        self._changes = 0
        self._measured = self._disturbed = 0.0  # Sums of squares, like `_predicted`.
        self._cross, self._predicted = [0.0] * 3, [0.0] * 3

    def learn(self, predicted_pu: Vector, measured_pu: float, error_pu: float, unrest_pu: float) -> None:
        """`predicted_pu` is the change that the device would have seen on each phase."""
        noise_pu = _NOISE_IN_SIGMAS * error_pu
        if max(map(abs, predicted_pu)) < _TELLING_PU + noise_pu:
            return
        self._changes += 1
        self._measured = _FADING * self._measured + measured_pu * measured_pu
        self._disturbed = _FADING * self._disturbed + noise_pu**2 + unrest_pu**2
        for phase, change_pu in enumerate(predicted_pu):
            self._cross[phase] = _FADING * self._cross[phase] + change_pu * measured_pu
            self._predicted[phase] = _FADING * self._predicted[phase] + change_pu * change_pu

    def judge(self, scale: float) -> None:
        if self._changes < 2:
            return
        unexplained = [self._unexplained(phase, scale) for phase in range(3)]
        allowed = _TO_KEEP_DOUBTING * min(unexplained)
        if self.likeliest == self.recorded:
            excuses = _ROUNDING_PU**2 + _MODEL_ERROR**2 * self._measured + self._disturbed
            allowed = _TO_DOUBT * min(unexplained) + excuses
        is_doubted = unexplained[self.recorded] > allowed
        self.likeliest = min(range(3), key=unexplained.__getitem__) if is_doubted else self.recorded

    def _unexplained(self, phase: int, scale: float) -> float:
        cross, predicted = self._cross[phase], self._predicted[phase]
        # A wrong phase can distort the scale that is learnt, so the recorded one stays possible.
        slopes = min(scale, 1.0) / _SLOPE_PLAY, max(scale, 1.0) * _SLOPE_PLAY
        slope = bounded(cross / predicted if predicted else 1.0, *slopes)
        return self._measured - 2 * slope * cross + slope * slope * predicted
