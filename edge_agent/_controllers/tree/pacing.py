"""The leader's sense of time and measure: when a step begins, how long it may take, how far it goes."""

from math import inf

from edge_agent._controllers.tree.messages import wire

# Times, in periods.
_TALKING = 1 / 3
_SETTLING = 0.2
_READING_GAP = 0.2

# The least stride, and its growth in a calm step. A group that is cut off cannot know how many others
# are correcting the same violation.
_WHOLE_STRIDE = 0.2, 1.5
_CUT_OFF_STRIDE = 0.03, 1.02
_SHORTENING = 0.7


class Pace:
    """A lap is one round of a step's talk, from the leader to the leaves and back, once or more."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._settled_s = -inf
        self.begin(-inf)

    @property
    def next_step_s(self) -> float:
        """A period after the last began, but not before every agent has a reading of its outcome."""
        return max(self._began_s + self._period_s, self._settled_s + _READING_GAP * self._period_s)

    def settled_for_s(self, now_s: float) -> float:
        return wire(max(0.0, min(now_s - self._settled_s, self._period_s)), 3)

    def begin(self, now_s: float) -> None:
        self._began_s = self._lap_began_s = now_s

    def end_lap(self, now_s: float) -> float:
        """How long it took."""
        lap_s, self._lap_began_s = now_s - self._lap_began_s, now_s
        return lap_s

    def is_late(self, done_s: float) -> bool:
        """Whether talk that goes on until then leaves the inverters too little of the period."""
        return done_s > self._began_s + _TALKING * self._period_s

    def end_step(self, applied_s: float) -> None:
        """`applied_s` is when the last word will have reached the leaves."""
        self._settled_s = applied_s + _SETTLING * self._period_s


class Stride:
    """The share of the way to the plan that a step goes.

    If the grid is weaker than agents believe, set-points swing back and forth. It is cut until they stop.
    """

    def __init__(self, longest: float) -> None:
        self.share = self._longest = longest

    def adapt(self, swing: float, swing_norm: float, *, idle: bool, cut_off: bool) -> None:
        """`swing` is the last step's move projected on the one before, and `swing_norm` that one's square."""
        least, growth = _CUT_OFF_STRIDE if cut_off else _WHOLE_STRIDE
        took_half_back = swing < -0.5 * swing_norm
        is_creeping = swing >= 0.6 * swing_norm
        if took_half_back:
            self.share *= _SHORTENING
        elif idle or is_creeping:
            self.share *= growth
        self.share = wire(max(least, min(self.share, self._longest)), 3)
