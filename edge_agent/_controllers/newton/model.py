"""Holds the model against what one agent measures, step by step.

The change of a voltage is predicted from the measured changes of all powers. The prediction steadies a
noisy reading, tells the leader the model's scale, and shows when a device is recorded on the wrong phase.
"""

from edge_agent._controllers.newton import policy
from edge_agent._controllers.newton.cables import Vector
from edge_agent._controllers.newton.policy import Fit
from edge_agent._controllers.newton.problem import VOLTAGE_UNIT_PU
from edge_agent._controllers.newton.sampling import Sample

_COMPARABLE = 9.0  # In periods. Over longer, the loads' changes outweigh the inverters'.


class ModelCheck:
    def __init__(self, shares: tuple[float, ...], period_s: float) -> None:
        self.fit = Fit()
        self._shares = shares
        self._period_s = period_s
        self._before: Sample | None = None
        self._now: Sample | None = None
        self._estimates_pu: dict[int, float] = {}

    def take(self, sample: Sample | None) -> Vector:
        """The flow by which this agent's power has changed since the step before."""
        before, self._now = self._now, sample
        if not (sample and before and sample.taken_s - before.taken_s < _COMPARABLE * self._period_s):
            self._before = None
            return [0.0] * 2 * len(self._shares)
        self._before = before
        changes = sample.p_kw - before.p_kw, sample.q_kvar - before.q_kvar
        return [change * share for change in changes for share in self._shares]

    def compare(self, rises: Vector, scale: float) -> Sample | None:
        """Given the rises that everyone's changes cause here, the sample with its voltages steadied."""
        before, now = self._before, self._now
        self.fit = Fit()
        if not (before and now):
            self._estimates_pu = dict(now.v_pu) if now else {}
            return now
        pairs = []
        for phase, v_pu in now.v_pu.items():
            predicted_pu = rises[phase] * VOLTAGE_UNIT_PU / ((v_pu + before.v_pu[phase]) / 2)
            pairs.append((predicted_pu, v_pu - before.v_pu[phase]))
            expected_pu = self._estimates_pu[phase] + scale * predicted_pu
            steadied_pu = policy.blend(expected_pu, v_pu, now.error_pu)
            self._estimates_pu[phase] = steadied_pu if abs(expected_pu - v_pu) < 1 else v_pu
        self.fit = Fit(
            cross=sum(predicted * measured for predicted, measured in pairs),
            predicted=sum(predicted * predicted for predicted, _ in pairs),
            measured=sum(measured * measured for _, measured in pairs),
            largest_pu=max(abs(predicted) for predicted, _ in pairs),
        )
        return now._replace(v_pu=dict(self._estimates_pu))
