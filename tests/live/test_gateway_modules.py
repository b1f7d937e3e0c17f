"""A gateway pays in memory for each module that it loads."""

import subprocess
import sys

import pytest
from support.broker import free_port, wait_until

pytestmark = pytest.mark.live

INVERTERS = {
    "plant": "",
    "mqtt": '[inverter]\ndriver = "mqtt"\nvoltage_v.topic = "v"\np_kw.topic = "p"\nq_kvar.topic = "q"',
    "sunspec": '[inverter]\ndriver = "sunspec"\nhost = "127.0.0.1"\nport = {port}\nnominal_v = 230',
}

RUN_THEN_LIST_MODULES = """
import atexit, sys
from edge_agent._cli import main
atexit.register(lambda: print(*sys.modules))
main()
"""


def modules_of_a_running_agent(directory, inverter):
    config, log = directory / "agent.toml", directory / "log"
    config.write_text(
        'format = 1\nfeeder = "lane"\nname = "roof"\ncontroller = "droop"\n'
        "[limits]\nq_min_kvar = -4\nq_max_kvar = 4\n"
        f'[broker]\nurl = "mqtt://127.0.0.1:{free_port()}"\n' + inverter.replace("{port}", str(free_port()))
    )
    command = [sys.executable, "-c", RUN_THEN_LIST_MODULES, "run", config]
    with log.open("w") as errors, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as agent:
        try:
            wait_until(lambda: "started" in log.read_text() or agent.poll() is not None, "the agent's start")
        finally:
            agent.terminate()
        modules = agent.communicate(timeout=60)[0].decode().split()
    assert agent.returncode == 0, log.read_text()
    return set(modules)


@pytest.mark.parametrize("driver", INVERTERS)
def test_a_gateway_loads_only_its_own_driver_and_nothing_of_the_demo(tmp_path, driver):
    modules = modules_of_a_running_agent(tmp_path, INVERTERS[driver])
    assert {name for name in INVERTERS if f"edge_agent._drivers.{name}" in modules} == {driver}
    assert ("pymodbus" in modules) == (driver == "sunspec")
    assert not modules & {"edge_agent._demo", "edge_agent._commissioning.probe", "plant_sim", "numpy"}
