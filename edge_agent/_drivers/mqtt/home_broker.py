"""Puts the driver on the feeder's broker, or on a connection of its own to the home's."""

import secrets
from time import monotonic, sleep

from edge_agent._agent import AgentConfig
from edge_agent._base import InputError
from edge_agent._broker import Connection
from edge_agent._core import HOLD_PERIODS, Reading, Setpoint
from edge_agent._drivers.base import Bus, Sensor
from edge_agent._drivers.mqtt.driver import MqttDriver, limit_scale
from edge_agent._settings import BrokerConfig, MqttDriverConfig
from edge_agent._wire import Topics

_TURN_GAP_S = 0.01  # The agent polls after each message from a neighbour, which must stay cheap.
_KEEPALIVE_MIN_S, _KEEPALIVE_MAX_S = 5, 15


def open_mqtt(config: AgentConfig, inverter: MqttDriverConfig, feeder: Bus, *, as_guest: bool) -> Sensor:
    home = _connect(config, inverter, inverter.broker, as_guest) if inverter.broker else None
    speed = config.speed
    driver = MqttDriver(
        inverter,
        config.limits,
        home or feeder,
        period_s=config.period_s,
        clock=lambda: monotonic() * speed,
        sleep=lambda seconds: sleep(seconds / speed),
        as_guest=as_guest,
    )
    return _AtHome(driver, home) if home else driver


def _connect(
    config: AgentConfig, inverter: MqttDriverConfig, broker: BrokerConfig, as_guest: bool
) -> Connection:
    """The last will lifts the limit. So the broker does what a device without a timer cannot."""
    scale = None if as_guest else limit_scale(inverter, config.limits)
    # Under a fixed id, a restart ends the session before it at once, and its will cannot lift a new limit.
    session = "limiting" if scale else secrets.token_hex(4)
    # A broker waits one and a half times this for a silent client.
    keepalive_s = min(max(int(config.period_s / config.speed), _KEEPALIVE_MIN_S), _KEEPALIVE_MAX_S)
    try:
        return Connection(
            broker,
            Topics(config.feeder).client_id("inverter", config.name, session),
            will=(scale.topic, scale.full_power(HOLD_PERIODS * config.period_s)) if scale else None,
            retain_will=False,
            keepalive_s=keepalive_s,
        )
    except InputError as error:
        raise InputError("inverter.broker", error.problems) from None


class _AtHome:
    """A driver that owns its connection, and turns it when it is polled."""

    def __init__(self, driver: MqttDriver, connection: Connection) -> None:
        self._driver = driver
        self._connection = connection
        self._turn_at_s = 0.0

    @property
    def asleep(self) -> bool:
        return self._connection.connected and self._driver.asleep

    @property
    def problem(self) -> str | None:
        troubles = (f"the inverter's own broker: {text}" for text in self._connection.problems)
        return next(troubles, self._driver.problem)

    @property
    def standing_limit(self) -> str | None:
        return self._driver.standing_limit

    def poll(self) -> Reading | None:
        if (now_s := monotonic()) >= self._turn_at_s:
            self._turn_at_s = now_s + _TURN_GAP_S
            self._connection.loop(0)
        return self._driver.poll()

    def apply(self, setpoint: Setpoint, *, valid_for_s: float) -> None:
        self._driver.apply(setpoint, valid_for_s=valid_for_s)

    def close(self) -> None:
        self._driver.close()
        self._connection.close()
