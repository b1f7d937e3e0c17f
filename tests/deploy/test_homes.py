"""Bundles for homes: curtailment, meters, and brokers of their own."""

import subprocess

import pytest
from support.deployment import contents, deploy, street_file

from edge_agent._agent.config import load_config
from edge_agent._base.problems import InputError

CURTAIL = "[control]\ncurtail = true"
HOME = 'broker = { url = "mqtt://localhost", username = "roof", password_file = "home-password" }'


def opendtu(*keys):
    return "{ " + ", ".join(['driver = "mqtt", recipe = "opendtu", device.serial = "1161"', *keys]) + " }"


def controlled(*keys):
    return opendtu("watch_only = false, accept_no_revert = true", *keys)


def test_every_house_that_may_be_curtailed_is_named_with_its_terms(tmp_path):
    houses = [
        ("a", controlled(HOME) + ", floor_kw = 2"),
        ("b", controlled()),
        ("c", '{ driver = "sunspec", host = "roof", watch_only = false }'),
        ("d", '{ driver = "sunspec", host = "roof" }'),
        ("farm", '{ driver = "sunspec", host = "roof", watch_only = false }, curtail = false'),
    ]
    printed = deploy(tmp_path / "out", scenario=street_file(tmp_path / "s.toml", houses, CURTAIL))
    lines = printed.partition("may be curtailed, and so lose energy:\n")[2].splitlines()
    terms = dict(line.strip().split(": ", 1) for line in lines if line.startswith("  ") and ": " in line)
    assert list(terms) == ["a (not under 2 kW)", "b", "c", "d"]
    assert "NO REVERT TIMER" in terms["b"] and "only if the inverter has a revert timer" in terms["c"]
    assert "No house may be curtailed." in deploy(tmp_path / "other")


def test_a_homes_broker_is_in_no_acl_and_its_password_in_no_bundle(tmp_path):
    (tmp_path / "home-password").write_text("known-to-the-owner")
    houses = [(name, controlled(HOME) + ", home_assistant = {}") for name in "ab"]
    out = tmp_path / "out"
    printed = deploy(out, scenario=street_file(tmp_path / "s.toml", houses, CURTAIL))
    files, bundle = contents(out), out / "gateways" / "a"
    assert "a needs its home's home-password" in printed
    assert not [name for name, data in files.items() if b"known-to-the-owner" in data or "bridge-" in name]
    assert b"solar/" not in files["broker/acl"]
    config = load_config(bundle / "agent.toml")
    assert config.inverter.broker.password_file == bundle / "home-password"
    assert config.home_assistant and config.limits.curtail and config.inverter.limit.unit == "%"
    assert b"network_mode: host" in files["gateways/a/compose.yaml"]
    assert b"-t /etc/peervolt home-password" in files["gateways/a/install.sh"]
    subprocess.run(["sh", "-n", bundle / "install.sh"], check=True)


def test_on_the_feeders_broker_the_acl_covers_a_limit_and_a_meters_requests(tmp_path):
    shelly = '{ driver = "mqtt", recipe = "shelly-pro-3em", device.prefix = "em" }'
    meter = f'[[meters]]\nname = "end"\nbus = "b1"\ndriver = {shelly}'
    houses = [("a", controlled() + ', phase = "b"')]
    deploy(tmp_path / "out", scenario=street_file(tmp_path / "s.toml", houses, f"{CURTAIL}\n{meter}"))
    blocks = [block.splitlines() for block in (tmp_path / "out/broker/acl").read_text().split("\nuser ")[1:]]
    acl = {user: set(rules) for user, *rules in blocks}
    command = "solar/1161/cmd/limit_nonpersistent_relative"
    assert f"topic write {command}" in acl["agent-a"] and f"topic read {command}" in acl["bridge-a"]
    assert {"topic write em/rpc", "topic read em/peervolt/rpc"} <= acl["agent-end"]
    assert {"topic read em/rpc", "topic write em/peervolt/rpc"} <= acl["bridge-end"]
    assert load_config(tmp_path / "out/gateways/a/agent.toml").newton.phase == "b"


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        (opendtu("watch_only = false"), "no revert timer"),
        (controlled(HOME.replace("home-password", "password")), 'starts with "home"'),
        (controlled(HOME.replace("home-password", "home hunter2")), "plain file name"),
        (controlled('broker.url = "mqtts://peervolt-broker"'), "is the feeder's broker"),
        (controlled() + ", home_assistant = {}", "needs the home's broker"),
    ],
)
def test_what_is_refused_writes_nothing_and_shows_no_secret(tmp_path, driver, message):
    with pytest.raises(InputError, match=message) as caught:
        deploy(tmp_path / "out", scenario=street_file(tmp_path / "s.toml", [("a", driver)], CURTAIL))
    assert "hunter2" not in str(caught.value)
    assert not (tmp_path / "out").exists()
