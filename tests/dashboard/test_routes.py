"""Who is answered and who is refused, over real HTTP on loopback."""

import asyncio
import json
import re
from pathlib import Path

import pytest
import yaml
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client.parser import text_string_to_metric_families
from support.dashboard import Observer, link

from edge_agent._base.problems import InputError
from edge_agent._demo.messages import Command
from edge_agent._wire.payloads import Shortfall
from peervolt._dashboard import routes
from peervolt._dashboard.gate import Gate, open_gate
from peervolt._dashboard.roll import HEARSAY_MAX

TOKEN = "a-token-for-tests-only"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
COMMAND = {"method": "POST", "path": "/command?feeder=street", "json": {"format": 1, "control": False}}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


class Site(Observer):
    def __init__(self, gate=None, *, controls=True):
        super().__init__()
        self.gate, self.sent = gate or Gate(), []
        self.send = (lambda *command: self.sent.append(command)) if controls else None
        self.hear("a")
        self.hear_plant()

    def visit(self, steps):
        async def run():
            async with TestClient(TestServer(routes.build_app(self.watch, self.gate, self.send))) as client:
                return await steps(client)

        return asyncio.run(run())

    def ask(self, path, method="GET", **request):
        async def steps(client):
            response = await client.request(method, path, allow_redirects=False, **request)
            response.body = "" if response.status == 101 else await response.text()
            return response

        return self.visit(steps)

    def metrics(self):
        families = text_string_to_metric_families(self.ask("/metrics").body)
        return {
            (each.name, *each.labels.values()): each.value for family in families for each in family.samples
        }


@pytest.mark.parametrize("host", ["localhost:8080", "127.0.0.1:9999", "[::1]:8080", "LOCALHOST"])
def test_a_command_from_the_page_reaches_the_plant(host):
    site = Site()
    assert site.ask(**COMMAND, headers={"Host": host, "Origin": f"http://{host}"}).status == 202
    assert site.sent == [("street", Command(control=False))]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "other.example@localhost"},
        {"Host": "192.0.2.1"},
        {"Host": "[broken"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Host": "localhost:8080", "Origin": "http://localhost:3000"},
    ],
    ids=str,
)
def test_other_host_names_and_origins_can_neither_command_nor_read(headers):
    site = Site()
    assert site.ask(**COMMAND, headers=headers).status == 403
    assert site.ask("/live", headers=headers | UPGRADE).status == 403
    assert site.ask("/metrics", headers=headers).status == 403
    assert site.sent == []


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"json": {"format": 1, "orders": {"silenced": ["a"]}}}, 400),
        ({"json": {"format": 1, "sun": 50}}, 400),
        ({"json": {"format": 1, "silence": "a" * 5000}}, 413),
        ({"json": None, "data": '{"format":1,"control":false}'}, 415),
        ({"path": "/command?feeder=another"}, 409),
    ],
)
def test_bad_commands_are_refused(changes, code):
    site = Site()
    assert site.ask(**COMMAND | changes).status == code
    assert site.sent == []


def test_commands_need_the_flag_and_a_running_simulated_plant():
    assert Site(controls=False).ask(**COMMAND).status == 403
    site = Site()
    site.wait(31)
    site.hear("a")
    assert site.ask(**COMMAND).status == 409


def test_commands_and_viewers_are_limited(monkeypatch):
    monkeypatch.setattr(routes, "monotonic", lambda: 0)
    monkeypatch.setattr(routes, "VIEWERS_MAX", 1)

    async def steps(client):
        codes = [(await client.request(**COMMAND)).status for _ in range(routes.COMMANDS_PER_S_MAX + 1)]
        assert codes == [202] * routes.COMMANDS_PER_S_MAX + [429]
        async with client.ws_connect("/live") as socket:
            assert (await socket.receive_json())["verdict"]["sentence"] == "In band"
            assert (await client.get("/live", headers=UPGRADE)).status == 503

    Site().visit(steps)


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wröng"}, {"Cookie": f"peervolt={TOKEN}"}])
def test_without_the_token_only_health_answers(headers):
    site = Site(Gate(TOKEN))
    for path in ("/", "/metrics", f"/metrics?token={TOKEN}"):
        assert site.ask(path, headers=headers).status == 401
    assert site.ask("/live", headers=headers | UPGRADE).status == 401
    assert site.ask(**COMMAND, headers=headers).status == 401
    assert site.ask("/healthz", headers=headers).status == 200


def test_the_token_works_as_a_bearer_and_through_the_form():
    site = Site(Gate(TOKEN, frozenset({"pi.example"})))
    assert site.ask("/metrics", headers=BEARER | {"Host": "any.example"}).status == 200
    assert not site.ask("/login", "POST", data={"token": "wrong"}).cookies
    cookie = site.ask("/login", "POST", data={"token": TOKEN}).cookies["peervolt"]
    assert cookie["httponly"] and cookie["samesite"] == "Strict" and TOKEN not in cookie.value
    browser = {"Cookie": f"peervolt={cookie.value}"}
    for host, code in {"192.0.2.1:8080": 202, "pi.example": 202, "other.example": 403}.items():
        assert site.ask(**COMMAND, headers=browser | {"Host": host}).status == code
    assert site.ask(**COMMAND, headers=browser | {"Origin": "http://other.example"}).status == 403


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "pi.example"])
def test_listening_beyond_loopback_needs_a_token(host, tmp_path):
    with pytest.raises(InputError, match="--token-file"):
        open_gate(host, None, (), on_loopback=False)
    assert open_gate(host, None, (), on_loopback=True).token is None
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", "utf-16")
    assert open_gate(host, tmp_path / "token", (), on_loopback=False).token == TOKEN


def test_an_empty_listening_address_admits_no_malformed_host():
    site = Site(open_gate("", None, (), on_loopback=True))
    assert site.ask("/", headers={"Host": "other.example@localhost"}).status == 403


def test_a_weak_token_is_refused_without_being_shown(tmp_path):
    (tmp_path / "token").write_text("hunter2")
    with pytest.raises(InputError, match="16 to 512") as refusal:
        open_gate("127.0.0.1", tmp_path / "token", (), on_loopback=False)
    assert "hunter2" not in str(refusal.value)


def test_only_the_pages_own_files_are_served_under_a_strict_policy():
    site = Site()
    policy = site.ask("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert site.ask("/static/main.js").content_type == "text/javascript"
    assert site.ask("/static/..%2Fgate.py").status == 404


def test_metrics_give_fresh_values_only():
    site = Site()
    site.hear("a", v_pu=1.04, v_low_pu=0.88, q_kvar=-2.5, dropped=7, step_age_s=4.0)
    site.wait(5)
    metrics = site.metrics()
    assert metrics["peervolt_agent_voltage_pu", "a", "street"] == 1.04
    assert metrics["peervolt_agent_voltage_low_pu", "a", "street"] == 0.88
    assert metrics["peervolt_agent_reactive_power_kvar", "a", "street"] == -2.5
    assert metrics["peervolt_agent_dropped_messages_total", "a", "street"] == 7
    assert metrics["peervolt_agent_step_age_seconds", "a", "street"] == 9
    assert [metrics["peervolt_agent_mode", "a", "street", mode] for mode in ("coordinated", "local")] == [
        1,
        0,
    ]
    site.wait(60)
    metrics = site.metrics()
    assert metrics["peervolt_agent_up", "a", "street"] == 0
    assert metrics["peervolt_agent_step_age_seconds", "a", "street"] == 69
    assert ("peervolt_agent_voltage_pu", "a", "street") not in metrics


def test_a_lost_broker_fails_the_health_check_and_accuses_no_agent():
    site = Site()
    site.broker(False)
    assert site.ask("/healthz").status == 503
    assert site.metrics()["peervolt_broker_connected",] == 0
    assert ("peervolt_agent_up", "a", "street") not in site.metrics()


def test_a_name_cannot_forge_a_metric():
    site, name = Site(), 'x"} 1 \\n peervolt_agent_up{agent="ä'
    site.hear(name)
    assert site.metrics()["peervolt_agent_up", name, "street"] == 1


def test_made_up_neighbours_add_few_series():
    site = Site()
    site.hear("a", links={f"peer-{number}": link() for number in range(500)})
    assert sum(name == "peervolt_link_up" for name, *_ in site.metrics()) == HEARSAY_MAX


def site_with_every_metric():
    site = Site()
    site.watch.brokers = {"mqtt://one:1883": True}
    watts = {"p_kw": 3.0, "limit_kw": 3.0, "peak_kw": 5.0, "limited_for": "rating", "limited_share": 0.4}
    more = {"nominal_v": 230.0, "phase": "b", "brokers": {"one": True, "two": False}, "setpoint_kvar": 1.0}
    site.hear("a", shortfall=Shortfall(place="a", by_pu=0.01), links={"b": link()}, **watts, **more)
    site.hear("m", meter=True, cable_rating_kva=10.0, p_kw=3.0, q_kvar=4.0, v_pu=1.0)
    return site


def test_metrics_give_phases_limits_loading_and_spares():
    metrics = site_with_every_metric().metrics()
    assert [key for key in metrics if "phase_voltage" in key[0]] == [
        ("peervolt_agent_phase_voltage_pu", "a", "street", "b")
    ]
    assert [metrics["peervolt_agent_limited", "a", "street", why] for why in ("voltage", "rating")] == [0, 1]
    assert metrics["peervolt_agent_limited_ratio", "a", "street"] == 0.4
    assert metrics["peervolt_agent_loading_ratio", "m", "street"] == pytest.approx(0.5)
    assert metrics["peervolt_agent_brokers_lost", "a", "street"] == 1


def test_the_manual_lists_every_metric_and_the_alerts_and_grafana_use_no_other():
    served = {name for name, *_ in site_with_every_metric().metrics()}
    docs = Path(__file__).parents[2] / "docs"
    assert set(re.findall(r"peervolt_\w+", (docs / "dashboard.md").read_text())) == served
    [group] = yaml.safe_load((docs / "prometheus-alerts.yml").read_text())["groups"]
    panels = json.loads((docs / "grafana-dashboard.json").read_text())["panels"]
    for queries in (group["rules"], [target for panel in panels for target in panel["targets"]]):
        used = {name for query in queries for name in re.findall(r"peervolt_\w+", query["expr"])}
        assert used and used <= served
