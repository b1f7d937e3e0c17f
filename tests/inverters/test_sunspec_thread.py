"""What the SunSpec driver's thread does, and does not do, behind the agent's back."""

import threading
from contextlib import closing

from support.broker import free_port, wait_until
from support.inverters import SunSpecSite
from support.sunspec import VARS

from edge_agent import Setpoint
from edge_agent._drivers.sunspec.driver import SunSpecDriver
from plant_sim._run.sunspec.server import DEVICE_FAILURE, ModbusFault
from plant_sim._startup.sunspec_options import parse_options


def driver_for(config):
    return closing(SunSpecDriver(config, VARS, period_s=10, speed=50))


def test_a_device_that_hangs_holds_up_no_call_and_then_gets_only_the_newest_setpoint():
    with SunSpecSite("700") as site, driver_for(site.config(timeout_s=30)) as driver:
        wait_until(driver.poll)
        read, hanging, released = site.device.read, threading.Event(), threading.Event()

        def hang(address, count):
            hanging.set()
            released.wait(60)
            return read(address, count)

        site.device.read = hang
        assert hanging.wait(60)
        for q_kvar in (-1, -2, -3):
            driver.apply(Setpoint(q_kvar), valid_for_s=3000)
            driver.poll()
        assert (driver.problem, site.writes) == (None, [])
        released.set()
        wait_until(lambda: site.step() == -3)
        assert site.writes.count("VarSet") == 1


def test_the_thread_never_renews_for_an_agent_that_hangs():
    with SunSpecSite("700") as site, driver_for(site.config()) as driver:
        driver.apply(Setpoint(-2), valid_for_s=3000)
        wait_until(lambda: site.step() == -2)
        for _ in range(10):
            wait_until(driver.poll)
            site.step(310)
        assert site.step() == 0
        assert site.writes.count("VarSet") == 1


def test_a_device_without_a_timer_is_handed_back_when_the_setpoint_runs_out():
    with SunSpecSite("100,no-revert") as site, driver_for(site.config()) as driver:

        def renewed():
            driver.apply(Setpoint(-2), valid_for_s=30)
            return site.step() == -2

        wait_until(renewed)
        wait_until(lambda: site.step() == 0)


def test_a_refused_setpoint_is_reported_and_tried_again():
    with SunSpecSite("100") as site, driver_for(site.config()) as driver:
        write = site.device.write

        def refuse(_address, _words):
            raise ModbusFault(DEVICE_FAILURE)

        site.device.write = refuse
        driver.apply(Setpoint(-2), valid_for_s=3000)
        assert "device failure" in wait_until(lambda: driver.problem)
        site.device.write = write
        wait_until(lambda: site.step() == -2 and driver.problem is None)


def test_the_device_may_come_after_the_agent():
    port = free_port()
    with driver_for(parse_options("700").driver_config("127.0.0.1", port)) as driver:
        assert f"127.0.0.1:{port} cannot be reached" in wait_until(lambda: driver.problem)
        with SunSpecSite("700", port):
            wait_until(lambda: driver.poll() and driver.problem is None)
