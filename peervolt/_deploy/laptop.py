"""The whole feeder on one machine: a Compose file, with all that it builds from and mounts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from edge_agent._settings import BrokerConfig
from peervolt._access import PLANT, VISITOR, accounts_for, acl_text, agent_user, mosquitto_config_text
from peervolt._demo import default_speed
from peervolt._deploy.brokers import broker_names
from peervolt._deploy.bundles import config_file
from peervolt._deploy.folder import File, Files, under
from peervolt._deploy.software import all_software, render
from plant_sim._input import (
    SIMBENCH_PREFIX,
    built_in_scenarios,
    head_of,
    is_opendss,
    line_codes_file,
    packed_opendss,
    read_tables,
)
from plant_sim._model import Scenario
from plant_sim._run.live import demo_configs, plan_demo

_DEMO = "compose/demo"
_PACKAGES_OF_EXTRA = {
    "opendss": "dss-python>=0.15.7,<0.16",
    "pandapower": "pandapower>=3.5.6,<4 simbench>=1.6.3,<2",
}


def laptop_files(scenario: Scenario, reference: str, overrides: Sequence[str]) -> Files:
    """`reference` and `overrides` are what `scenario` was loaded from. No secret is in these files."""
    plan = plan_demo(scenario)
    speed = default_speed(scenario, plan, on_amqtt=False, sunspec=False)
    configs = demo_configs(scenario, plan, speed)
    agents = [agent_user(config.name) for config in configs]
    broker_lines = ("acl_file /run/peervolt/acl", "password_file /run/peervolt/passwords", "listener 1883")
    demo = {
        "mosquitto.conf": File.text(mosquitto_config_text(*broker_lines)),
        "acl": File.text(acl_text(accounts_for(scenario.name, configs, demo=True))),
    }
    brokers = broker_names(scenario.broker)
    urls = [f"mqtt://{name}:1883" for name in brokers]
    for user, config in zip(agents, configs, strict=True):
        login = BrokerConfig(
            url=urls[0],
            spares=tuple(urls[1:]),
            username=user,
            password_file=Path("/run/secret/password"),
            allow_plaintext=True,
        )
        demo[f"{user}.toml"] = config_file(config.model_copy(update={"broker": login}))

    built_in = reference in built_in_scenarios() and not overrides
    tables, base = read_tables(reference, overrides)
    extra = _extra_for(tables.get("grid", {}).get("file"), base)
    if not built_in:
        demo |= under("scenario", _scenario_files(tables, base))
    compose = render(
        "laptop-compose",
        brokers=brokers,
        broker_flags=" ".join(f"--broker {url}" for url in urls),
        agents=agents,
        users=[PLANT, VISITOR, *agents],
        speed=f"{speed:g}",
        scenario=reference if built_in else "/scenario/scenario.toml",
        scenario_folder=None if built_in else f"{_DEMO}/scenario",
        plant_image=f"peervolt-plant:{extra or 'local'}",
        extra_packages=_PACKAGES_OF_EXTRA[extra] if extra else None,
    )
    return {"compose.yaml": compose} | under(_DEMO, demo) | all_software()


def _extra_for(grid_file: str | None, base: Path) -> str | None:
    """The extra that reads this grid. One can double the image, so it goes in only where it is needed."""
    if grid_file is None:
        return None
    if is_opendss(base / grid_file):
        return "opendss"
    head = head_of(base / grid_file).lstrip("\ufeff \t\r\n")
    is_net = head.startswith("{") and ("pandapower" in head or '"bus"' in head)
    return "pandapower" if is_net or grid_file.lower().startswith(SIMBENCH_PREFIX) else None


def _scenario_files(tables: dict[str, Any], base: Path) -> Files:
    """One file with the overrides in it, beside a copy of each file that it names."""
    files = {}
    holders = {"grid": (grid := tables.get("grid", {}))}
    if "file" in grid and is_opendss(base / grid["file"]):
        files = {name: File(data) for name, data in packed_opendss(base / grid["file"], "grid.dss").items()}
        holders.pop("grid")["file"] = "grid.dss"
    elif "file" in grid:
        codes = line_codes_file(base / grid["file"], base, grid.get("line_codes"))
        if codes and codes.is_file():
            files["LineCodes.csv"] = File(codes.read_bytes())
            grid.pop("line_codes", None)
    holders |= {f"profile-{number}": table for number, table in enumerate(tables.get("profiles", ()), 1)}
    for stem, table in holders.items():
        if "file" in table and (path := base / table["file"]).is_file():
            if stem != "grid":  # Devices may go by the file's name.
                table.setdefault("name", path.stem)
            table["file"] = stem + path.suffix
            files[table["file"]] = File(path.read_bytes())
    return files | {"scenario.toml": File.text(tomli_w.dumps(tables))}
