"""Tells the operator what a run of `peervolt deploy` did, and what to do next."""

import shlex
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from edge_agent._settings import PlantDriverConfig
from peervolt._access import OBSERVER, PLANT, slug
from peervolt._deploy.agents import odd_nominals
from peervolt._deploy.deployment import LAPTOP, Outcome, client_folder, gateway_folder
from peervolt._deploy.homes import home_notes
from peervolt._deploy.ledger import AUTHORITY
from plant_sim._input import some
from plant_sim._model import Scenario

_RENEW_AHEAD = timedelta(days=90)


def report(
    scenario: Scenario, arguments: str, out: Path, outcome: Outcome, *, dry_run: bool
) -> Iterator[str]:
    """`arguments` is how a command line names this scenario."""
    count = len(outcome.plan.configs)
    yield (
        f"{scenario.name}: {count} gateway{'s' * (count != 1)} running {outcome.plan.controller}, "
        f"broker at {' and at '.join(map(str, scenario.broker.addresses))}, in {out}"
    )
    yield from (f"  {line}" for line in _changes(outcome))
    yield ""
    yield from _notes(scenario, out, outcome)
    if dry_run:
        yield "\nThis was a dry run: nothing is written."
    elif outcome.new | outcome.changed:
        yield ""
        yield from _next_steps(arguments, out, outcome)


def _changes(outcome: Outcome) -> Iterator[str]:
    gateways = {
        gateway_folder(name): name if slug(name) == name else f"{name} ({gateway_folder(name)})"
        for name in outcome.plan.configs
    }
    others = [*outcome.brokers, *map(client_folder, outcome.logins), LAPTOP]
    for word, folders in (("new", outcome.new), ("changed", outcome.changed)):
        # Every one is named, because each is a gateway to visit.
        if names := [name for folder, name in gateways.items() if folder in folders]:
            yield f"{word} gateways: {', '.join(names)}"
        if names := [f"{folder}/" for folder in others if folder in folders]:
            yield f"{word} folders: {', '.join(names)}"
    same = gateways.keys() - outcome.new - outcome.changed
    if not outcome.new | outcome.changed:
        yield "nothing changed"
    elif same:
        yield f"unchanged gateways: {len(same)}"
    if outcome.retired:
        yield f"retired: {', '.join(outcome.retired)}"
    for title, lines in (("the scenario", outcome.changed_keys), ("the gateways", outcome.changed_settings)):
        if lines:
            yield f"changed settings of {title}:"
            yield from (f"  {line}" for line in lines)


def _notes(scenario: Scenario, out: Path, outcome: Outcome) -> Iterator[str]:
    yield from (f"Note: {note}" for note in outcome.plan.notes)
    address = scenario.broker.address
    if scenario.broker.url is None:
        yield (
            f"The scenario has no [broker] url, so gateways look for a host called {address.host}. "
            "Give the broker's machine that name, or --set broker.url=mqtts://HOST."
        )
    if len({one.host for one in scenario.broker.addresses}) < len(outcome.brokers):
        yield "Brokers on one machine fail together, and install.sh sets up only one on each."
    if outcome.may_lack_overrides and outcome.changed_settings:
        yield (
            "The release that wrote this directory did not remember --set. "
            "If a change above is not meant, run this again with the earlier --set before you install."
        )
    if outcome.retired:
        yield (
            f"No longer watched: {', '.join(outcome.retired)}. Nobody measures or holds the voltage there, "
            "and an inverter follows its own settings. Stop the gateway, and tell its owner."
        )
    if not address.tls:
        yield "TLS is off: whoever is on the network can read every password and forge any message."
    drivers = {name: config.inverter for name, config in outcome.plan.configs.items()}
    if simulated := [name for name, driver in drivers.items() if isinstance(driver, PlantDriverConfig)]:
        yield f"Without a driver, and so for the simulated plant: {some(simulated)}."
    inverters = [inverter.name for inverter in scenario.inverters]
    if watching := [name for name in inverters if getattr(drivers.get(name), "watch_only", False)]:
        yield f"Only watching until the driver has watch_only = false: {some(watching)}."
    yield from odd_nominals(scenario, outcome.plan)
    yield from home_notes(list(outcome.plan.configs.values()))
    if outcome.dropped:
        yield (
            f"No longer in the scenario, and out of the broker's ACL: {some(outcome.dropped)}. "
            "The credentials are kept in case of a return; --retire NAME revokes them."
        )
    if outcome.edited:
        yield f"Left as you edited them: {some(outcome.edited)}."
    if expiry := outcome.first_expiry:
        advice = (
            "run this with --renew now"
            if expiry - datetime.now(UTC) < _RENEW_AHEAD
            else "--renew extends them"
        )
        yield f"Certificates last until {expiry:%Y-%m-%d}; {advice}."
    yield f"Back up {out / AUTHORITY}, and copy it to no gateway or broker: it holds every secret."


def _next_steps(arguments: str, out: Path, outcome: Outcome) -> Iterator[str]:
    def login(user: str) -> str:
        config = outcome.logins[user]
        words = [word for one in config.each() for word in ("--broker", one.url)]
        words += ["--username", user] + ["--allow-plaintext"] * config.allow_plaintext
        for key, value in config:
            if isinstance(value, Path):
                words += [f"--{key.replace('_', '-')}", str(out / client_folder(user) / value)]
        return shlex.join(words)

    first = "the brokers' first, one at a time" if len(outcome.brokers) > 1 else "the broker's first"
    yield f"Copy each new or changed bundle to its machine, {first}, and there: sudo ./install.sh"
    if outcome.new.intersection(outcome.brokers):
        yield f"Watch the feeder:\n  peervolt dashboard {arguments} {login(OBSERVER)}"
        if PLANT in outcome.logins:
            yield f"Play the simulated plant:\n  plant-sim run {arguments} {login(PLANT)}"
        yield f"Try it on this machine:\n  cd {shlex.quote(str(out / LAPTOP))} && docker compose up --build"
