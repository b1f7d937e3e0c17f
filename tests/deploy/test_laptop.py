"""The all-in-one Compose folder, and the lists that images install from."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support.deployment import ROOT, contents, deploy
from support.opendss_models import LANE

from edge_agent._agent.config import load_config
from plant_sim._input.scenario.load import load_scenario


def test_the_repositorys_compose_files_are_what_deploy_writes(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run([ROOT / "compose/write-demos", tmp_path], check=True, env=os.environ | {"PATH": path})
    advice = "run `make compose`"
    assert (ROOT / "compose.yaml").read_text() == (tmp_path / "compose.yaml").read_text(), advice
    for folder in ("compose/demo", "compose/suburb"):
        assert contents(ROOT / folder) == contents(tmp_path / folder), advice


def test_the_folder_holds_the_scenario_with_its_files_and_overrides(tmp_path):
    mine = tmp_path / "mine"
    mine.mkdir()
    (mine / "my cables.csv").write_text("from,to,r_ohm,x_ohm\nsub,a,0.1,0.05\na,b,0.1,0.05\n")
    (mine / "sun.csv").write_text("time_s,sun\n0,0.25\n600,1\n")
    (mine / "lane.toml").write_text(
        'format = 1\ninverters = [{ name = "No. 7", bus = "b", p_kw = 10, profile = "sun" }]\n'
        f'profiles = [{{ file = "{mine / "sun.csv"}" }}]\n'
        '[grid]\nfile = "my cables.csv"\nvoltage_v = 400\nsource_bus = "sub"\n'
    )
    deploy(tmp_path / "out", "grid.v_max_pu=1.03", scenario=mine / "lane.toml", controller="droop")
    shutil.rmtree(mine)

    laptop = tmp_path / "out/laptop"
    scenario = load_scenario(laptop / "compose/demo/scenario/scenario.toml")
    assert (scenario.name, scenario.v_max_pu, scenario.control.controller) == ("lane", 1.03, "droop")
    assert scenario.profiles[0].at(0) == [0.25]
    services = yaml.safe_load((laptop / "compose.yaml").read_text())["services"]
    assert len(services) == 4 and "args" not in services["plant"]["build"]
    for service in services.values():
        sources = [volume.split(":")[0] for volume in service["volumes"] if volume.startswith(".")]
        assert sources and all((laptop / source).exists() for source in sources)


def test_a_laptop_never_reaches_the_real_inverters(tmp_path):
    deploy(tmp_path, 'inverters.pv1.driver={ driver = "sunspec", host = "192.0.2.7", watch_only = false }')
    assert load_config(tmp_path / "laptop/compose/demo/agent-pv1.toml").inverter.driver == "plant"


def test_a_pandapower_grid_gets_an_image_that_can_read_it(tmp_path):
    import pandapower.networks

    net = pandapower.networks.simple_four_bus_system()
    pandapower.to_json(net, str(tmp_path / "net.json"))
    deploy(tmp_path / "out", scenario=tmp_path / "net.json")
    plant = yaml.safe_load((tmp_path / "out/laptop/compose.yaml").read_text())["services"]["plant"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert plant["build"]["args"]["EXTRA_PACKAGES"].split() == project["optional-dependencies"]["pandapower"]


def test_an_opendss_model_goes_along_whole_in_an_image_that_can_read_it(tmp_path):
    (tmp_path / "Master.txt").write_text("Redirect lane.dss")
    (tmp_path / "lane.dss").write_text(LANE)
    deploy(tmp_path / "out", scenario=tmp_path / "Master.txt")
    (tmp_path / "lane.dss").unlink()
    assert (
        load_scenario(tmp_path / "out/laptop/compose/demo/scenario/scenario.toml").inverters[0].phase == "b"
    )
    plant = yaml.safe_load((tmp_path / "out/laptop/compose.yaml").read_text())["services"]["plant"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert plant["build"]["args"]["EXTRA_PACKAGES"].split() == project["optional-dependencies"]["opendss"]


def pins(image):
    lines = (ROOT / f"compose/{image}-requirements.txt").read_text().splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


def test_the_pinned_lists_satisfy_the_package():
    pinned = pins("agent") | pins("plant")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier
