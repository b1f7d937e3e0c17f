"""The gateway's runtime with what a demo adds: spoilt links, and orders from the plant."""

import logging

from edge_agent._agent import AgentConfig
from edge_agent._core import Reading, Send
from edge_agent._demo.links import DemoLinks
from edge_agent._demo.messages import Command, Orders
from edge_agent._gateway import Runtime
from edge_agent._settings import DemoConfig
from edge_agent._wire import Topics

_log = logging.getLogger(__name__)


class DemoRuntime(Runtime):
    """A silenced agent stays connected, to hear when it may start again, and does nothing else."""

    def __init__(self, config: AgentConfig) -> None:
        self._orders = Orders()
        self._silenced = False
        self._links = DemoLinks(config.name, config.demo or DemoConfig())
        super().__init__(config)
        self._connection.subscribe(Topics(config.feeder).demo_command, self._on_command)

    @property
    def makes_progress(self) -> bool:
        return self._silenced or super().makes_progress

    @property
    def _deadline_s(self) -> float:
        return self._links.deadline_s if self._silenced else min(self._links.deadline_s, super()._deadline_s)

    def _serve(self, reading: Reading | None, now_s: float) -> None:
        for send in self._links.due(now_s):
            super()._send(send, now_s)
        if not self._silenced:
            super()._serve(reading, now_s)

    def _send(self, send: Send, now_s: float) -> None:
        if self._links.passes_now(send, now_s):
            super()._send(send, now_s)

    def _on_link(self, sender: str, payload: bytes) -> None:
        if not (self._silenced or sender in self._links.cut):
            super()._on_link(sender, payload)

    def _on_broker(self, up: bool) -> None:
        if not self._silenced:
            super()._on_broker(up and not self._orders.broker_down)

    def _on_command(self, payload: bytes) -> None:
        orders, before = Command.decode(payload).orders, self._orders
        if orders is None or orders == before:
            return
        self._orders = orders
        self._links.obey(orders)
        was_silenced, self._silenced = self._silenced, self._config.name in orders.silenced
        if self._silenced:
            if not was_silenced:
                _log.info("silenced by the demo")
                self._connection.publish(self._status_topic, self._offline, retain=True)
        elif was_silenced or orders.controller != before.controller:
            self._boot(self._config_for(orders.controller))
        elif orders.broker_down != before.broker_down:
            self._on_broker(self._connection.connected)

    def _config_for(self, controller: str | None) -> AgentConfig:
        if controller in self._config.runnable:
            return self._config.model_copy(update={"controller": controller})
        return self._config
