"""From an `[inverter]` table to its driver."""

from edge_agent._agent import AgentConfig
from edge_agent._drivers.base import Bus, Sensor
from edge_agent._settings import MqttDriverConfig, SunSpecDriverConfig
from edge_agent._wire import Topics


def open_driver(config: AgentConfig, bus: Bus, *, as_guest: bool = False) -> Sensor:
    """Start the configured driver. This never waits for the inverter; `problem` tells how it fares.

    A guest only reads, perhaps beside the running agent, so it undoes no limit that it finds.
    """
    speed = config.speed
    # A gateway pays only for the memory of the driver that it uses.
    match config.inverter:
        case SunSpecDriverConfig() as inverter:
            from edge_agent._drivers.sunspec import Meter, SunSpecDriver, SunSpecSensor

            if inverter.meter:
                return SunSpecSensor(Meter(inverter), inverter, config.period_s / speed)
            return SunSpecDriver(inverter, config.limits, period_s=config.period_s, speed=speed)
        case MqttDriverConfig() as inverter:
            from edge_agent._drivers.mqtt import open_mqtt

            return open_mqtt(config, inverter, bus, as_guest=as_guest)
        case _:
            from edge_agent._drivers.plant import PlantDriver

            return PlantDriver(Topics(config.feeder), config.name, bus)


def within_reach(config: AgentConfig) -> AgentConfig:
    """The same, with a floor at the lowest limit that the driver ever sends.

    An agent that asked for less would take the inverter for one that ignores its limit.
    """
    if not isinstance(config.inverter, MqttDriverConfig):
        return config
    from edge_agent._drivers.mqtt import limit_scale

    scale = limit_scale(config.inverter, config.limits)
    if scale is None or scale.lowest_kw <= config.limits.floor_kw:
        return config
    limits = config.limits.model_copy(update={"floor_kw": scale.lowest_kw})
    return config.model_copy(update={"limits": limits})
