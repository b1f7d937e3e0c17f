"""The largest scale at which nothing stops a feeder."""

from collections.abc import Callable
from typing import NamedTuple

from peervolt._study.hosting.stops import Stop

PRECISION = 1.005
SCALE_MAX = 1000.0  # That of `grid.pv_scale`.
SCALE_MIN = 0.001

_NOTHING = Stop("nothing", f"nothing, up to a pv_scale of {SCALE_MAX:g}")
# A feeder that its loads alone take past a limit may hold between too little PV and too much.
_WINDOWS = [2 ** (quarter / 4) for quarter in sorted(range(-16, 25), key=abs)]

Trial = Callable[[float], Stop | None]


class Edge(NamedTuple):
    scale: float  # Zero if none holds.
    stop: Stop  # Just above it.


def largest(trial: Trial, start: float = 1, stride: float = 2) -> Edge:
    """It goes out from `start` in growing strides, the first by the factor `stride`, and then bisects."""
    low = high = start
    stop = trial(start)
    while stop and low > SCALE_MIN:
        low = _rounded(max(high / stride, SCALE_MIN))
        if (lower_stop := trial(low)) is None:
            return _bisect(trial, low, high, stop)
        high, stop, stride = low, lower_stop, min(stride**2, 4)
    if stop:
        return _in_a_window(trial, stop)
    while low < SCALE_MAX:
        high = _rounded(min(low * stride, SCALE_MAX))
        if stop := trial(high):
            return _bisect(trial, low, high, stop)
        low, stride = high, min(stride**2, 2)
    return Edge(SCALE_MAX, _NOTHING)


def _in_a_window(trial: Trial, without_pv: Stop) -> Edge:
    too_much = SCALE_MAX
    for scale in map(_rounded, _WINDOWS):
        if scale > too_much:
            continue
        if (stop := trial(scale)) is None:
            return largest(trial, scale)
        if stop.kind in ("collapse", "energy") and stop.kind != without_pv.kind:
            too_much = scale
    return Edge(0.0, without_pv._replace(text=f"{without_pv.text}, even without PV"))


def _bisect(trial: Trial, low: float, high: float, stop: Stop) -> Edge:
    while high > low * PRECISION * 1.001:
        middle = _rounded((low * high) ** 0.5)
        if middle_stop := trial(middle):
            high, stop = middle, middle_stop
        else:
            low = middle
    return Edge(low, stop)


def _rounded(scale: float) -> float:
    """So that the scale that is printed is the very one that was tried."""
    return float(f"{scale:.4g}")
