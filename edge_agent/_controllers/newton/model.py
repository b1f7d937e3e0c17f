"""Holds the model against what one agent measures, step by step.

The change of a voltage is predicted from the measured changes of all powers. The prediction steadies a
noisy reading, tells the leader the model's scale, and shows when a device is recorded on the wrong phase.
"""

from operator import mul, sub

from edge_agent._controllers.newton import policy
from edge_agent._controllers.newton.cables import LocalTree, Vector
from edge_agent._controllers.newton.policy import Fit
from edge_agent._controllers.newton.problem import VOLTAGE_UNIT_PU
from edge_agent._controllers.newton.sampling import Sample, Sampler
from edge_agent._controllers.newton.springs import bounded
from edge_agent._controllers.newton.wiring import Wiring
from edge_agent._wire import PHASES

COMPARABLE = 9.0  # In periods. Over longer, the loads' changes outweigh the inverters'.


class ModelCheck:
    def __init__(self, sampler: Sampler, period_s: float) -> None:
        self.fit = Fit()
        self._sampler = sampler
        self._period_s = period_s
        is_on_one_phase = len(sampler.phases) == 1 < len(sampler.shares)
        self._wiring = Wiring(sampler.phases[0]) if is_on_one_phase else None
        self._before: Sample | None = None
        self._now: Sample | None = None
        self._estimates_pu: list[float] = []
        self._is_pending = False

    @property
    def misfit(self) -> str | None:
        wiring = self._wiring
        if wiring is None or wiring.likeliest == wiring.recorded:
            return None
        return (
            f"the model does not fit: the voltage here follows phase {PHASES[wiring.likeliest]}, not "
            f"{PHASES[wiring.recorded]}; this house or one near it is probably recorded on the wrong phase"
        )

    def take(self, sample: Sample | None) -> Vector:
        """The flow by which this agent's power has changed since the step before."""
        before, self._now, self._before = self._now, sample, None
        if self._is_pending:  # That step was abandoned before `compare`.
            self._estimates_pu = before.v_pu if before else []
        self._is_pending = True
        self._moved = 0.0, 0.0
        if sample and before and sample.taken_s - before.taken_s < COMPARABLE * self._period_s:
            self._before = before
            if not self._sampler.is_meter:  # What flows past a meter has been counted where it was fed in.
                self._moved = sample.p_kw - before.p_kw, sample.q_kvar - before.q_kvar
        return [change * share for change in self._moved for share in self._sampler.shares]

    def compare(self, rises: Vector, scale: float, tree: LocalTree) -> Sample | None:
        """Given the rises that everyone's changes cause here, the sample with its voltages steadied."""
        before, now = self._before, self._now
        self.fit, self._is_pending = Fit(), False
        if not (before and now):
            self._estimates_pu = now.v_pu if now else []
            return now
        per_rise = 2 * VOLTAGE_UNIT_PU / (max(now.v_pu) + max(before.v_pu))
        predicted = [per_rise * rises[phase] for phase in self._sampler.phases]
        measured = list(map(sub, now.v_pu, before.v_pu))
        self.fit = Fit(
            cross=sum(map(mul, predicted, measured)),
            predicted=sum(map(mul, predicted, predicted)),
            measured=sum(map(mul, measured, measured)),
            largest_pu=max(map(abs, predicted)),
        )
        self._estimates_pu = [
            policy.blend(bounded(estimate_pu + scale * change_pu, 0.0, 2.0), v_pu, now.error_pu)
            for estimate_pu, change_pu, v_pu in zip(self._estimates_pu, predicted, now.v_pu, strict=True)
        ]
        if self._wiring and max(map(abs, rises)) * per_rise <= policy.ABSURD_PU:
            by_phase = [per_rise * rise for rise in self._rises_if_on_each_phase(rises, tree)]
            self._wiring.learn(by_phase, measured[0], now.error_pu, now.unrest_pu)
            self._wiring.judge(scale)
        return now._replace(v_pu=self._estimates_pu)

    def _rises_if_on_each_phase(self, rises: Vector, tree: LocalTree) -> Vector:
        """On another phase, this device's own change of power would have been there too."""
        own = [tree.rise_at_own_bus(phase, *self._moved) for phase in range(3)]
        assumed = own[self._sampler.phases[0]]
        return [rises[phase] - assumed[phase] + own[phase][phase] for phase in range(3)]
