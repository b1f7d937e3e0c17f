"""`edge-agent check` is green only where control can work, and at night."""

import pytest
from support.broker import Mosquitto, Spy, wait_until
from support.inverters import SunSpecSite, foreign_device
from support.live import Process, agent_file, status_of
from support.sunspec import COMMON, METERING

from edge_agent import load_config
from edge_agent._gateway.check import check

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


def config_file(directory, broker, port, **keys):
    inverter = {"driver": "sunspec", "host": "127.0.0.1", "port": port, **keys}
    return agent_file(directory, "roof", broker.url, controller="droop", inverter=inverter)


def test_a_running_agent_whose_writes_are_refused_needs_mending(tmp_path, broker, capsys):
    with SunSpecSite("100,function-6") as site:
        path = config_file(tmp_path, broker, site.port, watch_only=False)
        with Process(tmp_path, "edge_agent", "run", path) as agent:
            agent.wait_for("refuses a write")
            assert not check(load_config(path), 30)
    assert "MEND  agent:         the inverter at" in capsys.readouterr().out


def test_night_needs_no_mending_whether_or_not_the_agent_runs(tmp_path, broker, capsys):
    with foreign_device([COMMON, {"ID": 103}]) as port, Spy(broker.port) as spy:
        path = config_file(tmp_path, broker, port, watch_only=False)
        assert check(load_config(path), 30)
        with Process(tmp_path, "edge_agent", "run", path):
            wait_until(lambda: (status := status_of(spy, "roof")).get("asleep") and not status["problems"])
            assert check(load_config(path), 30)
    assert capsys.readouterr().out.count("it is asleep") == 2


@pytest.mark.parametrize(
    ("keys", "passes"),
    [({"nominal_v": 277}, False), ({"nominal_v": 277, "grid_nominal_v": 277}, True), ({}, True)],
)
def test_a_nominal_that_may_turn_control_the_wrong_way_needs_the_grids(
    tmp_path, broker, capsys, keys, passes
):
    with foreign_device([COMMON, METERING | {"PhVphA": 2545}]) as port:
        assert check(load_config(config_file(tmp_path, broker, port, **keys)), 30) == passes
    assert ("254.5 V is judged as on a 230 V grid" in capsys.readouterr().out) == (not keys)
