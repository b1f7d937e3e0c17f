"""The page in Chromium: against the running demo, and against a broker that the test speaks on."""

import json
import re
import shutil
import socket
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright
from support.broker import Mosquitto, Spy, free_port, listens, wait_until
from support.dashboard import link, status
from support.live import Process

from edge_agent._wire.topics import Topics

pytestmark = pytest.mark.live

WAIT_MS = 90_000
TOKEN = "a-token-for-tests-only"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    expect.set_options(timeout=WAIT_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1280, "height": 900}, reduced_motion="reduce") as context:
        context.set_default_timeout(WAIT_MS)
        page = context.new_page()
        page.errors = []
        page.on("console", lambda message: page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        yield page
        print(page.errors, page.title())  # Shown if the test failed.


@contextmanager
def serving(tmp_path, *arguments):
    port = free_port()
    with Process(tmp_path, "peervolt", *arguments, f"--port={port}") as command:
        command.port, command.url = port, f"http://127.0.0.1:{port}/"
        try:
            command.wait_for(f"Dashboard: {command.url}")
            wait_until(lambda: listens(port), "the dashboard")
            yield command
        finally:
            command.process.terminate()
            command.process.wait()
            print(command.output)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def says(page, pattern):
    expect(page.locator("#sentence")).to_have_text(re.compile(pattern))


def test_a_visitor_plays_with_the_demo(page, tmp_path):
    settings = ["events=[]", "duration_s=100000", "control.start_s=0", "control.paper.rounds=10"]
    with serving(tmp_path, "demo", "--speed=20", *(f"--set={setting}" for setting in settings)) as demo:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(demo.url)
        pv1, pv2, battery = (page.locator(f"[data-agent={name}]") for name in ("pv1", "pv2", "battery"))

        press(page, "off")
        says(page, r"^Overvoltage at battery \(1\.071 p\.u\.\)$")
        expect(battery).to_contain_text("▲ 1.071")
        press(page, "sweep")
        press(page, "on")
        says(page, "^In band$")
        expect(battery).to_contain_text("−8.0 kvar")  # noqa: RUF001
        expect(page.locator("#diagram .links")).to_contain_text("msg/s")

        # As in the paper, droop leaves the overvoltage, since the other two see nothing wrong.
        press(page, "droop")
        expect(pv1).to_contain_text("acting alone")
        says(page, "^Overvoltage at battery")
        press(page, "sweep")
        page.get_by_label("Source").fill("1.06")
        says(page, r"^Limits cannot be met at battery, by 0\.0\d\d p\.u\.$")
        press(page, "Undo all")
        expect(page.get_by_role("button", name="paper")).to_have_attribute("aria-pressed", "true")
        page.get_by_label("Sun").press("Home")
        says(page, "^In band$")

        # From here on by keyboard.
        battery.press("ArrowLeft")
        expect(pv2).to_be_focused()
        page.get_by_role("button", name="Cut the link to pv1").press("Enter")
        expect(pv1).to_contain_text("acting alone")
        expect(page.get_by_role("button", name="Heal the link to pv1")).to_be_focused()
        page.keyboard.press("Enter")
        expect(pv1).to_contain_text("coordinated")
        page.get_by_role("button", name="Silence pv2").press("Enter")
        says(page, r"^pv2 silent for \d+")
        expect(pv2).to_contain_text("silent")
        expect(page.locator("#roster tbody th").first).to_have_text("pv2")
        page.keyboard.press("Enter")
        says(page, "^In band$")

        expect(page.locator("#events")).to_contain_text("pv2 silenced")
        assert page.errors == []
        assert all(url.startswith(demo.url) for url in requests)


def test_an_operator_watches_feeders_with_hostile_names_until_all_is_lost(page, tmp_path):
    names = ['<img src=x onerror="alert(1)">', "__proto__", "</script>/+#&'\u202e", "W" * 80]
    feeder = "<b>&feeder=x#"
    (tmp_path / "token").write_text(TOKEN)
    flags = ["--token-file=token", "--log-format=json", "--demo-controls"]
    page.set_viewport_size({"width": 360, "height": 700})
    with (
        Mosquitto(tmp_path) as broker,
        Spy(broker.port) as gateways,
        serving(tmp_path, "dashboard", f"--broker={broker.url}", *flags) as dashboard,
    ):
        page.goto(dashboard.url)
        page.get_by_label("Token").fill("not the token")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That is not the token.")).to_be_visible()
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        says(page, "^Waiting for agents$")
        page.errors.clear()  # The login page comes with status 401.

        wait_until(lambda: page.request.get(f"{dashboard.url}healthz").ok, "the broker")
        gateways.publish(Topics("calm").status("a"), status("a", period_s=600.0))
        gateways.publish(Topics(feeder).status("junk"), b"{")
        for name in names:
            more = {"links": {names[0]: link()}, "multipliers": {"constructor": 1.0}, "problems": [names[0]]}
            gateways.publish(Topics(feeder).status(name), status(name, v_pu=1.08, period_s=600.0, **more))
        says(page, "^In band$")
        page.get_by_role("link", name=feeder).click()
        expect(page.locator("#sentence")).to_have_text(f"Overvoltage at {names[0]} (1.080 p.u.) and 3 more")
        assert sorted(page.locator("#roster tbody th").all_text_contents()) == sorted(names)
        expect(page.locator("main img")).to_have_count(0)
        expect(page.locator("#controls")).to_be_hidden()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        with socket.create_connection(("127.0.0.1", dashboard.port)) as stray:
            stray.sendall(b"\x16\x03\x01 a browser that tries https\r\n\r\n")
            stray.recv(100)
        broker.stop()
        says(page, "^Broker lost")
        expect(page.locator("#diagram")).not_to_contain_text("1.080")
        broker.start()
        says(page, "^Waiting for agents$")
        assert page.errors == []
        dashboard.process.terminate()
        says(page, "^No connection to the dashboard$")
        _address, *log = dashboard.finish().splitlines()

    entries = [json.loads(line) for line in log]
    assert any("status/junk" in entry["message"] for entry in entries)
    assert not any("traceback" in entry or TOKEN in entry["message"] for entry in entries)
