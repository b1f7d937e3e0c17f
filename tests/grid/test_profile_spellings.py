"""One quarter-hourly series of 4, 8 and 6 kW, in the many ways that loggers write it down."""

import datetime

import pytest
from support.grid_files import warns
from support.profile_files import following, p_kw_at

KW, W, KWH = (4, 8, 6), (4000, 8000, 6000), (1, 2, 1.5)
STAMP = "%Y-%m-%d %H:%M"
HISTORY = "%Y-%m-%dT%H:%M:%S.000Z"


def rows(header, values, stamp=STAMP):
    start = datetime.datetime(2025, 6, 13, 12)
    moments = (start + datetime.timedelta(minutes=15 * row) for row in range(len(values)))
    return "\n".join([header, *(f"{at:{stamp}},{value}" for at, value in zip(moments, values, strict=True))])


def is_the_series(scenario):
    return p_kw_at(scenario, 0, 900, 1800) == pytest.approx(KW)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Energy [kWh/h]", KW),
        ("Output (kWac)", KW),
        ("powerKw", KW),
        ("PowerW", W),
        ("Power (W, mean)", W),
        ("energyKwh", KWH),
        ("Output kW/kW", (0.4, 0.8, 0.6)),
        ("Specific yield kWh/kW", (0.1, 0.2, 0.15)),
        ("GHI (W/m²)", (400, 800, 600)),
        ("A dip, kWh", (9000, 9001, 9003, 9004.5, 8990, 9007)),
        ("A new meter, kWh", (9000, 9001, 9003, 9004.5, 5000, 5001)),
    ],
)
def test_a_unit_in_a_heading(tmp_path, heading, values):
    scenario = following(tmp_path, rows(f'time,"{heading}"', values), heading)
    assert is_the_series(scenario)
    assert scenario.inverters[0].p_kw <= 10


def test_a_unit_in_a_title_or_a_key_that_corrects_the_only_column(tmp_path):
    assert is_the_series(following(tmp_path, rows("All values in kWh\ntime,Export", KWH), "Export"))
    assert is_the_series(following(tmp_path, rows("time,Export kW", KWH), "Export", unit="kWh"))


@pytest.mark.parametrize(
    ("sensor", "values"),
    [
        ("sensor.roof_power", KW),
        ("sensor.energy_meter_power", W),
        ("sensor.energy_production_now", W),
        ("sensor.production_today", (10, 11, 13, 14.5)),
        ("sensor.energy_today", (10_000, 11_000, 13_000, 14_500)),
        ("sensor.total_generation", (9000, 9001, 9003, 9004.5)),
    ],
)
def test_a_sensor_of_home_assistant(tmp_path, sensor, values):
    content = rows("entity_id,last_changed,state", values, f"{sensor},{HISTORY}")
    assert is_the_series(scenario := following(tmp_path, content, sensor))
    assert warns(scenario, "has no unit")


def test_a_dull_day_is_in_watts_and_a_night_without_changes_stays_dark(tmp_path):
    changes = {"13T19:00": 300, "13T19:01": 200, "13T19:02": 0, "14T05:00": 100, "14T05:01": 150}
    lines = (f"sensor.pv_power,{w},2025-06-{at}:00Z" for at, w in changes.items())
    scenario = following(tmp_path, "\n".join(["entity_id,state,last_changed", *lines]))
    assert p_kw_at(scenario, 0, 9 * 3600) == pytest.approx([0.3, 0])
    assert not warns(scenario, "gap")


@pytest.mark.parametrize(
    ("header", "stamp", "zone"),
    [
        ("when", "%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)", " (UTC+2)"),
        ("when", "%Y-%m-%dT%H:%M:%S+02:00[Europe/Berlin]", " (UTC+2)"),
        ("when", "%Y-%m-%d %H:%M:%S +0000 UTC", " (UTC)"),
        ("when", "%Y-%m-%d %H:%M ACST", " (UTC+9.5)"),
        ("when", '"%B %d, %Y at %I:%M%p"', ""),
        ("when", "%Y年%m月%d日 %H:%M", ""),
        ("when", "%Y-%m-%d %H.%M", ""),
        ("when", "%Y-%m-%d_%H-%M-%S", ""),
        ("Time (America/Denver)", STAMP, " (UTC-6)"),
        ("Time zone: Europe/London\ntime", STAMP, " (UTC+1)"),
        ("Time zone: UTC\ntime", STAMP, " (UTC)"),
    ],
)
def test_a_stamp_and_its_zone(tmp_path, header, stamp, zone):
    scenario = following(tmp_path, rows(f"{header},pv kW", KW, stamp))
    assert f"2025-06-13 12:00 to 2025-06-13 12:30{zone}, peak 8 kW" in scenario.profile_notes[0]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Date,Hour Ending,pv kWh\n2025-06-13,12,4\n2025-06-13,13,8\n2025-06-13,14,6", {}),
        ("Date,Hour Ending,pv kWh\n2025-06-13,12:00,4\n2025-06-13,13:00,8\n2025-06-13,14:00,6", {}),
        ("PeriodEnd,pv kWh\n2025-06-13 12:00,4\n2025-06-13 13:00,8\n2025-06-13 14:00,6", {}),
        ("_time,pv kW\n1749812400000000000,4\n1749816000000000000,8", {}),
        (
            "Date,Hour,pv kW\n" + "".join(f"2025-06-13,{hour},{8 * (hour == 13)}\n" for hour in range(1, 25)),
            {"stamps": "end"},
        ),
    ],
)
def test_the_hour_from_noon(tmp_path, content, options):
    assert following(tmp_path, content, **options).profile_notes[0].endswith("8 kW at 2025-06-13 12:00")


def test_the_repeated_hour_as_2a_and_2b(tmp_path):
    content = "time;pv kW\n26.10.2025 01:00;1\n26.10.2025 2A:00;2\n26.10.2025 2B:00;3\n26.10.2025 03:00;4"
    assert p_kw_at(following(tmp_path, content), 3600, 7200, 10_800) == pytest.approx([2, 3, 4])


@pytest.mark.parametrize("footer", ["Total energy,4.5", "Max,8\nMin,4\nAvg,6", "Gesamtsumme,18"])
def test_a_footer_of_statistics(tmp_path, footer):
    assert is_the_series(following(tmp_path, f"{rows('time,pv kW', KW)}\n{footer}"))


def test_a_column_of_directions_is_not_ignored(tmp_path):
    content = rows("time,kW,Direction", ("4,Export", "9,Import", "6,Export"))
    assert following(tmp_path, content, "Export").inverters[0].p_kw == 6


@pytest.mark.parametrize(
    ("heading", "values", "words"),
    [("pv kW", (0.01, -8, -6), "lies below zero"), ("Consumption", (0.2, 0.5, 0.3), "multiplies p_kw")],
)
def test_a_doubtful_reading_is_not_silent(tmp_path, heading, values, words):
    assert warns(following(tmp_path, rows(f"time,{heading}", values), heading), words)
