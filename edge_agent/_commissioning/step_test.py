"""`edge-agent step-test`: steps an inverter's vars and its limit, to prove both and to find signs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean

from edge_agent._agent import AgentConfig, load_config
from edge_agent._base import InputError, Problem, RunError, stop_on_signals, validate
from edge_agent._commissioning.bench import Bench, Station
from edge_agent._commissioning.verdicts import Plateau, Verdict, judge_limit, judge_meter, judge_vars
from edge_agent._core import Limits, Setpoint, capability
from edge_agent._gateway import ask_running_agent
from edge_agent._settings import MqttDriverConfig, PlantDriverConfig, SunSpecDriverConfig

_ROUNDS = 4  # Each low and then high, so that a drift of the grid cancels.
_SHARE_OF_RANGE = 0.5
_CUT_MIN = 0.05  # Of the inverter's size. A smaller step is lost in its accuracy.

RealDevice = SunSpecDriverConfig | MqttDriverConfig


def step_test(
    path: Path, *, write: bool, step_kvar: float | None, hold_s: float | None, meter_path: Path | None = None
) -> None:
    flags = {"--kvar": step_kvar, "--hold": hold_s}
    if faults := [
        Problem(flag, f"{value} is not allowed: it should be above 0")
        for flag, value in flags.items()
        if value is not None and not 0 < value < math.inf
    ]:
        raise InputError("step-test", faults)
    config = load_config(path)
    inverter = _writable(_real(config, path), str(path), write)
    meter_config = load_config(meter_path) if meter_path else None
    meter = _signed(_real(meter_config, meter_path), meter_path) if meter_config and meter_path else None
    if meter and not config.limits.curtail:
        text = (
            "is false, and the sign of a meter's power shows only under a limit; make it true for this test"
        )
        raise InputError(str(path), [Problem("limits.curtail", text)])
    if ask_running_agent(config):
        raise RunError(f'agent "{config.name}" is running and would work against the test: stop it first')
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals())
        station = Station(config.model_copy(update={"inverter": inverter}), stack)
        beside = Station(meter_config.model_copy(update={"inverter": meter}), stack) if meter_config else None
        bench = Bench(station, beside, stop, hold_s or 2 * config.period_s)
        var_steps = _step_vars(bench, config.limits, step_kvar)
        verdict = judge_vars(var_steps) if var_steps else None
        if verdict:
            print(*_var_advice(inverter, verdict), sep="\n", flush=True)
        limit_steps = _step_limit(bench, config.limits)
    if limit_steps:
        held_kw = judge_limit(limit_steps)
        print(
            f"The limit works: under {limit_steps[0].asked:.2f} kW it gave {held_kw:.2f} kW, then recovered."
        )
    elif not var_steps:
        raise RunError("the inverter has no reactive range at present; see [limits], or try at lower power")
    if meter:
        print(*_meter_advice(meter, limit_steps, var_steps, verdict), sep="\n")


def _real(config: AgentConfig, path: Path) -> RealDevice:
    if isinstance(config.inverter, PlantDriverConfig):
        raise InputError(str(path), [Problem("inverter.driver", 'a step test needs "sunspec" or "mqtt"')])
    return config.inverter


def _writable(inverter: RealDevice, source: str, write: bool) -> RealDevice:
    if isinstance(inverter, SunSpecDriverConfig) and inverter.meter:
        return inverter  # The bench says what to do with one.
    if isinstance(inverter, MqttDriverConfig) and not inverter.commands:
        text = "has no setpoint or limit to test. For a meter, test an inverter behind it with --meter"
        raise InputError(source, [Problem("inverter", text)])
    if inverter.watch_only and not write:
        text = "is true, and a step test writes to the inverter; add --write to allow this one test"
        raise InputError(source, [Problem("inverter.watch_only", text)])
    return validate(type(inverter), dict(inverter) | {"watch_only": False}, source)


def _signed(meter: RealDevice, path: Path) -> RealDevice:
    """Only watched, and with a sign to try."""
    if not isinstance(meter, SunSpecDriverConfig):
        return meter.model_copy(update={"watch_only": True})
    if meter.meter is None:
        raise InputError(str(path), [Problem("inverter.meter", "is missing: 1 is the chain's first meter")])
    return meter.model_copy(update={"p_sign": meter.p_sign or 1})


def _step_vars(bench: Bench, limits: Limits, step_kvar: float | None) -> list[Plateau]:
    # Without giving up watts, which a limit would have to make room for.
    low, high, *_ = capability(limits, bench.latest._replace(takes_limit=False))
    step_kvar = step_kvar or _SHARE_OF_RANGE * max(-low, high)
    low, high = max(low, -step_kvar), min(high, step_kvar)
    return _run(bench, "q_kvar", [(Setpoint(low), low), (Setpoint(high), high)]) if low < high else []


def _step_limit(bench: Bench, limits: Limits) -> list[Plateau]:
    if not limits.curtail:
        return []
    p_kw = bench.latest.p_kw
    limit_kw = max(p_kw / 2, limits.floor_kw)
    if p_kw - limit_kw < _CUT_MIN * limits.size_kw:
        raise RunError(f"at {p_kw:.2f} kW there is too little to take away: test the limit in more sun")
    return _run(bench, "p_kw", [(Setpoint(0, limit_kw), limit_kw), (Setpoint(), p_kw)])


def _run(bench: Bench, quantity: str, steps: Sequence[tuple[Setpoint, float]]) -> list[Plateau]:
    """`steps` holds the low and the high set-point, each with what the reading's `quantity` should be."""
    unit = {"p_kw": "kW", "q_kvar": "kvar"}[quantity]
    print(
        f"{2 * _ROUNDS} steps of {bench.hold_s:g} s between {steps[0][1]:g} and {steps[1][1]:g} {unit}. "
        "Ctrl-C hands back and stops."
    )
    print(f"{'asked ' + unit:>12}{'measured ' + unit:>15}{'voltage p.u.':>14}", flush=True)
    plateaus = []
    for setpoint, asked in [*steps] * _ROUNDS:
        own, metered = bench.hold(setpoint)
        known = [each for each in metered if (each.knows_p if quantity == "p_kw" else each.knows_q)]
        plateau = Plateau(
            asked,
            fmean(getattr(each, quantity) for each in own),
            fmean(each.v_pu for each in own),
            fmean(getattr(each, quantity) for each in known) if known else None,
        )
        beside = "" if plateau.metered is None else f"   meter {plateau.metered:.2f} {unit}"
        print(f"{asked:12.2f}{plateau.measured:15.2f}{plateau.v_pu:14.4f}{beside}", flush=True)
        plateaus.append(plateau)
    return plateaus


def _var_advice(inverter: RealDevice, verdict: Verdict) -> Iterator[str]:
    yield f"Each kvar moves the voltage by {verdict.pu_per_kvar:.2g} p.u."
    right = verdict.setpoint_sign == verdict.measured_sign == 1
    yield "The configured signs are right:" if right else "A configured sign is WRONG. In [inverter], set:"
    if isinstance(inverter, SunSpecDriverConfig):
        q_sign = inverter.q_sign * verdict.setpoint_sign
        measured_sign = (inverter.measured_q_sign or inverter.q_sign) * verdict.measured_sign
        yield f"  q_sign = {q_sign}"
        if measured_sign != q_sign or inverter.measured_q_sign:
            yield f"  measured_q_sign = {measured_sign}"
    elif inverter.setpoint and inverter.q_kvar:
        yield f"  setpoint.sign = {inverter.setpoint.sign * verdict.setpoint_sign}"
        yield f"  q_kvar.sign = {inverter.q_kvar.sign * verdict.measured_sign}"


def _meter_advice(
    meter: RealDevice, limit_steps: list[Plateau], var_steps: list[Plateau], verdict: Verdict | None
) -> Iterator[str]:
    p_sign = meter.p_sign or 1
    q_sign = meter.measured_q_sign or p_sign
    p_factor = judge_meter(limit_steps, "active power")
    yield "In the meter's [inverter], set:"
    yield f"  p_sign = {p_sign * p_factor}"
    if verdict and all(plateau.metered is not None for plateau in var_steps):
        q_factor = judge_meter(var_steps, "reactive power") * verdict.measured_sign
        yield f"  measured_q_sign = {q_sign * q_factor}"
    else:
        yield "The sign of its vars was not tested."
