"""Three houses in a row, some of whose gateways run the release: for real, or from a recording of it."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pytest
from released.history import FROZEN, as_released
from support.wiring import Bench

from edge_agent import Apply, Notice, Send, load_config

HOUSES = ("a", "b", "c")
X_PU_PER_KVAR = 0.002  # Of each of the three cables.

STALE = """\
Today's agents no longer say to the released one what they said when it was recorded. If the `real` cases
pass, the change is compatible: record again, in tests/, with `python -m released.freeze links`."""


def config_file(controller, name):
    return FROZEN / "agents" / f"row-{controller}-{name}.toml"


def recording_file(controller):
    return FROZEN / "links" / f"{controller}.jsonl"


class OldAgent:
    """Looks like an `Agent`. `ask` takes a call to the released one, and returns its answer."""

    def __init__(self, ask, boot, now_s):
        self._ask = ask
        self._call("boot", now_s, boot)

    def _call(self, *call):
        self.deadline_s, self.mode, *effects = self._ask(list(call))
        build = {
            "apply": Apply,
            "notice": Notice,
            "send": lambda to, body: Send(to, json.dumps(body).encode()),
        }
        return [build[kind](*values) for kind, *values in effects]

    def on_broker(self, up, now_s):
        return self._call("broker", now_s, up)

    def on_reading(self, reading, now_s):
        return self._call("reading", now_s, *reading[:3])

    def on_message(self, sender, payload, now_s):
        return self._call("message", now_s, sender, json.loads(payload))

    def on_time(self, now_s):
        return self._call("time", now_s)


@contextmanager
def real_gateway(released_code, controller, name, transcript=None):
    command = [sys.executable, "-m", "released.old_gateway", config_file(controller, name)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **released_code) as process:

        def ask(call):
            print(json.dumps(call), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            if transcript is not None:
                transcript.append([call, answer])
            return answer

        yield ask


@contextmanager
def recorded_gateway(controller):
    """Gives the recorded answers while it is told the same. It ignores new keys, as the release does."""
    lines = iter(recording_file(controller).read_text(encoding="utf-8").splitlines())

    def ask(call):
        recorded, answer = json.loads(next(lines, "[null, null]"))
        assert as_released(call, recorded) == recorded, STALE
        return answer

    yield ask


class MixedStreet(Bench):
    """Voltages are linear in reactive power, so that the optimum can be worked out by hand."""

    def __init__(self, controller, old):
        self._old = old  # By name: how to ask that gateway.
        super().__init__([load_config(config_file(controller, name)) for name in HOUSES])

    def boot(self, name):
        if name not in self._old:
            super().boot(name)
            return
        self.agents[name] = OldAgent(self._old[name], f"old {name} {self.now_s}", self.now_s)
        self.carry_out(name, self.agents[name].on_broker(True, self.now_s))

    def settle(self, far_end_pu, periods):
        """Without control the voltage would rise evenly to `far_end_pu`. Returns each house's kvar."""
        for _ in range(5 * periods):
            q_kvar = [self.q_kvar(name) if name in self.agents else 0.0 for name in HOUSES]
            v_pu = 1.0
            for depth, name in enumerate(HOUSES):
                v_pu += (far_end_pu - 1) / 3 + X_PU_PER_KVAR * sum(q_kvar[depth:])
                self.v_pu[name] = v_pu
            self.run(0.2)
        return [self.q_kvar(name) for name in self.agents]

    @property
    def modes(self):
        return {agent.mode for agent in self.agents.values()}


def play(street, controller):
    """A kvar at a, b and c lowers the far end by 0.002, 0.004 and 0.006 p.u. The farthest works first."""
    periods = 30 if controller == "paper" else 6
    assert street.settle(1.05 + 6 * 0.006 + 3 * 0.004, periods) == pytest.approx([0, -3, -6], abs=0.1)
    assert street.modes == {"coordinated"}
    if controller == "sweep":
        assert street.settle(1.13, periods) == pytest.approx([-6, -6, -6], abs=0.1)
        assert street.modes == {"infeasible"}
        del street.agents["a"]
        assert street.settle(0.95 - 6 * 0.006 - 2 * 0.004, 10) == pytest.approx([2, 6], abs=0.1)
        assert street.modes == {"coordinated"}
    assert [text for texts in street.notices.values() for text in texts if "dropped" in text] == []
