"""What `peervolt deploy` puts into each bundle."""

import json
import shutil
import subprocess
import sys

import pytest
from support.deployment import contents, deploy, street_file

from edge_agent._agent.config import load_config
from edge_agent._base.problems import InputError
from edge_agent._broker.credentials import load_credentials

HOUSES = ["anna", "berta", "carla", "dagny", "erika", "frida"]
SUNSPEC = '{ driver = "sunspec", host = "192.0.2.7", unit = 126 }'


def mqtt_driver(prefix):
    values = ", ".join(f'{key} = {{ topic = "{prefix}/ac", path = "{key}" }}' for key in ("p_kw", "q_kvar"))
    voltage = f'voltage_v = {{ topic = "{prefix}/volts" }}'
    return f'{{ driver = "mqtt", {voltage}, {values}, setpoint = {{ topic = "{prefix}/set" }} }}'


@pytest.fixture(scope="module", params=["password", "certificate"])
def out(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    scenario = street_file(folder / "street.toml", HOUSES)
    spare = 'broker.spares=["mqtts://spare.lan"]'
    deploy(folder / "out", f"broker.auth={request.param}", spare, scenario=scenario)
    return folder / "out"


def secret_files(out):
    return [path for path in out.rglob("*") if path.name == "password" or path.suffix == ".key"]


def test_each_secret_is_in_one_bundle_and_only_its_owner_can_read_it(out):
    files = contents(out)
    del files["authority/ledger.json"]
    assert len(secret_files(out)) >= len(HOUSES) + 4  # The observer, the plant, the broker and the authority.
    for path in secret_files(out):
        longest_line = max(path.read_bytes().splitlines(), key=len)
        assert [name for name, data in files.items() if longest_line in data] == [str(path.relative_to(out))]
        assert path.stat().st_mode & 0o077 == 0
    assert (out / "authority/ledger.json").stat().st_mode & 0o077 == 0
    assert not secret_files(out / "laptop")


def test_a_gateway_knows_only_of_houses_up_to_two_away(out):
    everything = b"".join(contents(out / "gateways/anna").values())
    assert [name for name in HOUSES if name.encode() in everything] == HOUSES[:3]


def test_a_bundle_works_wherever_it_is_copied_and_takes_no_demo_commands(out, tmp_path):
    bundle = shutil.copytree(out / "gateways/carla", tmp_path / "elsewhere")
    config = load_config(bundle / "agent.toml")
    assert (config.name, config.demo, config.broker.url) == ("carla", None, "mqtts://peervolt-broker:8883")
    assert load_credentials(config.broker).tls.check_hostname
    assert json.loads((bundle / "bundle.json").read_text())["format"] == 1
    acl = (out / "broker/acl").read_text()
    assert "demo" not in acl and "visitor" not in acl


@pytest.mark.parametrize("unit", ["gateways/anna/edge-agent.service", "broker/peervolt-broker.service"])
def test_systemd_accepts_the_unit_and_rates_it_as_confined(out, unit, tmp_path):
    analyze = shutil.which("systemd-analyze") or pytest.skip("systemd-analyze is not installed")
    lines = (out / unit).read_text().splitlines()
    assert any(line.startswith("WatchdogSec=") for line in lines)
    # The program itself is not installed on this machine.
    copy = tmp_path / "copy.service"
    copy.write_text("\n".join("ExecStart=/bin/true" if "ExecStart=" in line else line for line in lines))
    verdict = subprocess.run([analyze, "verify", copy], capture_output=True, text=True)
    assert verdict.returncode == 0 and "copy.service" not in verdict.stderr
    subprocess.run([analyze, "security", "--offline=true", "--threshold=25", copy], check=True)


def test_real_drivers_start_watching_and_a_bridge_gets_the_mirror_of_its_agents_topics(tmp_path):
    scenario = street_file(tmp_path / "s.toml", [("anna", SUNSPEC), ("berta", mqtt_driver("shed"))])
    assert "watch_only = false: anna, berta." in deploy(tmp_path, scenario=scenario)
    assert "watch_only = true" in (tmp_path / "gateways/anna/agent.toml").read_text()
    anna, berta = (
        load_config(tmp_path / f"gateways/{name}/agent.toml").inverter for name in ("anna", "berta")
    )
    assert (anna.host, anna.unit, anna.nominal_v) == ("192.0.2.7", 126, 230)
    assert berta.setpoint.topic == "shed/set"
    blocks = (tmp_path / "broker/acl").read_text().strip().split("\n\n")
    rights = {block.split("\n")[0]: set(block.split("\n")[1:]) for block in blocks}
    assert rights["user bridge-berta"] == {
        "topic read shed/set",
        "topic write shed/volts",
        "topic write shed/ac",
    }
    assert rights["user agent-berta"] >= {
        "topic write shed/set",
        "topic read shed/volts",
        "topic read shed/ac",
    }
    assert sorted(path.name for path in (tmp_path / "clients").iterdir()) == ["bridge-berta", "observer"]


def test_the_nominal_voltage_follows_the_grid(tmp_path):
    deploy(tmp_path, "grid.voltage_v=480", scenario=street_file(tmp_path / "s.toml", [("anna", SUNSPEC)]))
    assert load_config(tmp_path / "gateways/anna/agent.toml").inverter.nominal_v == pytest.approx(
        277, abs=0.2
    )


def test_a_nominal_voltage_is_held_to_the_grids(tmp_path):
    def deploy_with(keys):
        driver = SUNSPEC.replace("}", f", {keys} }}")
        return deploy(tmp_path, scenario=street_file(tmp_path / "s.toml", [("anna", driver)]))

    with pytest.raises(InputError, match=r"nominal_v is 277, but the grid has 230\.9 V"):
        deploy_with("nominal_v = 277")
    assert "its band ends at 252.0 V" in deploy_with("nominal_v = 240")
    assert "its band ends at 420.0 V" in deploy_with("nominal_v = 400")  # As between two lines.
    assert "has nominal_v" not in deploy_with("nominal_v = 277, grid_nominal_v = 277")


def test_simulated_errors_do_not_reach_real_gateways(tmp_path):
    scenario = street_file(tmp_path / "s.toml", ["anna"], "[imperfections]\nx_scale = 2\nx_error = 0.3")
    deploy(tmp_path, scenario=scenario)
    (node,) = load_config(tmp_path / "gateways/anna/agent.toml").sweep.nodes
    assert node.x_pu_per_kvar == pytest.approx(0.02 * 1000 / 400**2)


def test_odd_names_stay_inside_their_own_folders(tmp_path):
    names = ["../broker", "Café #1", "café #1", "${HOME}", "observer"]
    deploy(tmp_path / "out", scenario=street_file(tmp_path / "s.toml", names))
    found = [load_config(path).name for path in tmp_path.glob("out/gateways/*/agent.toml")]
    assert sorted(found) == sorted(names)
    assert "${HOME}" not in (tmp_path / "out/laptop/compose.yaml").read_text()


def test_it_says_where_gateways_look_when_the_scenario_names_no_broker(tmp_path):
    assert "no [broker] url, so gateways look for a host called peervolt-broker" in deploy(tmp_path)
    assert "no [broker] url" not in deploy(tmp_path, "broker.url=mqtts://10.0.0.2")


def test_turning_tls_off_is_explicit_and_said(tmp_path):
    assert "TLS is off" in deploy(tmp_path, "broker.url=mqtt://broker.lan", "broker.allow_plaintext=true")
    assert load_config(tmp_path / "gateways/pv1/agent.toml").broker.allow_plaintext
    assert not list(tmp_path.rglob("*.crt"))


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        (["broker.url=mqtt://broker.lan"], "not encrypted"),
        (["broker.url=broker.lan"], "write mqtts://HOST"),
        (["broker.url=mqtts://0.0.0.0"], "address at which gateways reach"),
        (["broker.url=mqtts://me:hunter2@broker.lan"], "holds no user name"),
        (['broker.other_names=["a b"]'], "give a host name"),
        (["broker.url=mqtt://localhost", "broker.auth=certificate"], "needs an mqtts://"),
        (['broker.spares=["mqtts://me:hunter2@b.lan"]'], "spares is not allowed: a URL holds no user"),
        (['broker.spares=["mqtts://Peervolt-Broker"]'], "is given twice"),
        (['broker.spares=["mqtt://b.lan"]'], "not encrypted"),
        (['broker.spares=["mqtt://localhost"]'], "TLS for both or neither"),
        (["broker.spares=mqtts://me:hunter2@b.lan"], "spares"),
        (["control.controller=central"], "runs on no gateway"),
        ([f"inverters.{name}.driver={mqtt_driver('shed')}" for name in ("pv1", "pv2")], "pv1 and pv2"),
    ],
)
def test_a_wrong_scenario_is_refused_before_anything_is_written(tmp_path, overrides, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        deploy(tmp_path / "out", *overrides)
    assert "hunter2" not in str(refusal.value)
    assert not (tmp_path / "out").exists()


def test_the_command_exits_2_when_out_is_a_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    command = [sys.executable, "-m", "peervolt", "deploy", "syslab", "--out", tmp_path / "notes"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_meter_gets_a_gateway_that_reads_the_meter_and_can_be_retired(tmp_path):
    meter = f'meters=[{{ name = "station", bus = "b1", driver = {SUNSPEC} }}]'
    scenario = street_file(tmp_path / "s.toml", ["anna", "berta"])
    assert "Only watching" not in deploy(tmp_path, meter, controller="sweep", scenario=scenario)
    assert load_config(tmp_path / "gateways/station/agent.toml").inverter.meter == 1
    deploy(tmp_path, scenario=scenario, retire=["station"])
    assert b"station" not in b"".join(path.read_bytes() for path in tmp_path.glob("gateways/*/agent.toml"))
