"""Real faults, one after another on one running feeder, judged by the plant's true values."""

import pytest
from support.containers import AGENTS, MARKS, Feeder, eventually

pytestmark = MARKS

# With the source a little lower than in the paper, the battery and either PV inverter can hold the limit.
SCENARIO = (
    "control.controller=sweep",
    "control.start_s=0",
    "events=[]",
    "duration_s=100000",
    "grid.source_pu=1.009",
)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    listen = ["-t", "peervolt/syslab/demo/state"]
    with Feeder(tmp_path_factory.mktemp("faults"), *SCENARIO, sunspec=True, listen=listen) as feeder:
        feeder.start()
        yield feeder


@pytest.fixture
def feeder(running):
    await_limit_held(running, by=AGENTS)
    return running


def await_limit_held(feeder, by):
    """The battery's voltage is at the limit, and exactly the inverters in `by` absorb."""
    before = eventually(feeder.last_heard, "the plant's state")["time_s"]

    def holds():
        state = feeder.last_heard()
        absorbing = {name for name, q_kvar in state["q_kvar"].items() if q_kvar < -0.01}
        at_limit = abs(state["v_pu"]["battery"] - 1.05) < 0.0005
        return state["time_s"] > before and at_limit and absorbing == set(by)

    eventually(holds, f"{' and '.join(by)} to hold the limit")


def await_mode(agent, mode):
    def last_mode():
        return agent.logs().decode().rpartition(": mode ")[2].partition("\n")[0]

    eventually(lambda: last_mode() == mode, f"mode {mode}")


def test_the_others_close_the_gap_of_a_killed_agent_until_it_returns(feeder):
    feeder.agents["pv2"].kill()
    await_limit_held(feeder, by=["pv1", "battery"])
    feeder.agents["pv2"].start()
    await_limit_held(feeder, by=AGENTS)


def test_a_hung_agents_inverter_drops_its_set_point_by_itself(feeder):
    feeder.agents["pv1"].pause()
    try:
        await_limit_held(feeder, by=["pv2", "battery"])
    finally:
        feeder.agents["pv1"].unpause()
    await_limit_held(feeder, by=AGENTS)


def test_an_agent_cut_off_the_network_follows_its_local_curve_and_rejoins(feeder):
    battery = feeder.agents["battery"]
    battery.client.api.disconnect_container_from_network(battery.id, feeder.network.id)
    await_mode(battery, "local")

    def on_curve():
        # VDE-AR-N 4105: from nothing at 1.03 p.u. to all 8 kvar at 1.07. The others see no overvoltage.
        state = feeder.last_heard()
        q_kvar = [state["q_kvar"][name] for name in AGENTS]
        return q_kvar == pytest.approx([0, 0, -8 * (state["v_pu"]["battery"] - 1.03) / 0.04], abs=0.1)

    eventually(on_curve, "the battery to settle on its curve")
    feeder.network.connect(battery.id)
    await_mode(battery, "coordinated")
    await_limit_held(feeder, by=AGENTS)


def test_agents_go_local_without_the_broker_and_rejoin_when_it_is_back(feeder):
    feeder.broker.kill()
    for agent in feeder.agents.values():
        await_mode(agent, "local")
    feeder.broker.start()
    for agent in feeder.agents.values():
        await_mode(agent, "coordinated")
    await_limit_held(feeder, by=AGENTS)
