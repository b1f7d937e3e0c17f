"""One run of `peervolt deploy`: settle who has access, then bring every bundle up to date."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from edge_agent._base import InputError, Problem
from edge_agent._settings import BrokerConfig
from peervolt._access import accounts_for, agent_user, bridge_user, slug
from peervolt._deploy.agents import plan_gateways
from peervolt._deploy.brokers import BrokerBundler, broker_names
from peervolt._deploy.bundles import Bundler
from peervolt._deploy.changes import changed_keys, changed_settings
from peervolt._deploy.folder import Files, plan_update, under
from peervolt._deploy.ledger import Ledger
from plant_sim._input import some
from plant_sim._model import Scenario
from plant_sim._planning import Plan

LAPTOP = "laptop"
_GATEWAYS, _CLIENTS = "gateways", "clients"


def gateway_folder(name: str) -> str:
    return f"{_GATEWAYS}/{slug(name)}"


def client_folder(user: str) -> str:
    return f"{_CLIENTS}/{user}"


@dataclass(frozen=True, slots=True)
class Outcome:
    plan: Plan
    logins: Mapping[str, BrokerConfig]  # Of the accounts that are no gateway.
    brokers: Sequence[str]  # Folders, as are the next two.
    new: frozenset[str]
    changed: frozenset[str]
    changed_keys: Sequence[str]  # Of the scenario.
    changed_settings: Sequence[str]  # Of the gateways.
    may_lack_overrides: bool  # The directory is from a release that did not remember them.
    retired: Sequence[str]
    dropped: Sequence[str]  # Gateways that have left the scenario, but are not retired.
    edited: Sequence[str]
    first_expiry: datetime | None


def deploy(
    scenario: Scenario,
    out: Path,
    laptop: Files,
    *,
    overrides: Sequence[str] = (),
    tables: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    renew: bool = False,
    retire: Sequence[str] = (),
    replace: Sequence[str] = (),
) -> Outcome:
    """Nothing is written unless all of it can be.

    `overrides` and `tables` are what `scenario` was made from. They are remembered.
    """
    if out.exists() and not out.is_dir():
        raise InputError("--out", f"{out} is a file; give a directory")
    ledger = Ledger(out, scenario.name)
    record = ledger.record
    _revoke(ledger, retire, replace)
    if renew:
        ledger.renew()

    plan = plan_gateways(scenario, record.retired)
    accounts = accounts_for(scenario.name, plan.configs.values(), demo=False)
    agents = set(map(agent_user, plan.configs))
    clients = [account.user for account in accounts if account.user not in agents]
    bundler = Bundler(scenario.name, scenario.broker, ledger)
    bundles = {gateway_folder(name): bundler.gateway(config) for name, config in plan.configs.items()}
    bundles |= {client_folder(user): bundler.client(user) for user in clients}
    brokers = broker_names(scenario.broker)
    for index, folder in enumerate(brokers):
        bundles[folder] = BrokerBundler(scenario.name, scenario.broker, index, ledger).bundle(accounts)
    files = under(LAPTOP, laptop)
    for folder, bundle in bundles.items():
        files |= under(folder, bundle)

    update = plan_update(out, files, record.written)
    before, digests = record.written, {name: file.digest for name, file in files.items()}
    differing = {_folder_of(name) for name, _ in before.items() ^ digests.items()}
    new = {*bundles, LAPTOP} - set(map(_folder_of, before))
    configs = {name: f"{gateway_folder(name)}/agent.toml" for name in plan.configs}
    stored = to_jsonable_python(tables)  # As the ledger will give them back: TOML has dates.
    outcome = Outcome(
        plan=plan,
        logins={user: bundler.login(user) for user in clients},
        brokers=brokers,
        new=frozenset(new),
        changed=frozenset(differing - new),
        changed_keys=list(changed_keys(record.tables, stored)) if record.tables and stored else [],
        changed_settings=changed_settings(
            {name: (out / file, files[file].data) for name, file in configs.items() if file in update.write},
            len(configs),
        ),
        may_lack_overrides=bool(before) and record.overrides is None,
        retired=record.retired,
        dropped=[name for name in record.gateways if name not in plan.configs and name not in record.retired],
        edited=update.edited,
        first_expiry=ledger.first_expiry(),
    )
    if dry_run:
        return outcome

    record.overrides = list(overrides)
    ledger.save()  # First, so that no bundle ever holds a secret that a crash made us forget.
    for folder in bundles:
        (out / folder).mkdir(mode=0o700, parents=True, exist_ok=True)
    update.apply(out)
    record.tables = stored
    record.written, record.gateways = digests, list(dict.fromkeys([*record.gateways, *plan.configs]))
    ledger.save()
    return outcome


def _folder_of(path: str) -> str:
    top, below, *_ = path.split("/")
    return f"{top}/{below}" if top in (_GATEWAYS, _CLIENTS) else top


def _revoke(ledger: Ledger, retire: Sequence[str], replace: Sequence[str]) -> None:
    record = ledger.record
    retire, replace = (
        [unicodedata.normalize("NFC", name.strip()) for name in given] for given in (retire, replace)
    )
    clients = [user for user in record.holders if f"{client_folder(user)}/bundle.json" in record.written]
    problems = [
        Problem("--replace", f'"{name}" is given to --retire too') for name in replace if name in retire
    ]
    for flag, names, known in (
        ("--retire", retire, record.gateways),
        ("--replace", replace, record.gateways + clients),
    ):
        allowed = f"choose from {some(known)}" if known else "nothing is deployed in this directory yet"
        problems += [Problem(flag, f'"{name}" is unknown; {allowed}') for name in names if name not in known]
    if problems:
        raise InputError("peervolt deploy", problems)

    for name in (*retire, *replace):
        for user in (agent_user(name), bridge_user(name)) if name in record.gateways else (name,):
            ledger.revoke(user)
    record.retired = [name for name in dict.fromkeys([*record.retired, *retire]) if name not in replace]
