"""Real agent processes, and a stand-in for their plant."""

import json
import os
import subprocess
import sys
import time

import tomli_w
from support.broker import wait_until

ROOT = "peervolt/street"


def agent_file(directory, name, url, neighbours=(), *, login=None, **more):
    """An agent of the feeder `street`, whose period of 10 s passes in half a second."""
    tables = {
        "format": 1,
        "feeder": "street",
        "name": name,
        "controller": "paper",
        "limits": {"q_min_kvar": -6, "q_max_kvar": 6},
        "paper": {
            "alpha": 100,
            "gamma": 0.005,
            "rounds": 3,
            "g_self": 40,
            "neighbours": dict.fromkeys(neighbours, -20),
        },
        "broker": {"url": url},
        "demo": {"speed": 20},
    }
    if login:
        (directory / f"{name}.password").write_text(login[1] + "\n")
        tables["broker"] |= {"username": login[0], "password_file": f"{name}.password"}
    path = directory / f"{name}.toml"
    path.write_text(
        tomli_w.dumps({key: value for key, value in (tables | more).items() if value is not None})
    )
    return path


class Process:
    """One of our commands, with all its output in a file. `prelude` is Python that runs before it."""

    def __init__(self, directory, package, *arguments, prelude="", env=None):
        self.log = directory / f"{package}-{time.monotonic_ns()}.log"
        code = f"{prelude}\nfrom {package}._cli import main\nmain()"
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", code, *map(str, arguments)],
                stdout=log,
                stderr=log,
                cwd=directory,
                env=os.environ | (env or {}),
            )

    @property
    def output(self):
        return self.log.read_text()

    def wait_for(self, text):
        wait_until(lambda: self.process.poll() is not None or text in self.output, repr(text), timeout_s=120)
        assert text in self.output, self.output

    def finish(self, status=0):
        assert self.process.wait(280) == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


def latest(spy, topic):
    payloads = spy.payloads(topic)
    return json.loads(payloads[-1]) if payloads else {}


def status_of(spy, name):
    return latest(spy, f"{ROOT}/status/{name}")


def feed_until(spy, names, condition, what, v_pu=1.06):
    """Publish measurements for these agents until `condition` holds."""

    def feed():
        for name in names:
            measured = {
                "format": 1,
                "v_pu": v_pu,
                "p_kw": 5,
                "q_kvar": status_of(spy, name).get("setpoint_kvar", 0),
            }
            spy.client.publish(f"{ROOT}/plant/{name}/measurement", json.dumps(measured))
        time.sleep(0.05)

    return wait_until(condition, what, pause=feed)
