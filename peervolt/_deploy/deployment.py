"""One run of `peervolt deploy`: settle who has access, then bring every bundle up to date."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from edge_agent._base import InputError, Problem
from edge_agent._settings import BrokerConfig
from peervolt._access import accounts_for, agent_user, bridge_user, slug
from peervolt._deploy.agents import plan_gateways
from peervolt._deploy.bundles import Bundler
from peervolt._deploy.folder import Files, plan_update, under
from peervolt._deploy.ledger import Ledger
from plant_sim._input import some
from plant_sim._model import Scenario
from plant_sim._planning import Plan

BROKER, LAPTOP = "broker", "laptop"


def gateway_folder(name: str) -> str:
    return f"gateways/{slug(name)}"


def client_folder(user: str) -> str:
    return f"clients/{user}"


@dataclass(frozen=True, slots=True)
class Outcome:
    plan: Plan
    logins: Mapping[str, BrokerConfig]  # Of the accounts that are no gateway.
    new: frozenset[str]  # Folders.
    changed: frozenset[str]
    retired: Sequence[str]
    dropped: Sequence[str]  # Gateways that have left the scenario, but are not retired.
    edited: Sequence[str]
    first_expiry: datetime | None


def deploy(
    scenario: Scenario,
    out: Path,
    laptop: Files,
    *,
    renew: bool = False,
    retire: Sequence[str] = (),
    replace: Sequence[str] = (),
) -> Outcome:
    """Nothing is written unless all of it can be."""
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
    bundles[BROKER] = bundler.broker(accounts)
    files = under(LAPTOP, laptop)
    for folder, bundle in bundles.items():
        files |= under(folder, bundle)

    update = plan_update(out, files, record.written)
    ledger.save()  # First, so that no bundle ever holds a secret that a crash made us forget.
    for folder in bundles:
        (out / folder).mkdir(mode=0o700, parents=True, exist_ok=True)
    update.apply(out)

    before, record.written = record.written, {name: file.digest for name, file in files.items()}
    differing = {_folder_of(name) for name, _ in before.items() ^ record.written.items()}
    new = {*bundles, LAPTOP} - set(map(_folder_of, before))
    record.gateways = list(dict.fromkeys([*record.gateways, *plan.configs]))
    ledger.save()
    return Outcome(
        plan=plan,
        logins={user: bundler.login(user) for user in clients},
        new=frozenset(new),
        changed=frozenset(differing - new),
        retired=record.retired,
        dropped=[name for name in record.gateways if name not in plan.configs and name not in record.retired],
        edited=update.edited,
        first_expiry=ledger.first_expiry(),
    )


def _folder_of(path: str) -> str:
    top, below, *_ = path.split("/")
    return top if top in (BROKER, LAPTOP) else f"{top}/{below}"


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
