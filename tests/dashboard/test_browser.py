"""The page in Chromium: against the running demo, and against a broker that the test speaks on."""

import json
import re
import shutil
import signal
import socket
from contextlib import contextmanager
from itertools import combinations

import pytest
from playwright.sync_api import expect, sync_playwright
from support.broker import Mosquitto, Spy, free_port, listens, wait_until
from support.dashboard import link, status
from support.live import Process

from edge_agent._controllers import CONTROLLERS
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
    """By its name, which a controller's explanation may follow."""
    page.get_by_role("button", name=re.compile(rf"^{name}\b")).click()


def says(page, pattern):
    expect(page.locator("#sentence")).to_have_text(re.compile(pattern))


def assert_labels_apart(page):
    boxes = page.evaluate(
        "[...document.querySelectorAll('#voltage .event-label')].map(e => e.getBoundingClientRect())"
    )
    assert len(boxes) >= 2
    for a, b in combinations(boxes, 2):
        assert (
            a["right"] < b["left"]
            or b["right"] < a["left"]
            or a["bottom"] <= b["top"]
            or b["bottom"] <= a["top"]
        )


def test_a_visitor_plays_with_the_demo(page, tmp_path):
    settings = ["events=[]", "duration_s=100000", "control.start_s=0", "control.paper.rounds=10"]
    with serving(tmp_path, "demo", "--speed=20", *(f"--set={setting}" for setting in settings)) as demo:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(demo.url)
        pv1, pv2, battery = (page.locator(f"[data-agent={name}]") for name in ("pv1", "pv2", "battery"))

        press(page, "off")
        says(page, r"^Overvoltage at battery \(247\.3 V\)$")
        expect(battery).to_contain_text("▲ 247.3 V")
        page.get_by_role("link", name="Show p.u.").click()
        says(page, r"^Overvoltage at battery \(1\.071 p\.u\.\)$")
        expect(battery).to_contain_text("▲ 1.071")
        expect(page.get_by_text(CONTROLLERS["paper"].summary)).to_be_visible()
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
        page.get_by_label("Grid voltage").fill("1.06")
        says(page, r"^Limits cannot be met at battery, by 0\.0\d\d p\.u\.$")
        expect(pv1).to_contain_text("helping others")
        press(page, "Undo all")
        expect(page.get_by_role("button", name="paper")).to_have_attribute("aria-pressed", "true")
        page.get_by_label("Power of battery").press("Home")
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
        assert_labels_apart(page)
        assert page.errors == []
        assert all(url.startswith(demo.url) for url in requests)


# Two houses on phase a and one on b, behind a metered cable. The sun rises after ten hours.
LANE = """
format = 1
name = "lane"
duration_s = 100000
inverters = [
  { name = "near", bus = "b1", phase = "a", p_kw = 0, rating_kva = 6 },
  { name = "other", bus = "b1", phase = "b", p_kw = 0, rating_kva = 6 },
  { name = "far", bus = "b2", phase = "a", p_kw = 0, peak_kw = 6, q_min_kvar = 0, q_max_kvar = 0 },
]
meters = [{ name = "station", cable = "main" }]
events = [{ at_s = 36000, device = "near", p_kw = 5 }, { at_s = 36000, device = "far", p_kw = 5 }]

[grid]
source_pu = 1.02
cables = [
  { name = "main", from = "b0", to = "b1", r_ohm = 0.1, x_ohm = 0.03, rating_a = 100 },
  { from = "b1", to = "b2", r_ohm = 0.1, x_ohm = 0.03 },
]

[control]
curtail = true
"""


def test_a_visitor_compares_what_houses_lose_until_the_broker_sticks(page, tmp_path):
    (tmp_path / "lane.toml").write_text(LANE)
    with (
        Mosquitto(tmp_path) as broker,
        serving(tmp_path, "demo", "lane.toml", "--speed=30", f"--broker={broker.url}") as demo,
    ):
        page.goto(demo.url)
        press(page, "Pause")
        expect(page.locator("#clock")).to_contain_text("paused")
        page.get_by_label("Power of near and far").press("End")
        expect(page.locator("#controls")).to_contain_text("12.0 kW, held")
        expect(page.locator("#houses")).not_to_contain_text("0 of 3 hold power back")
        page.get_by_label("Time played").fill("36000")
        expect(page.locator("#clock")).to_contain_text("10 h of 27 h 46 min played")
        press(page, "off")
        says(page, r"^Overvoltage at far \(2\d\d\.\d V on phase a\)")
        press(page, "on")

        def settled_loss_kw(controller):
            press(page, controller)
            row = page.locator("#stints tbody tr").first
            expect(row).to_contain_text(re.compile(f"^{controller}.*(\\d\\d s|\\d min) at 10 h"))
            says(page, "^In band$")
            expect(page.locator("#house-list li", has_text="far")).to_contain_text("limited for the voltage")
            return float(re.search(r"back (\S+) kW", page.locator("#detail").inner_text())[1])

        assert 0 < settled_loss_kw("newton") < settled_loss_kw("droop")
        expect(page.locator("#loading")).to_be_visible()
        expect(page.locator("[data-agent=station]")).to_contain_text("%")
        press(page, "Restart")
        expect(page.locator("#houses")).to_contain_text("0 of 3 hold power back")

        broker.process.send_signal(signal.SIGSTOP)
        told = set()

        def is_given_up():
            told.update(page.locator("#sentence, #concerns, #clock").all_text_contents())
            return any(text.startswith("Broker lost") for text in told)

        wait_until(is_given_up, pause=lambda: page.wait_for_timeout(200))
        broker.process.send_signal(signal.SIGCONT)
        assert [text for text in told if re.search("silent|live", text)] == []
        assert page.errors == []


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
