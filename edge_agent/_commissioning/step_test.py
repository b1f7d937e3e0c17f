"""`edge-agent step-test`: injected vars raise the voltage, so a few steps show which sign injects."""

import math
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from edge_agent._agent import AgentConfig, load_config
from edge_agent._base import InputError, Problem, RunError, Stop, stop_on_signals, validate
from edge_agent._broker import Connection
from edge_agent._core import Reading, Setpoint, capability, guard
from edge_agent._drivers import Actuator, Sensor, open_driver
from edge_agent._gateway import ask_running_agent
from edge_agent._settings import MqttDriverConfig, PlantDriverConfig, SunSpecDriverConfig

_STEPS = 8  # Low and high in turn, so that a drifting grid voltage cancels.
_SHARE_OF_RANGE = 0.5
_SAFE_PU = (0.85, 1.12)
_STANDARD_ERRORS_MIN = 8  # Noise alone then passes in under one test of a hundred.
_FOLLOWED_SHARE_MIN = 0.5
_SILENCE_PERIODS_MAX, _SILENCE_MIN_S = 3, 5
_PAUSE_S = 0.02

RealInverter = SunSpecDriverConfig | MqttDriverConfig


class Plateau(NamedTuple):
    asked_kvar: float
    measured_kvar: float
    v_pu: float


class Verdict(NamedTuple):
    """Factors on the signs that the test ran with: -1 where one is wrong."""

    setpoint_sign: int
    measured_sign: int
    pu_per_kvar: float


def step_test(path: Path, *, write: bool, step_kvar: float | None, hold_s: float | None) -> None:
    flags = {"--kvar": step_kvar, "--hold": hold_s}
    if faults := [
        Problem(flag, f"{value} is not allowed: it should be above 0")
        for flag, value in flags.items()
        if value is not None and not 0 < value < math.inf
    ]:
        raise InputError("step-test", faults)
    config = load_config(path)
    inverter = _writable(config, str(path), write)
    if ask_running_agent(config):
        raise RunError(f'agent "{config.name}" is running and would work against the test: stop it first')
    config = config.model_copy(update={"inverter": inverter})
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals())
        # It connects in its loop, which only the MQTT driver needs turned.
        broker = stack.enter_context(closing(Connection(config.broker, f"step-test-{secrets.token_hex(4)}")))
        driver = stack.enter_context(closing(open_driver(config, broker)))
        pause = broker.loop if isinstance(inverter, MqttDriverConfig) else time.sleep
        bench = _Bench(config, driver, stop, pause, lambda: broker.problems)
        plateaus = bench.run(step_kvar, hold_s or 2 * config.period_s)
    print("\n".join(_advice(inverter, judge(plateaus))))


def _writable(config: AgentConfig, source: str, write: bool) -> RealInverter:
    inverter = config.inverter
    if isinstance(inverter, PlantDriverConfig):
        raise InputError(source, [Problem("inverter.driver", 'a step test needs "sunspec" or "mqtt"')])
    if inverter.watch_only and not write:
        text = "is true, and a step test writes to the inverter; add --write to allow this one test"
        raise InputError(source, [Problem("inverter.watch_only", text)])
    return validate(type(inverter), inverter.model_dump() | {"watch_only": False}, source)


class _Bench:
    """Holds one set-point after another. Its times are the agent's seconds."""

    def __init__(
        self,
        config: AgentConfig,
        driver: Sensor,
        stop: Stop,
        pause: Callable[[float], None],
        broker_problems: Callable[[], list[str]],
    ) -> None:
        self._config = config
        if not isinstance(driver, Actuator):
            raise RunError("this device only measures, so there is no set-point to test")
        self._driver: Sensor = driver
        self._actuator: Actuator = driver
        self._stop = stop
        self._pause = pause
        self._broker_problems = broker_problems
        self._speed = config.demo.speed if config.demo else 1

    def run(self, step_kvar: float | None, hold_s: float) -> list[Plateau]:
        reading = self._next_reading()
        low, high, *_ = capability(self._config.limits, reading)
        step_kvar = step_kvar or _SHARE_OF_RANGE * max(-low, high)
        low, high = max(low, -step_kvar), min(high, step_kvar)
        if low == high:
            raise RunError(
                "the inverter has no reactive range at present; see [limits], or try at lower power"
            )
        print(
            f"{_STEPS} steps of {hold_s:g} s between {low:g} and {high:g} kvar. Ctrl-C hands back and stops."
        )
        print(f"{'asked kvar':>12}{'measured kvar':>15}{'voltage p.u.':>14}", flush=True)
        plateaus = []
        for q_kvar in (low, high) * (_STEPS // 2):
            plateau = self._hold(q_kvar, hold_s, reading)
            print(f"{q_kvar:12.2f}{plateau.measured_kvar:15.2f}{plateau.v_pu:14.4f}", flush=True)
            plateaus.append(plateau)
        return plateaus

    def _hold(self, q_kvar: float, hold_s: float, reading: Reading) -> Plateau:
        """The first half of the time is for settling, the second for measuring."""
        config = self._config
        start_s = renew_s = self._now_s()
        settled: list[Reading] = []
        while self._now_s() < start_s + hold_s or not settled:
            if self._now_s() >= renew_s:
                renew_s = self._now_s() + config.period_s
                order = guard(Setpoint(q_kvar), config.limits, reading, config.period_s)
                self._actuator.apply(order.setpoint, valid_for_s=order.valid_for_s)
            reading = self._next_reading()
            if self._now_s() >= start_s + hold_s / 2:
                settled.append(reading)
        if problem := self._problem():
            raise RunError(problem)
        return Plateau(q_kvar, fmean(each.q_kvar for each in settled), fmean(each.v_pu for each in settled))

    def _next_reading(self) -> Reading:
        wait_s = max(_SILENCE_PERIODS_MAX * self._config.period_s, _SILENCE_MIN_S * self._speed)
        deadline_s = self._now_s() + wait_s
        while (reading := self._driver.poll()) is None:
            if self._stop.asked:
                raise RunError("stopped before the test was over")
            if self._now_s() > deadline_s:
                raise RunError(self._problem() or f"the inverter gave no reading for {wait_s:g} s")
            self._pause(_PAUSE_S)
        if not reading.enabled:
            raise RunError(self._problem() or "the inverter is asleep or in standby; test it while it runs")
        for v_pu in (reading.v_pu, reading.v_low_pu or reading.v_pu):
            if not _SAFE_PU[0] <= v_pu <= _SAFE_PU[1]:
                raise RunError(
                    f"stopped at {v_pu:.3f} p.u., outside {_SAFE_PU[0]} to {_SAFE_PU[1]}; is nominal_v right?"
                )
        return reading

    def _problem(self) -> str | None:
        return next(iter(self._broker_problems()), self._driver.problem)

    def _now_s(self) -> float:
        return time.monotonic() * self._speed


def judge(plateaus: Sequence[Plateau]) -> Verdict:
    """Raises `RunError` unless the inverter followed, and the voltage's answer stands out from its noise."""
    steps = [(b.asked_kvar - a.asked_kvar, a, b) for a, b in pairwise(plateaus)]
    followed = fmean((b.measured_kvar - a.measured_kvar) / asked for asked, a, b in steps)
    if not _FOLLOWED_SHARE_MIN <= abs(followed) <= 1 / _FOLLOWED_SHARE_MIN:
        raise RunError(
            f"the measured vars made {abs(followed):.0%} of each step. Check that the inverter allows remote "
            "control, try a longer --hold, and see `reenable` (SunSpec) or `scale` (MQTT)."
        )
    slopes = [(b.v_pu - a.v_pu) / asked for asked, a, b in steps]
    # Each plateau against both its neighbours: a steady drift adds to one slope what it takes from the next.
    slopes = [fmean(pair) for pair in pairwise(slopes)]
    slope = fmean(slopes)
    agreed = all(each * slope > 0 for each in slopes)
    if not agreed or abs(slope) < _STANDARD_ERRORS_MIN * stdev(slopes) / math.sqrt(len(slopes) / 2):
        raise RunError(
            "the vars followed, but the voltage's answer was lost in its noise, so the sign is not known. "
            "Try a larger --kvar, a longer --hold or a calmer hour."
        )
    setpoint_sign = 1 if slope > 0 else -1
    return Verdict(setpoint_sign, setpoint_sign if followed > 0 else -setpoint_sign, abs(slope / followed))


def _advice(inverter: RealInverter, verdict: Verdict) -> list[str]:
    if isinstance(inverter, SunSpecDriverConfig):
        q_sign = inverter.q_sign * verdict.setpoint_sign
        measured_sign = (inverter.measured_q_sign or inverter.q_sign) * verdict.measured_sign
        lines = [f"q_sign = {q_sign}"]
        if measured_sign != q_sign or inverter.measured_q_sign:
            lines.append(f"measured_q_sign = {measured_sign}")
    else:
        setpoint_sign = inverter.setpoint.sign if inverter.setpoint else 1
        lines = [
            f"setpoint.sign = {setpoint_sign * verdict.setpoint_sign}",
            f"q_kvar.sign = {inverter.q_kvar.sign * verdict.measured_sign}",
        ]
    right = verdict.setpoint_sign == verdict.measured_sign == 1
    return [
        f"Each kvar moves the voltage by {verdict.pu_per_kvar:.2g} p.u.",
        "The configured signs are right:" if right else "A configured sign is WRONG. In [inverter], set:",
        *(f"  {line}" for line in lines),
    ]
