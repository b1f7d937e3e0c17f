"""Runs under the released code, whose private names it uses, and writes down what that code does."""

# ruff cannot place modules that have since moved.
# isort: skip_file
import json
import tempfile
from pathlib import Path

from prometheus_client import CollectorRegistry, generate_latest
from released import surface
from released.history import FROZEN
from released.runs import RUNS
from typer.testing import CliRunner

from edge_agent import Status, load_config
from edge_agent._controllers.paper import Mu
from edge_agent._controllers.sweep.messages import MESSAGES
from edge_agent._demo.messages import Command, DemoState
from edge_agent._link.envelope import Envelope
from edge_agent._payloads import Measurement, Setpoint
from edge_agent._topics import Topics
from peervolt._cli import app
from peervolt._dashboard.metrics import WatchCollector
from peervolt._dashboard.watch import Watch
from peervolt._deploy.bundles import config_file
from plant_sim import load_scenario
from plant_sim._planning.plan import plan_agents
from plant_sim._simulation import Simulation

SCENARIOS = FROZEN / "scenarios"


def write(name, data):
    (FROZEN / name).parent.mkdir(parents=True, exist_ok=True)
    (FROZEN / name).write_bytes(data)


def write_json(name, entries):
    """One entry to a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items())
    write(name, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def freeze_results():
    for name, (file, overrides) in RUNS.items():
        with tempfile.TemporaryDirectory() as out:
            flags = ["--out", out, *(f"--set={each}" for each in overrides)]
            result = CliRunner().invoke(app, ["simulate", str(SCENARIOS / file), *flags])
            assert result.exit_code == 0, (name, result.output, result.exception)
            for kept in ("trace.csv", "summary.json"):
                write(f"results/{name}/{kept}", Path(out, kept).read_bytes().replace(b"\r\n", b"\n"))
            # Its head is all that a later run reads.
            write("results/report.html", Path(out, "report.html").read_bytes().partition(b"<style")[0])


def freeze_configurations():
    for controller in ("paper", "sweep"):
        plan = plan_agents(load_scenario(SCENARIOS / "row.toml", [f"control.controller={controller}"]))
        for name, config in plan.configs.items():
            write(f"agents/row-{controller}-{name}.toml", config_file(config).data)
    parsed = {}
    for path in sorted((FROZEN / "agents").glob("*.toml")):
        parsed[path.name] = json.loads(load_config(path).model_dump_json().replace(f"{path.parent}/", ""))
    write_json("agents.json", parsed)


def freeze_messages():
    models = (Envelope, Mu, Measurement, Setpoint, Status, Command, DemoState)
    schemas = {model.__name__: model.model_json_schema() for model in models}
    write_json("schemas.json", schemas | {"Sweep": MESSAGES.json_schema()})

    simulation = Simulation(load_scenario("syslab", ["control.controller=sweep", "grid.source_pu=1.04"]))
    for _ in zip(range(30), simulation.steps(), strict=False):
        pass
    watch, registry = Watch(0, None), CollectorRegistry()
    watch.on_broker(True, 0)
    statuses = {Topics("syslab").status(name): simulation.status(name) for name in simulation.plan.configs}
    for topic, status in statuses.items():
        watch.on_status(topic, status.encode(), False, 0)
    watch.advance(0)
    registry.register(WatchCollector(watch))
    write_json("statuses.json", {topic: json.loads(status.encode()) for topic, status in statuses.items()})
    write("metrics.txt", generate_latest(registry))


if __name__ == "__main__":
    write_json("python.json", surface.python_names())
    write_json("commands.json", surface.commands())
    freeze_results()
    freeze_configurations()
    freeze_messages()
