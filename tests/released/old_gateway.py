"""Runs under the released code: one agent, called by a line of JSON and answering with one."""

import json
import sys
from pathlib import Path

import edge_agent
from edge_agent import Agent, Apply, Reading, Send, load_config


def plain(effect):
    if isinstance(effect, Send):
        return ["send", effect.to, json.loads(effect.payload)]
    return ["apply" if isinstance(effect, Apply) else "notice", *effect]


def serve(config_file):
    assert Path(edge_agent.__file__).is_relative_to(Path.cwd()), "this is not the released code"
    for line in sys.stdin:
        match json.loads(line):
            case ["boot", now_s, boot]:
                agent, effects = Agent(load_config(config_file), boot=boot, now_s=now_s), []
            case ["broker", now_s, up]:
                effects = agent.on_broker(up, now_s)
            case ["reading", now_s, *values]:
                effects = agent.on_reading(Reading(*values), now_s)
            case ["message", now_s, sender, message]:
                effects = agent.on_message(sender, json.dumps(message).encode(), now_s)
            case ["time", now_s]:
                effects = agent.on_time(now_s)
        print(json.dumps([agent.deadline_s, agent.mode, *map(plain, effects)]), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
