"""Tells whether a single-phase device seems to be on the phase that it is recorded on.

For each phase it keeps a regression of the device's voltage changes on those that the model predicts
there. The slope is free, so a wrong impedance is not taken for a wrong phase.

It only reports. A large neighbour on the wrong phase can make a right record look wrong, so agents that
moved to the likeliest phase would now and then lead a whole street astray.
"""

from edge_agent._controllers.newton.cables import Vector

_TELLING_PU = 2e-4
_FADING = 0.97  # For each change that tells something.
_CHANGES_MIN = 3
_BETTER = 5.0  # Another phase must leave this many times less unexplained.
_UNEXPLAINED_MIN_PU = 3e-4
_NOISE_MARGIN = 8.0


class Wiring:
    def __init__(self, recorded: int) -> None:
        self.recorded = self.likeliest = recorded
        self._changes = 0
        self._measured = self._noise = 0.0
        self._cross, self._predicted = [0.0] * 3, [0.0] * 3

    def learn(self, predicted_pu: Vector, measured_pu: float, error_pu: float) -> None:
        """`predicted_pu` is the change that the device would have seen on each phase."""
        if max(map(abs, predicted_pu)) < _TELLING_PU + 3 * error_pu:
            return
        self._changes += 1
        self._measured = _FADING * self._measured + measured_pu * measured_pu
        self._noise = _FADING * self._noise + error_pu * error_pu
        for phase, change_pu in enumerate(predicted_pu):
            self._cross[phase] = _FADING * self._cross[phase] + change_pu * measured_pu
            self._predicted[phase] = _FADING * self._predicted[phase] + change_pu * change_pu
        best = min(range(3), key=self._unexplained)
        least_wrong = _UNEXPLAINED_MIN_PU**2 + _NOISE_MARGIN * self._noise
        is_clear = self._unexplained(self.likeliest) > _BETTER * self._unexplained(best) + least_wrong
        if best == self.recorded or (is_clear and self._changes >= _CHANGES_MIN):
            self.likeliest = best

    def _unexplained(self, phase: int) -> float:
        cross, predicted = self._cross[phase], self._predicted[phase]
        slope = max(0.3, min(cross / predicted, 3.0)) if predicted else 0.0
        return self._measured - 2 * slope * cross + slope * slope * predicted
