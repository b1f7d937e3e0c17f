"""A tree under `sweep`: the plan that its cycles converge to, and the leader's stride towards it."""

import numpy as np

from edge_agent._controllers import Pace, Stride, newton, noise, sweep
from plant_sim._optimum import Band, dispatch
from plant_sim._physics import Floats, Mask, Plant, Sensed, highest, lowest
from plant_sim._run.fast.history import History, median_size, window_of
from plant_sim._run.fast.trees import Members, Tree


class SweepTree(Tree):
    """Its agents are all inverters, since meters take no part."""

    def __init__(self, plant: Plant, members: Members) -> None:
        super().__init__(plant, members, Pace(plant.scenario.control.period_s))
        count = members.inverter_count
        self._x = (members.paths * [node.x_pu_per_kvar for node in members.nodes]) @ members.paths.T
        self._v_min_pu, self._v_max_pu = plant.scenario.v_min_pu, plant.scenario.v_max_pu
        self._stride = Stride(sweep.leader.STRIDE_MAX)
        self._high_pu, self._low_pu, self._q_kvar = History(count), History(count), History(count)
        self._noise_pu = np.zeros(count)
        self._estimate_pu: Floats | None = None
        self._last_move_kvar = self._move_before_kvar = np.zeros(count)

    def _note(self, sensed: Sensed) -> None:
        v_phases_pu = sensed.v_phases_pu[self.inverters]
        self._high_pu.add(highest(v_phases_pu))
        self._low_pu.add(lowest(v_phases_pu))
        self._q_kvar.add(self.terminals.q_kvar)

    def _needs_step(self) -> bool:
        return bool(
            self._high_pu.rows[0].max() > self._v_max_pu or self._low_pu.rows[0].min() < self._v_min_pu
        )

    def _step(self, settled: int, now_s: float) -> tuple[Floats, None, bool]:
        terminals, enabled = self.terminals, self.terminals.enabled
        self._pace.begin(now_s)
        self._pace.end_step(now_s)
        high_pu, window = self._steadied_pu(settled)
        headroom_pu = self._v_max_pu - high_pu
        spread_pu = self._high_pu.mean(window) - self._low_pu.mean(window)
        band = Band(np.minimum(self._v_min_pu - high_pu + spread_pu, headroom_pu), headroom_pu)
        idle_pu = -self._x @ (self._q_kvar.mean(window) * enabled)
        ranges = Band(*(side_kvar * enabled for side_kvar in terminals.trusted_range()))
        plan_kvar = dispatch(self._x, self._x, idle_pu, band, ranges, minimax=False)
        shifts_pu = idle_pu + self._x @ plan_kvar

        negligible_kvar = sweep.controller.NEGLIGIBLE * terminals.span_kvar
        is_idle = _violation_pu(band, idle_pu) <= 0 and bool(
            (np.abs(terminals.requested_kvar) <= negligible_kvar).all()
        )
        last, before = self._last_move_kvar, self._move_before_kvar
        self._stride.adapt(float(last @ before), float(before @ before), idle=is_idle, cut_off=False)
        self._judge_shortfall(_violation_pu(band, 0 * shifts_pu), _violation_pu(band, shifts_pu))
        self._estimate_pu = high_pu + self._stride.share * shifts_pu

        move_kvar = plan_kvar - terminals.requested_kvar
        is_rounding = np.abs(move_kvar) < negligible_kvar / 100  # Its signs would pass for a swing.
        self._move_before_kvar, self._last_move_kvar = last, np.where(is_rounding | ~enabled, 0, move_kvar)
        arrives = is_idle | (np.abs(move_kvar) <= negligible_kvar / 10)
        return plan_kvar - ~arrives * (1 - self._stride.share) * move_kvar, None, is_idle

    def _steadied_pu(self, settled: int) -> tuple[Floats, Mask]:
        """As a `NoiseFilter` has each highest voltage, with the readings that it averages."""
        rows = self._high_pu.rows
        if len(rows) > noise.STEPS_TO_LEARN:
            self._noise_pu += (
                median_size(rows[1:] - rows[:-1]) / noise.MEDIAN_STEP_IN_SIGMAS - self._noise_pu
            ) / 2
        window = window_of(np.abs(rows[:settled] - rows[0]) > noise.SAME_IN_SIGMAS * self._noise_pu)
        mean_pu = self._high_pu.mean(window)
        if self._estimate_pu is None:
            return mean_pu, window
        return newton.policy.blend(
            self._estimate_pu, mean_pu, self._noise_pu / np.sqrt(window.sum(axis=0))
        ), window

    def _judge_shortfall(self, measured_pu: float, planned_pu: float) -> None:
        """The leader's rule, with the worst violation in place of its weighted mean."""
        doubt = 1 if self.is_infeasible else sweep.leader.RELIEF_DOUBT
        beyond_relief_pu = measured_pu - doubt * max(0.0, measured_pu - planned_pu)
        self.is_infeasible = bool(beyond_relief_pu > sweep.leader.SHORTFALL_MIN_PU + self._noise_pu.mean())


def _violation_pu(band: Band, shifts_pu: Floats) -> float:
    return float(np.maximum(shifts_pu - band.high, band.low - shifts_pu).max())
