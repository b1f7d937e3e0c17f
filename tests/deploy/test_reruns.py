"""Running `peervolt deploy` again on the same directory."""

import json
import re
import shutil

import numpy as np
import pytest
from support.deployment import contents, deploy, street_file

from edge_agent._agent.config import load_config
from edge_agent._base.problems import InputError
from plant_sim import load_scenario

HOUSES = ["anna", "berta", "carla", "dagny", "erika"]
CERTIFICATES = "broker.auth=certificate"


def differences(before, after):
    return {
        name for name, _ in before.items() ^ after.items() if not name.startswith(("authority", "laptop"))
    }


@pytest.mark.parametrize("auth", ["password", "certificate"])
def test_adding_a_house_keeps_credentials_and_names_the_gateways_to_visit(tmp_path, auth):
    out, file, setting = tmp_path / "out", tmp_path / "street.toml", f"broker.auth={auth}"
    deploy(out, setting, scenario=street_file(file, HOUSES))
    before = contents(out)
    assert "nothing changed" in deploy(out, setting, scenario=file)
    assert contents(out) == before

    printed = deploy(out, setting, scenario=street_file(file, [*HOUSES, "frida"]))
    # Its neighbour, and the one that stands by for that neighbour.
    assert "new gateways: frida\n" in printed and "changed gateways: dagny, erika\n" in printed
    changed = {name for name in differences(before, contents(out)) if "frida" not in name}
    expected = {"gateways/dagny/agent.toml", "gateways/erika/agent.toml", "broker/acl"}
    assert changed - {"broker/passwords"} == expected


def test_a_house_that_leaves_the_scenario_loses_access_but_can_return_with_its_bundle(tmp_path):
    out, file = tmp_path / "out", tmp_path / "street.toml"
    deploy(out, scenario=street_file(file, HOUSES))
    before = contents(out)
    printed = deploy(out, scenario=street_file(file, HOUSES[:-1]))
    assert "out of the broker's ACL: erika" in printed
    assert not (out / "gateways/erika").exists()
    assert b"erika" not in b"".join(contents(out / "broker").values())
    deploy(out, scenario=street_file(file, HOUSES))
    assert not differences(before, contents(out))


def test_a_retired_gateway_stays_retired_and_its_neighbours_close_the_gap(tmp_path):
    deploy(tmp_path)
    deploy(tmp_path, retire=["pv2"])
    assert "retired: pv2" in deploy(tmp_path)
    assert not (tmp_path / "gateways/pv2").exists()
    pv1 = load_config(tmp_path / "gateways/pv1/agent.toml").paper
    # The paper's G, with pv2 eliminated by hand.
    assert list(pv1.neighbours) == ["battery"]
    expected = [48.3 - 40.7**2 / 61.8, -40.7 * 18.7 / 61.8]
    np.testing.assert_allclose([pv1.g_self, pv1.neighbours["battery"]], expected)
    assert "new gateways: pv2" in deploy(tmp_path, replace=["pv2"])


def test_renewing_under_passwords_changes_only_the_broker(tmp_path):
    deploy(tmp_path)
    before = contents(tmp_path)
    assert "changed folders: broker/\n" in deploy(tmp_path, renew=True)
    assert differences(before, contents(tmp_path)) == {"broker/broker.crt", "broker/broker.key"}


@pytest.mark.parametrize(("name", "folder"), [("pv1", "gateways/pv1"), ("observer", "clients/observer")])
def test_replacing_changes_one_password(tmp_path, name, folder):
    deploy(tmp_path)
    before = contents(tmp_path)
    deploy(tmp_path, replace=[name])
    assert differences(before, contents(tmp_path)) == {f"{folder}/password", "broker/passwords"}


def test_the_authoritys_key_is_needed_only_to_sign(tmp_path):
    deploy(tmp_path, CERTIFICATES)
    (tmp_path / "authority/ca.key").unlink()
    assert "changed gateways" in deploy(tmp_path, CERTIFICATES, "control.period_s=5")
    with pytest.raises(InputError, match=r"ca\.key: is needed to sign"):
        deploy(tmp_path, CERTIFICATES, renew=True)


def test_the_users_files_and_edits_survive(tmp_path):
    deploy(tmp_path)
    mine = {"notes.txt": b"a", "gateways/pv2/photo.jpg": b"b", "gateways/pv2/compose.yaml": b"c"}
    mine["gateways/pv1/compose.yaml"] = b"d"
    for name, data in mine.items():
        (tmp_path / name).write_bytes(data)
    printed = deploy(tmp_path, retire=["pv2"])
    assert "edited them: gateways/pv1/compose.yaml, gateways/pv2/compose.yaml." in printed
    assert mine.items() <= contents(tmp_path).items()
    assert sorted(contents(tmp_path / "gateways/pv2")) == ["compose.yaml", "photo.jpg"]


def test_a_lost_bundle_file_is_written_again(tmp_path):
    deploy(tmp_path)
    before = contents(tmp_path)
    (tmp_path / "gateways/pv1/password").unlink()
    deploy(tmp_path)
    assert contents(tmp_path) == before


def edit(name, change):
    return lambda out: (out / name).write_text(change((out / name).read_text()))


def with_ledger(**changes):
    return edit("authority/ledger.json", lambda text: json.dumps(json.loads(text) | changes))


@pytest.mark.parametrize(
    ("harm", "flags", "complaint"),
    [
        (edit("gateways/pv1/agent.toml", lambda text: text + "# mine"), {}, "pv1/agent.toml: was edited"),
        (edit("authority/ledger.json", lambda text: text[:200]), {}, "is damaged"),
        (edit("authority/ca.key", lambda _: "junk"), {"renew": True}, "not this deployment's"),
        (lambda out: (out / "authority/ledger.json").unlink(), {}, "is missing, though ca.key"),
        (with_ledger(format=2), {}, "upgrade peervolt"),
        (with_ledger(feeder="another"), {}, 'holds the feeder "another"'),
        (with_ledger(written={"../outside": "0"}), {}, "is damaged"),
        (with_ledger(), {"retire": ["pv9"]}, '"pv9" is unknown; choose from pv1, pv2, battery'),
        (with_ledger(), {"retire": ["pv1"], "replace": ["pv1"]}, "given to --retire too"),
        (with_ledger(), {"retire": ["pv1", "pv2", "battery"]}, "no gateway would be left"),
    ],
)
def test_a_refused_run_changes_nothing(tmp_path, harm, flags, complaint):
    deploy(tmp_path)
    harm(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=re.escape(complaint)):
        deploy(tmp_path, "control.period_s=5", **flags)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["broker/mosquitto.conf", "gateways", "authority", "broker/acl/mine"])
def test_a_first_run_overwrites_nothing(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="something else is there"):
        deploy(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def limit_of(out):
    return load_config(out / "gateways/pv1/agent.toml").limits.v_max_pu


def test_settings_are_remembered_until_they_are_changed_or_unset_and_each_change_is_shown(tmp_path):
    deploy(tmp_path, "grid.v_max_pu=1.04", controller="sweep")
    printed = deploy(tmp_path)
    assert "nothing changed" in printed and "--set=grid.v_max_pu=1.04" in printed
    assert "limits.v_max_pu: 1.04 -> 1.03 (every gateway)" in deploy(tmp_path, "grid . v_max_pu = 1.03")
    assert limit_of(tmp_path) == 1.03

    before = contents(tmp_path)
    assert "1.03 -> 1.05" in deploy(tmp_path, unset=["grid.v_max_pu"], dry_run=True)
    assert contents(tmp_path) == before
    deploy(tmp_path, unset=["grid"])
    assert "running sweep" in deploy(tmp_path) and limit_of(tmp_path) == 1.05
    with pytest.raises(InputError, match=r"'grid' was not set; these were: control\.controller"):
        deploy(tmp_path, unset=["grid"])


def test_a_change_in_the_scenarios_file_is_shown_too(tmp_path):
    out, file = tmp_path / "out", tmp_path / "street.toml"
    deploy(out, scenario=street_file(file, HOUSES))
    printed = deploy(out, scenario=street_file(file, [*HOUSES, "frida"], "v_min_pu = 0.9"))
    assert "limits.v_min_pu: 0.95 -> 0.9 (anna, berta, carla, dagny, erika)" in printed
    assert "sweep: planned anew (dagny, erika)" in printed
    assert "inverters.frida: added" in printed and "grid.v_min_pu: not set -> 0.9" in printed


def test_a_change_is_named_also_where_it_only_reaches_a_plan_or_a_broker(tmp_path):
    deploy(tmp_path)
    shutil.rmtree(tmp_path / "gateways")  # Once installed, an operator may not want to keep their secrets.
    printed = deploy(tmp_path, "grid.cables.Battery.r_ohm=0.5", 'broker.other_names=["pi.example"]')
    assert "grid.cables.Battery.r_ohm: 0.774 -> 0.5" in printed
    assert 'broker.other_names: not set -> ["pi.example"]' in printed
    assert "changed settings" not in deploy(tmp_path)


def test_a_directory_that_remembers_nothing_says_so_beside_the_change(tmp_path):
    deploy(tmp_path, "grid.v_max_pu=1.04")
    with_ledger(overrides=None)(tmp_path)
    printed = deploy(tmp_path)
    assert "1.04 -> 1.05" in printed and "did not remember --set" in printed


def test_a_remembered_path_and_list_mean_the_same_later(tmp_path, monkeypatch):
    (tmp_path / "sun.csv").write_text("time_s,sun\n0,0.25\n600,1\n")
    monkeypatch.chdir(tmp_path)
    events = ["events=[]", 'events.0={at_s=1,kill="pv1"}', 'events.1={at_s=9,restart="pv1"}']
    deploy(tmp_path / "out", "profiles=sun.csv", "inverters.pv1.profile=sun", *events)
    monkeypatch.chdir(tmp_path / "out")
    deploy(tmp_path / "out", 'events.0={at_s=2,kill="pv1"}')
    scenario = load_scenario(tmp_path / "out/laptop/compose/demo/scenario/scenario.toml")
    assert [event.at_s for event in scenario.events] == [2, 9] and scenario.profiles
