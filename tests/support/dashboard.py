"""Messages for a dashboard, and a `Watch` on a clock that the test turns."""

import json

from edge_agent._demo.messages import DemoState
from edge_agent._wire.payloads import LinkStatus, Status
from edge_agent._wire.topics import Topics
from peervolt._dashboard.concerns import concerns
from peervolt._dashboard.verdict import judge
from peervolt._dashboard.view import Viewer
from peervolt._dashboard.watch import Watch

HEALTHY = {
    **{"mode": "coordinated", "controller": "sweep", "boot": "1", "period_s": 10.0, "step_age_s": 0.0},
    **{
        "v_pu": 1.02,
        "v_min_pu": 0.95,
        "v_max_pu": 1.05,
        "q_kvar": -1.0,
        "q_min_kvar": -4.0,
        "q_max_kvar": 4.0,
    },
}
PLANT = {
    **{"boot": "1", "phase": "running", "replay": 0, "time_s": 50.0, "duration_s": 600.0, "start_s": 0.0},
    **{
        "speed": 1.0,
        "control": True,
        "controller": "sweep",
        "controllers": ["sweep"],
        "sun": 1.0,
        "load": 1.0,
    },
    **{"source_pu": 1.0, "silenced": [], "cut": [], "broker_down": False},
}


def status(name, **changes):
    return Status(agent=name, **HEALTHY | changes).encode()


def link(*, up=True, standby=False, sent=0):
    return LinkStatus(up=up, standby=standby, sent=sent, sent_bytes=100 * sent, received=0)


class Observer:
    def __init__(self, scenario=None):
        self.name = scenario.name if scenario else "street"
        self.watch = Watch(0, scenario)
        self.watch.on_broker(True, 0)

    @property
    def feeder(self):
        return self.watch.feeders.get(self.name)

    @property
    def verdict(self):
        return judge(self.watch, self.feeder)

    @property
    def concerns(self):
        return [(concern.agents, concern.text) for concern in concerns(self.feeder)]

    def page(self, feeder=None):
        return json.loads(Viewer(self.watch, feeder, demo_controls=True).update())

    def take(self, name, payload, *, retained=False, feeder=None):
        self.watch.on_status(Topics(feeder or self.name).status(name), payload, retained, self.watch.now_s)
        self.wait(0)

    def hear(self, name, *, retained=False, feeder=None, **changes):
        self.take(name, status(name, **changes), retained=retained, feeder=feeder)

    def hear_plant(self, *, retained=False, **changes):
        payload = DemoState(**PLANT | changes).encode()
        self.watch.on_demo_state(Topics(self.name).demo_state, payload, retained, self.watch.now_s)
        self.wait(0)

    def broker(self, up):
        self.watch.on_broker(up, self.watch.now_s)
        self.wait(0)

    def wait(self, time_s, *, broker_answers=True):
        now_s = self.watch.now_s + time_s
        self.watch.advance(now_s, now_s if broker_answers else self.watch.broker_s)
