"""pysunspec2, as an independent client, reads and controls the plant's servers."""

import socket
from contextlib import contextmanager

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientException
from support.inverters import SunSpecSite

from edge_agent._base.exit import RunError
from edge_agent._base.problems import InputError
from plant_sim._startup.sunspec_options import parse_options


@contextmanager
def scanned(spec, metered=False):
    with SunSpecSite(spec, metered=metered) as site:
        client = SunSpecModbusClientDeviceTCP(site.config().unit, "127.0.0.1", site.port, timeout=30)
        client.scan()
        try:
            yield site, {model.model_id: model for model in client.model_list}
        finally:
            client.close()


def write(model, **values):
    for name, value in values.items():
        model.points[name].cvalue = value
        model.points[name].write()


def read(model, *names):
    model.read()
    return [model.points[name].cvalue for name in names]


@pytest.mark.parametrize(
    ("spec", "model_id"),
    [("100", 103), ("100,floats", 113), ("100,base-0,unit-126", 103), ("100,base-50000,unknown-model", 103)],
)
def test_it_reads_family_100(spec, model_id):
    with scanned(spec) as (site, models):
        site.set_q(-2, 100)
        site.step()
        assert read(models[1], "Mn", "SN") == ["peervolt", "roof"]
        assert read(models[model_id], "PhVphA", "W", "VAr", "St") == pytest.approx([236.9, 7500, -2000, 4])
        assert read(models[120], "VARtg", "VArRtgQ1", "VArRtgQ4") == pytest.approx([10000, 4000, -5000])
        assert read(models[121], "WMax", "VArMaxQ1", "VArMaxQ4") == pytest.approx([10000, 4000, -5000])


def test_it_reads_family_700():
    with scanned("700") as (site, models):
        site.set_q(-2, 100)
        site.step()
        assert read(models[701], "LNV", "VL3", "W", "Var") == pytest.approx([236.9, 236.9, 7500, -2000])
        assert read(models[702], "VarMaxInjRtg", "VarMaxAbsRtg") == pytest.approx([4000, 5000])
        assert read(models[701], "InvSt") == [3]
        site.awake = False
        site.step()
        assert read(models[701], "InvSt") == [7]


@pytest.mark.parametrize(
    ("spec", "settings", "q_kvar"),
    [
        ("100", {"VArPct_Mod": 2, "VArMaxPct": -50}, -2.5),
        ("100", {"VArPct_Mod": 2, "VArMaxPct": 50}, 2),
        ("100", {"VArPct_Mod": 1, "VArWMaxPct": -30}, -3),
        ("100,inverted-sign", {"VArPct_Mod": 1, "VArWMaxPct": -30}, 3),
        ("700", {"VarSetMod": 4, "VarSet": -1234}, -1.234),
        ("700", {"VarSetMod": 1, "VarSetPct": 25}, 1),
        ("700", {"VarSetMod": 3, "VarSetPct": -20}, -2),
    ],
)
def test_it_controls_until_the_timer_runs_out(spec, settings, q_kvar):
    with scanned(spec) as (site, models):
        model = models.get(704) or models[123]
        enable, timer = ("VarSetEna", "VarSetRvrtTms") if 704 in models else ("VArPct_Ena", "VArPct_RvrtTms")
        write(model, **settings, **{timer: 30})
        assert site.step() == 0
        write(model, **{enable: 1})
        assert site.step(29) == pytest.approx(q_kvar)
        assert site.step(2) == 0
        assert read(model, enable) == [0]


@pytest.mark.parametrize(
    ("family", "model_id", "enable", "timer"),
    [("100", 123, "WMaxLim_Ena", "WMaxLimPct_RvrtTms"), ("700", 704, "WMaxLimPctEna", "WMaxLimPctRvrtTms")],
)
def test_it_limits_active_power_until_the_timer_runs_out(family, model_id, enable, timer):
    with scanned(family) as (site, models):
        write(models[model_id], WMaxLimPct=42.5, **{timer: 30})
        assert site.step_kw() == 7.5
        write(models[model_id], **{enable: 1})
        assert [site.step_kw(29), site.step_kw(2)] == [4.25, 7.5]
        assert read(models[model_id], enable) == [0]


@pytest.mark.parametrize(("quirks", "model_id", "sign"), [("", 203, 1), ("floats,meter-imports", 213, -1)])
def test_it_reads_a_meter_behind_the_inverter(quirks, model_id, sign):
    with scanned(f"100,meter-behind,{quirks}", metered=True) as (_, models):
        assert read(models[1], "Md", "SN") == ["Simulated meter", "gate"]
        assert read(models[model_id], "PhVphA", "PhVphC") == pytest.approx([232.3, 241.5])
        assert read(models[model_id], "AphB") == pytest.approx([2500 / 236.9], abs=0.01)
        powers = read(models[model_id], "W", "WphA", "WphB", "VARphA")
        assert powers == pytest.approx([sign * each for each in (6000, 1000, 2500, -300)])


def test_enable_after_revert_leads_to_the_reversion_value():
    with scanned("700") as (site, models):
        write(models[704], VarSetMod=4, VarSet=-3000, VarSetRvrt=500, VarSetEnaRvrt=1, VarSetRvrtTms=30)
        write(models[704], VarSetEna=1)
        site.step(10)
        assert read(models[704], "VarSetRvrtRem") == [20]
        site.step(21)
        assert site.step() == 0.5


def test_measurements_and_unknown_modes_cannot_be_written():
    with scanned("700") as (_, models):
        for model_id, values in ((701, {"W": 1}), (704, {"VarSetMod": 9}), (704, {"VarSetPct": 150})):
            with pytest.raises(ModbusClientException):
                write(models[model_id], **values)


@pytest.mark.parametrize("request_bytes", [b"GET / HTTP/1.1\r\n\r\n", bytes(7), b"\0\1\0\0\xff\xff\1\3"])
def test_a_client_that_does_not_speak_modbus_is_dropped(request_bytes):
    with scanned("700") as (site, models), socket.create_connection(("127.0.0.1", site.port), 30) as stranger:
        stranger.sendall(request_bytes)
        assert stranger.recv(100) == b""
        assert read(models[701], "W") == [7500]


def test_a_port_in_use_is_a_plain_failure():
    with SunSpecSite("700") as site, pytest.raises(RunError, match=f"127.0.0.1:{site.port}"):
        SunSpecSite("700", site.port)


def test_every_fault_in_the_flag_is_reported():
    with pytest.raises(InputError) as caught:
        parse_options("701, flaots, base-0, base-50000")
    assert len(caught.value.problems) == 3
