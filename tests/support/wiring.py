"""Agents wired back to back, with no plant: the test says what each one measures."""

from collections import deque

from edge_agent._agent.agent import Agent
from edge_agent._agent.config import AgentConfig
from edge_agent._core.effects import Apply, Notice, Send
from edge_agent._core.reading import Reading

PERIOD_S = 10


def agent_config(name, controller="paper", **tables):
    limits = {"q_min_kvar": -6, "q_max_kvar": 6}
    base = {"format": 1, "feeder": "bench", "name": name, "controller": controller, "limits": limits}
    return AgentConfig.model_validate(base | tables)


def pair(controller="paper", **changes_to_b):
    """`a` hangs on the source and `b` on `a`."""
    gains = {"alpha": 100, "gamma": 0.01, "rounds": 3}
    node = {"x_pu_per_kvar": 1e-3}
    a = {
        "paper": gains | {"g_self": 20, "neighbours": {"b": -10}},
        "sweep": {"nodes": [node | {"children": [{"name": "b"}]}]},
    }
    b = {
        "paper": gains | {"g_self": 10, "neighbours": {"a": -10}},
        "sweep": {"parent": "a", "x_source_pu_per_kvar": 1e-3, "nodes": [node]},
    }
    return Bench([agent_config("a", controller, **a), agent_config("b", controller, **b | changes_to_b)])


class Bench:
    """Inverters follow their set-points at once. Voltages stay as the test sets them in `v_pu`."""

    def __init__(self, configs):
        self.now_s = 0.0
        self.configs = {config.name: config for config in configs}
        self.v_pu = dict.fromkeys(self.configs, 1.0)
        self.readings = {}  # In place of the usual one. None is silence.
        self.applied = {name: [] for name in self.configs}
        self.notices = {name: [] for name in self.configs}
        self.sent = []
        self.tamper = lambda sender, payload: [payload]
        self.agents = {}
        self._boots = 0
        for name in self.configs:
            self.boot(name)

    def boot(self, name):
        self._boots += 1
        self.agents[name] = Agent(self.configs[name], boot=f"{name}{self._boots}", now_s=self.now_s)
        self.carry_out(name, self.agents[name].on_broker(True, self.now_s))

    def q_kvar(self, name):
        return self.applied[name][-1].q_kvar if self.applied[name] else 0.0

    def deliver(self, sender, receiver, payload):
        self.carry_out(receiver, self.agents[receiver].on_message(sender, payload, self.now_s))

    def run(self, periods):
        for _ in range(round(5 * periods)):
            for name, agent in self.agents.items():
                if reading := self.readings.get(name, Reading(self.v_pu[name], 1.0, self.q_kvar(name))):
                    self.carry_out(name, agent.on_reading(reading, self.now_s))
            end_s = self.now_s + PERIOD_S / 5
            while (due := min((agent.deadline_s, name) for name, agent in self.agents.items()))[0] < end_s:
                self.now_s = max(self.now_s, due[0])
                self.carry_out(due[1], self.agents[due[1]].on_time(self.now_s))
            self.now_s = end_s

    def carry_out(self, name, effects):
        pending = deque((name, effect) for effect in effects)
        while pending:
            name, effect = pending.popleft()
            match effect:
                case Apply():
                    self.applied[name].append(effect)
                case Notice(text):
                    self.notices[name].append(text)
                case Send(to, payload):
                    self.sent.append((name, to, payload))
                    for arriving in self.tamper(name, payload) if to in self.agents else []:
                        replies = self.agents[to].on_message(name, arriving, self.now_s)
                        pending += [(to, reply) for reply in replies]
