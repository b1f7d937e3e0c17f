"""What a sweep takes from the readings of a period."""

from dataclasses import dataclass
from statistics import fmean

from edge_agent._controllers.tree.noise import NoiseFilter
from edge_agent._core import Terminal


@dataclass(slots=True)
class Sample:
    """The voltage may move by `lift_pu` to `headroom_pu`; in the band, those lie either side of zero."""

    lift_pu: float
    headroom_pu: float
    q_kvar: float
    q_min_kvar: float
    q_max_kvar: float

    @property
    def violation_pu(self) -> float:
        return max(0.0, self.lift_pu, -self.headroom_pu)


def take_sample(terminal: Terminal, highest: NoiseFilter, settled_s: float, now_s: float) -> Sample | None:
    latest = terminal.latest(now_s)
    if latest is None:
        highest.forget()
        return None
    high_pu, window = highest.update(terminal.history, settled_s, now_s)
    # If the phases are further apart than the band is wide, the upper limit comes first.
    headroom_pu = terminal.limits.v_max_pu - high_pu
    spread_pu = fmean([reading.v_pu - (reading.v_low_pu or reading.v_pu) for reading in window])
    lift_pu = min(terminal.limits.v_min_pu - (high_pu - spread_pu), headroom_pu)
    if not latest.enabled:  # Its voltage counts all the same, and its vars are as any load's.
        return Sample(lift_pu, headroom_pu, 0.0, 0.0, 0.0)
    q_kvar = fmean([reading.q_kvar for reading in window])
    allowed = terminal.capability(latest)
    return Sample(lift_pu, headroom_pu, q_kvar, allowed.q_min_kvar, allowed.q_max_kvar)
