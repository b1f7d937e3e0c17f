"""What a deployment means for each home: whether it may be curtailed, and which secrets only it holds."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from edge_agent._agent import AgentConfig
from edge_agent._base import Problem
from edge_agent._settings import Address, MqttDriverConfig, SunSpecDriverConfig

# It goes into install.sh, and must be none of the bundle's own files: the feeder's password is for no home.
_HOME_FILE = re.compile(r"home[A-Za-z0-9._-]{0,60}")


def _files(config: AgentConfig) -> Iterator[tuple[str, Path]]:
    for table, broker in config.home_brokers.items():
        yield from ((f"{table}.broker.{key}", value) for key, value in broker if isinstance(value, Path))


def home_files(config: AgentConfig) -> list[str]:
    """The logins to the home's brokers. They are put on the gateway by hand, so no deployment holds them."""
    return sorted({str(path) for _, path in _files(config)})


def home_problems(config: AgentConfig, feeder_brokers: Sequence[Address]) -> Iterator[Problem]:
    for key, path in _files(config):
        if not _HOME_FILE.fullmatch(str(path)):
            # The value is not shown: it may be the password itself.
            text = (
                'give a plain file name that starts with "home", such as "home-password". '
                "The file stays on the gateway, beside agent.toml"
            )
            yield Problem(f"{config.name}: {key}", text)
    if config.home_assistant and not config.home_brokers:
        yield Problem(f"{config.name}: home_assistant", "needs the home's broker: give its broker.url")
    for table, broker in config.home_brokers.items():
        if set(broker.addresses) & set(feeder_brokers):
            yield Problem(f"{config.name}: {table}.broker", "is the feeder's broker, and not the home's")


def home_notes(configs: Sequence[AgentConfig]) -> Iterator[str]:
    yield from _curtailment(configs)
    for config in configs:
        if files := home_files(config):
            yield (
                f"{config.name} needs its home's {' and '.join(files)}, which no bundle holds: "
                "on the gateway, put that beside install.sh."
            )


def _curtailment(configs: Sequence[AgentConfig]) -> Iterator[str]:
    """Every house is named, because each has an owner who must agree."""
    curtailed = [config for config in configs if config.limits.curtail]
    if not curtailed:
        yield "No house may be curtailed."
        return
    yield "These houses may be curtailed, and so lose energy:"
    by_terms: dict[str, list[AgentConfig]] = {}
    for config in curtailed:
        by_terms.setdefault(_terms(config), []).append(config)
    yield from (f"  {_names(group)}: {terms}" for terms, group in by_terms.items())


def _names(configs: Iterable[AgentConfig]) -> str:
    return ", ".join(
        f"{config.name} (not under {floor_kw:g} kW)" if (floor_kw := config.limits.floor_kw) else config.name
        for config in configs
    )


def _terms(config: AgentConfig) -> str:
    driver = config.inverter
    if not isinstance(driver, MqttDriverConfig | SunSpecDriverConfig):
        return "in the simulated plant"
    if isinstance(driver, MqttDriverConfig) and driver.limit is None:
        return "not until the driver has a limit table"
    if driver.watch_only:
        return "not until the driver has watch_only = false"
    if isinstance(driver, SunSpecDriverConfig):
        if driver.accept_no_revert:
            return "EVEN WITH NO REVERT TIMER, as accepted: a dead gateway may leave the limit in force"
        return "only if the inverter has a revert timer, which the agent finds out on site"
    if driver.limit and driver.limit.has_timer:
        return "with a revert timer"
    if driver.broker:
        return (
            "WITH NO REVERT TIMER, as accepted: if the gateway dies, only the home's broker lifts the limit"
        )
    return "WITH NO REVERT TIMER, as accepted: a dead gateway leaves the limit in force"
