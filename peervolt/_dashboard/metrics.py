"""The agents' status as Prometheus metrics. A stale reading is left out, so no rule can act on it."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from edge_agent._wire import LimitKind, Mode
from peervolt._dashboard.feeder import Feeder
from peervolt._dashboard.gateway import Gateway
from peervolt._dashboard.point import reported_point
from peervolt._dashboard.watch import Watch
from plant_sim._model import PHASES

# By name, after `peervolt_agent_`. Each has the labels `feeder` and `agent`.
_GAUGES = {
    "up": "1 while the agent's status is fresh, 0 while it is silent.",
    "status_age_seconds": "Time since its last status.",
    "step_age_seconds": "Time since it last completed a control step.",
    "period_seconds": "Its control period.",
    "voltage_pu": "Voltage at the inverter, on its highest phase.",
    "voltage_low_pu": "Voltage on its lowest phase.",
    "asleep": "1 while its inverter rests, as at night.",
    "voltage_min_pu": "Lower limit of its band.",
    "voltage_max_pu": "Upper limit of its band.",
    "active_power_kw": "Active power; positive flows into the grid.",
    "reactive_power_kvar": "Reactive power; positive flows into the grid.",
    "reactive_setpoint_kvar": "The reactive power that it asks for.",
    "reactive_min_kvar": "The inverter's present lower limit.",
    "reactive_max_kvar": "The inverter's present upper limit.",
    "nominal_volts": "The voltage between phase and neutral that is 1 p.u.",
    "active_limit_kw": "The limit on active power, while one is set.",
    "active_peak_kw": "The size that the limit is a share of.",
    "limited_ratio": "While the limit holds power back, how far under the peak it lies; else 0.",
    "loading_ratio": "A metered cable's current on its worst phase; 1 is its rating.",
    "brokers_lost": "How many of its brokers it cannot reach. Only with spares.",
    "shortfall_ratio": "By how much a metered rating cannot be held; 0 when it can.",
    "shortfall_pu": "By how much the band cannot be held; 0 when it can.",
    "problems": "How many problems it reports.",
}
_AGENT = ("feeder", "agent")
_LINK = (*_AGENT, "peer")


class WatchCollector(Collector):
    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    def collect(self) -> Iterator[Metric]:
        watch = self._watch
        yield GaugeMetricFamily(
            "peervolt_broker_connected", "1 while the dashboard has its broker.", watch.connected
        )
        yield CounterMetricFamily(
            "peervolt_dashboard_dropped_messages", "Messages that the dashboard refused.", watch.dropped
        )
        brokers = GaugeMetricFamily("peervolt_broker_up", "1 while it has this broker.", labels=["broker"])
        for url, is_up in watch.brokers.items():
            brokers.add_metric([url], is_up)
        yield brokers
        gauges = {
            key: GaugeMetricFamily(f"peervolt_agent_{key}", text, labels=_AGENT)
            for key, text in _GAUGES.items()
        }
        modes = GaugeMetricFamily("peervolt_agent_mode", "1 for its present mode.", labels=(*_AGENT, "mode"))
        phases = GaugeMetricFamily(
            "peervolt_agent_phase_voltage_pu", "Voltage on one phase.", labels=(*_AGENT, "phase")
        )
        limited = GaugeMetricFamily(
            "peervolt_agent_limited", "1 while power is held back for this.", labels=(*_AGENT, "reason")
        )
        dropped = CounterMetricFamily(
            "peervolt_agent_dropped_messages", "Messages that it refused.", labels=_AGENT
        )
        link_up = GaugeMetricFamily("peervolt_link_up", "1 while it hears this neighbour.", labels=_LINK)
        sent = CounterMetricFamily("peervolt_link_sent_messages", "Messages to this peer.", labels=_LINK)
        sent_bytes = CounterMetricFamily("peervolt_link_sent_bytes", "Their payload.", labels=_LINK)

        for feeder in watch.feeders.values():
            for gateway in feeder.gateways.values():
                labels = (feeder.name, gateway.name)
                # What the agent says, even in a demo, whose plant knows more.
                planned = feeder.planned.get(gateway.name)
                point = reported_point(gateway.live, planned, (None, None)) if gateway.live else None
                for phase, v_pu in zip(PHASES, (point and point.phases_pu) or (), strict=False):
                    if v_pu is not None:
                        phases.add_metric((*labels, phase), v_pu)
                values = _values(gateway, feeder, watch.now_s) | {
                    "loading_ratio": point.loading if point else None
                }
                for key, value in values.items():
                    if value is not None:
                        gauges[key].add_metric(labels, value)
                if (status := gateway.live) is None:
                    continue
                dropped.add_metric(labels, status.dropped)
                for mode in get_args(Mode):
                    modes.add_metric((*labels, mode), mode == status.mode)
                for reason in get_args(LimitKind) if status.peak_kw else ():
                    limited.add_metric((*labels, reason), reason == status.limited_for)
                for peer, link in status.links.items():
                    if peer not in feeder.gateways:
                        continue  # Else one gateway could fill Prometheus with series for made-up names.
                    sent.add_metric((*labels, peer), link.sent)
                    sent_bytes.add_metric((*labels, peer), link.sent_bytes)
                    if not link.standby:
                        link_up.add_metric((*labels, peer), link.up)
        yield from (*gauges.values(), modes, phases, limited, dropped, link_up, sent, sent_bytes)


def _values(gateway: Gateway, feeder: Feeder, now_s: float) -> dict[str, float | None]:
    """Times are real seconds, also in a demo that runs faster."""
    values: dict[str, float | None] = {"up": {"live": 1, "silent": 0}.get(gateway.presence)}
    if gateway.heard_s is not None and (last := gateway.status):
        quiet_s, speed = gateway.quiet_s(now_s), last.speed or 1
        values["status_age_seconds"] = quiet_s
        values["step_age_seconds"] = None if last.step_age_s is None else last.step_age_s / speed + quiet_s
        values["period_seconds"] = last.period_s and last.period_s / speed
    if status := gateway.live:
        values |= {
            "voltage_pu": status.v_pu,
            "voltage_low_pu": status.v_pu if status.v_low_pu is None else status.v_low_pu,
            "asleep": bool(status.asleep),
            "voltage_min_pu": status.v_min_pu,
            "voltage_max_pu": status.v_max_pu,
            "active_power_kw": status.p_kw,
            "reactive_power_kvar": status.q_kvar,
            "reactive_setpoint_kvar": status.setpoint_kvar,
            "reactive_min_kvar": status.q_min_kvar,
            "reactive_max_kvar": status.q_max_kvar,
            "nominal_volts": status.nominal_v or feeder.nominal_v,
            "active_limit_kw": status.limit_kw,
            "active_peak_kw": status.peak_kw,
            "limited_ratio": (status.limited_share or 0) if status.peak_kw else None,
            "brokers_lost": list(status.brokers.values()).count(False) if status.brokers else None,
            "shortfall_ratio": (status.shortfall.over_rating or 0) if status.shortfall else 0,
            "shortfall_pu": status.shortfall.by_pu if status.shortfall else 0,
            "problems": len(status.problems),
        }
    return values
