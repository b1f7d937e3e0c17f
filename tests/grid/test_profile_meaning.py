"""Energy, power or factor; zones, clock changes and gaps; and which column a device gets."""

import datetime
import re

import pytest
from support.grid_files import warns
from support.profile_files import following, loads_kw_at, p_kw_at

from edge_agent._base.problems import InputError

HOME = [{"name": "home", "bus": "house", "p_kw": 1}]
HOUR = 3600


def quarter_hours(heading, *values):
    start = datetime.datetime(2025, 6, 3, 12)
    rows = (f"{start + datetime.timedelta(minutes=15 * row)},{value}" for row, value in enumerate(values))
    return "\n".join([f"time,{heading}", *rows])


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Export kWh", (1.5, 2.0, 1.75)),
        ("export_wh", (1500, 2000, 1750)),
        ("ExportKWh", (1.5, 2.0, 1.75)),
        ("kWh", (1.5, 2.0, 1.75)),
        ("Export [kWh/kWp]", (0.15, 0.2, 0.175)),
        ("Export kWh", (9100, 9101.5, 9103.5, 9105.25)),
        ("Export kWh", (0, 1.5, 3.5, 5.25)),
        ("Today kWh", (40, 41.5, 43.5, 1.75)),
        ("Total kWh", (9100, 9101.5, 9103.5, 9105.25, 0, 9107)),
    ],
)
def test_energy_becomes_the_mean_power_of_its_interval(tmp_path, heading, values):
    scenario = following(tmp_path, quarter_hours(heading, *values), heading)
    assert p_kw_at(scenario, 0, 899, 900, 1800) == pytest.approx([6, 6, 8, 7])
    assert scenario.inverters[0].p_kw <= 10


def test_a_short_rise_is_taken_with_a_warning_and_a_key_settles_it(tmp_path):
    content = quarter_hours("pv kWh", 1, 1.5, 2)
    assert p_kw_at(scenario := following(tmp_path, content), 0, 900) == pytest.approx([4, 6])
    assert warns(scenario, 'energy = "meter"')
    assert p_kw_at(scenario := following(tmp_path, content, energy="meter"), 0, 900) == pytest.approx([2, 2])
    assert not scenario.warnings


def test_a_missing_row_does_not_thin_the_energy_before_it(tmp_path):
    content = "time,pv kWh\n12:00,1\n12:15,2\n13:00,1.5\n13:15,1"
    assert p_kw_at(following(tmp_path, content), 900) == pytest.approx([8])


@pytest.mark.parametrize(("heading", "options"), [("Interval end", {}), ("time", {"stamps": "end"})])
def test_a_stamp_may_end_its_interval(tmp_path, heading, options):
    content = f"{heading},pv kWh\n12:15,1\n12:30,2\n12:45,1"
    scenario = following(tmp_path, content, None, {"home.csv": "time,home_kw\n12:00,1"}, HOME, **options)
    assert p_kw_at(scenario, 0, 900, 1800) == pytest.approx([4, 8, 4])


def test_a_name_is_never_a_unit(tmp_path):
    loads = [{"name": "roof W", "bus": "house", "p_kw": 1}]
    assert loads_kw_at(following(tmp_path, "time_s,roof W\n0,5", loads=loads), 0) == pytest.approx([5])
    assert p_kw_at(following(tmp_path, "time_s,sun E,sun W\n0,0.2,0.7", "sun W"), 0) == pytest.approx([7])
    assert p_kw_at(following(tmp_path, "time_s,pv W\n0,5000"), 0) == pytest.approx([5])
    for name in ("sun W", "James Watt", "H0 (per 1000 kWh)", "month"):
        assert p_kw_at(following(tmp_path, f"time_s,{name}\n0,0.7", name), 0) == pytest.approx([7])


def test_a_factor_too_large_for_the_sun_is_doubted(tmp_path):
    assert warns(following(tmp_path, "time_s,sun\n0,4.5", "sun"), "multiplies p_kw", "unit")
    assert p_kw_at(following(tmp_path, "time_s,sun\n0,4.5", "sun", unit="kW"), 0) == pytest.approx([4.5])


@pytest.mark.parametrize(
    ("sun", "home", "options"),
    [
        ("time|2025-06-03T{:02}:00Z|8", "2025-06-03T{:02}:00+02:00", {}),
        ("time|2025-06-03 {:02}:00 -0400|4", "2025-06-03 {:02}:00 CEST", {}),
        ("time|2019-06-03T{:02}:00Z|8", "2025-06-03T{:02}:00+02:00", {}),
        ("time|2025-01-15T{:02}:00+01:00|10", "2025-06-03T{:02}:00+02:00", {}),
        ("time|20200603:{:02}00|8", "{:02}:00", {"zone": "Europe/Berlin"}),
        ("Time (UTC)|2025-06-03 {:02}:00|8", "2025-06-03 {:02}:00", {"zone": "+02:00"}),
        ("time|2025-06-03 {:02}:00|8", "2025-06-03T{:02}:00+02:00", {"zone": "UTC"}),
    ],
)
def test_the_same_hours_play_together(tmp_path, sun, home, options):
    heading, stamp, first = sun.split("|")
    pv = [f"{stamp.format(int(first) + hours)},{kw}" for hours, kw in ((0, 2), (2, 9), (4, 2))]
    load = [f"{home.format(hour)},{kw}" for hour, kw in ((10, 1), (12, 4), (14, 1))]
    others = {"home.csv": "\n".join(["time,home_kw", *load])}
    scenario = following(tmp_path, "\n".join([f"{heading},pv_kw", *pv]), None, others, HOME, **options)
    assert scenario.duration_s == 4 * HOUR
    assert p_kw_at(scenario, 2 * HOUR) + loads_kw_at(scenario, 2 * HOUR) == pytest.approx([9, 4])


def test_local_time_goes_before_utc_and_utc_beside_a_bare_clock_is_doubted(tmp_path):
    others = {"home.csv": "time,home_kw\n10:00,1\n12:00,4"}
    content = (
        "time,local_time,pv_kw\n2025-06-03 02:00,2025-06-03 10:00,3\n2025-06-03 04:00,2025-06-03 12:00,4.5"
    )
    assert p_kw_at(scenario := following(tmp_path, content, None, others, HOME), 0, 7200) == pytest.approx(
        [3, 4.5]
    )
    assert not scenario.warnings
    assert warns(following(tmp_path, "time,pv_kw\n2025-06-03T02:00Z,3", None, others, HOME), "UTC", "zone =")


def test_files_that_overlap_keep_their_dates(tmp_path):
    others = {"home.csv": "time,home_kw\n2025-06-04 11:00,1\n2025-06-04 12:00,4"}
    scenario = following(tmp_path, "time,pv_kw\n2025-06-03 12:00,1\n2025-06-04 12:00,9", None, others, HOME)
    assert loads_kw_at(scenario, 0) + loads_kw_at(scenario, 24 * HOUR) == pytest.approx([1, 4])


@pytest.mark.parametrize("options", [{}, {"zone": "Europe/Berlin"}])
@pytest.mark.parametrize("rows", ["0 1 2 3 4 5", "5 4 3 2 1 0", "0 1 3 2 4 5"])
def test_the_repeated_hour_of_autumn_is_the_later_one(tmp_path, rows, options):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    lines = [f"10/26/2025 {clocks[int(row)]},{row}" for row in rows.split()]
    scenario = following(tmp_path, "\n".join(["Date/Time,pv_kw", *lines]), **options)
    assert p_kw_at(scenario, *range(0, 3 * HOUR, 1800)) == pytest.approx(range(6))


def test_a_zone_closes_the_missing_hour_of_spring(tmp_path):
    content = "time,pv_kw\n2025-03-30 01:45,1\n2025-03-30 03:00,2"
    assert following(tmp_path, content, zone="Europe/Berlin").duration_s == 900


def test_a_gap_is_named_and_can_be_zero(tmp_path):
    content = quarter_hours("pv_kw", 8, 8, 8) + "\n2025-06-04 11:00,7\n2025-06-04 11:15,7"
    assert warns(
        following(tmp_path, content), "gap of 22.5 h", "2025-06-03 12:30", "2025-06-04 11:00", "gaps ="
    )
    assert p_kw_at(following(tmp_path, content, gaps="zero"), 1800, 12 * HOUR, 23 * HOUR) == pytest.approx(
        [8, 0, 7]
    )


def test_a_key_picks_a_day_from_every_long_file(tmp_path):
    def year(heading, number):
        hours = (
            datetime.datetime(number, 1, 1) + datetime.timedelta(hours=hour) for hour in range(0, 8760, 6)
        )
        return "\n".join(
            [f"time,{heading}", *(f"{at},{at.month * (at.hour == 12) * at.day / 21}" for at in hours)]
        )

    files = year("pv_kw", 2025), None, {"home.csv": year("home_kw", 2019)}, HOME
    with pytest.raises(InputError, match=re.escape("profiles.day=")):
        following(tmp_path, *files)
    for day in (datetime.date(2025, 6, 21), "06-21"):
        scenario = following(tmp_path, *files, day=day)
        assert scenario.duration_s == 24 * HOUR
        assert p_kw_at(scenario, 12 * HOUR) + loads_kw_at(scenario, 12 * HOUR) == pytest.approx([6, 6])
        assert scenario.inverters[0].p_kw == pytest.approx(6)
    assert following(tmp_path, *files, day="06-21", days=3).duration_s == 72 * HOUR
    with pytest.raises(InputError, match="21 June is not in this file, which runs from 2025-06-03"):
        following(tmp_path, quarter_hours("pv_kw", 1, 2), day="06-21")


def test_one_days_ambiguous_date_is_doubted_unless_it_is_the_day_asked_for(tmp_path):
    content = "time,pv_kw\n06/03/2025 12:00,1"
    assert warns(following(tmp_path, content), "06 March", "03 June", "date_order")
    assert "2025-06-03" in following(tmp_path, content, day="06-03").profile_notes[0]


def test_a_device_can_name_its_file(tmp_path):
    others = {"a.csv": "time,mult\n00:01:00,0.2", "b.csv": "time,mult\n00:01:00,0.7"}

    def read(*profiles):
        loads = [{"name": name, "bus": "house", "p_kw": 1, "profile": profile} for name, profile in profiles]
        return loads_kw_at(following(tmp_path, "time_s,pv_kw\n0,1", None, others, loads), 0)

    assert read(("x", "b.csv"), ("y", "a.csv:mult"), ("b", "mult")) == pytest.approx([0.7, 0.2, 0.7])
    with pytest.raises(InputError, match=re.escape('give one of "a.csv:mult", "b.csv:mult"')):
        read(("x", "mult"))
