import contextlib
import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grid_files import faults_of, one_cable, warns
from support.profile_files import p_kw_at

from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario, scenario_from
from plant_sim._physics.plant import Plant

CABLES = "from,to,r_ohm,x_ohm\nstation,Müller,0.2,0.1\nMüller,A,1.125,0.05\n"
PER_KM = "From;To;Length [m];R (Ω/km);X (Ohm/km)\nstation;Müller;500 m;0,4;0,2\nMüller;A;1.250;0,9;0,04\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("sheets") / "table.csv"


def cables_in(path, content, *overrides):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path, ["grid.add_pv_kw=5", *overrides])


def ohms(scenario):
    return [branch.z_pu_per_kva * 160 for branch in scenario.grid.branches]


@pytest.mark.parametrize(
    "content",
    [
        CABLES,
        PER_KM,
        *(CABLES.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CABLES.replace("\n", "\r"),
        "sep=;\n" + CABLES.replace(",", ";").replace(".", ","),
        "Cables, from the GIS,,\n\n" + CABLES.replace("\n", ",\n,,,\n") + "Total,,1.325,0.15\n",
        CABLES.replace("r_ohm,x_ohm\n", "R,X\n,,Ω,Ω\n").replace(",", " , "),
    ],
)
def test_a_cable_table_reads_the_same_however_it_was_saved(path, content):
    scenario = cables_in(path, content)
    assert scenario.grid.buses == ("station", "Müller", "A")
    assert ohms(scenario) == pytest.approx([0.2 + 0.1j, 1.125 + 0.05j])
    assert [(inverter.name, inverter.p_kw) for inverter in scenario.inverters] == [("pv A", 5)]


def test_what_is_assumed_of_a_bare_table_is_said_and_can_be_set(path):
    content = CABLES.replace("Müller", "Łódź").replace("x_ohm", "x_ohm,type").encode("cp1250")
    scenario = cables_in(path, content)
    assert all(warns(scenario, words) for words in ("Windows-1252", "400 V", 'bus "station"', "used: type"))
    scenario = cables_in(path, content, "grid.encoding=cp1250", "grid.source_bus=ŁÓDŹ", "grid.voltage_v=690")
    assert scenario.grid.buses[scenario.grid.source_buses[0]] == "Łódź"
    assert len(scenario.warnings) == 1


def test_a_bare_table_says_how_to_add_inverters(path):
    path.write_text(CABLES, encoding="utf-8")
    assert "grid.add_pv_kw" in faults_of(path)["inverters"]


def test_a_number_that_could_be_thousands_needs_the_decimal_mark(path):
    content = "from\tto\tr_ohm\tx_ohm\na\tb\t1,250\t2\n"
    with pytest.raises(InputError, match=r"line 2, r_ohm.*ambiguous"):
        cables_in(path, content)
    assert ohms(cables_in(path, content, "grid.decimal=,")) == pytest.approx([1.25 + 2j])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CABLES + "A,b,0,0\nb,c,n/a,1\nx,y,1,1\n", r"(?s)3 problems.*line 4, x_ohm.*line 5, r_ohm.*x, y"),
        (CABLES + "A,b,0,2,0,1\n", "line 4.*decimal comma"),
        (CABLES + "A,A,1,1\n", "also where the cable starts"),
        (PER_KM.replace(" [m]", ""), "lack of a unit: Length"),
    ],
)
def test_a_faulty_cable_table_names_line_and_cause(path, content, words):
    with pytest.raises(InputError, match=words):
        cables_in(path, content)


@settings(max_examples=60)
@given(
    names=st.lists(
        st.from_regex(r'[a-zé#+][a-z;,"/ ]{0,5}[a-z]', fullmatch=True), min_size=2, max_size=5, unique=True
    ),
    x_ohm=st.floats(1e-4, 0.99),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_a_written_table_comes_back(path, names, x_ohm, delimiter, decimal, encoding, quoting):
    text = io.StringIO()
    rows = [[name, str(x_ohm).replace(".", decimal), names[0], 2] for name in names[1:]]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(
        [["TO", "x_ohm", "From", "r_ohm"], *rows]
    )
    scenario = cables_in(path, text.getvalue().encode(encoding))
    assert list(scenario.grid.buses) == names
    assert ohms(scenario) == pytest.approx([complex(2, x_ohm)] * len(rows))


def with_profile(path, content, profile=None, loads=(), **options):
    path.write_text(content, encoding="utf-8")
    tables = one_cable(profiles=[{"file": str(path), **options}], loads=list(loads))
    tables["inverters"][0]["profile"] = profile
    return scenario_from(tables)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time_s", "0|3600|7200"),
        ("Time [h]", "0|1|2"),
        ("time", "23:00|00:00|01:00"),
        ("time", "22:00:00|23:00:00|24:00:00"),
        ("timestamp", "2025-06-01T23:00:00Z|2025-06-02T00:00:00Z|2025-06-02T01:00:00Z"),
        ("time", "2025-10-26 01:00+02:00|2025-10-26 02:00+02:00|2025-10-26 02:00+01:00"),
        ("Zeit", "01.06.25 23:00|02.06.25 00:00|02.06.25 01:00"),
        ("time", "6/1/2025 11:00 PM|6/2/2025|6/2/2025 1:00 AM"),
        ("time", "01/06/2025 23:00|02/06/2025 00:00|02/06/2025 01:00"),
        ("time", "Sun 1 June 2025 23:00|2-Jun-2025 0:00|Jun 2nd 2025 1:00"),
        ("date,time", "2025-06-01,23:00|2025-06-02,00:00|2025-06-02,01:00"),
        ("time", "45809.9583333333|45810|45810.0416666667"),
        ("timestamp", "1750000000|1750003600|1750007200"),
    ],
)
def test_times_in_any_spelling_give_the_same_profile(path, heading, times):
    rows = [f"{time},{p_w}" for time, p_w in zip(times.split("|"), (2000, 6000, 1000), strict=True)]
    scenario = with_profile(path, "\n".join([f"{heading},PV [W]", *rows]))
    assert scenario.duration_s == 7200
    assert p_kw_at(scenario, 0, 1800, 3600, 9999) == pytest.approx([2, 4, 6, 1])


@pytest.mark.parametrize("content", ["sun\n60;1\n0;0,2", "Sun (%)\n0;20\n60;100", "sun\n0;20 %\n60;100%"])
def test_a_shared_column_multiplies_p_kw(path, content):
    assert p_kw_at(with_profile(path, f"time_s;{content}", "sun"), 0, 30) == pytest.approx([2, 6])
    assert p_kw_at(with_profile(path, f"time_s;{content}", "sun", between="hold"), 59, 60) == [2, 10]


def test_a_load_keeps_its_power_factor_unless_it_has_a_reactive_column(path):
    loads = [{"name": name, "bus": "house", "p_kw": 4, "q_kvar": 1} for name in "ab"]
    scenario = with_profile(path, "time_s,a_kw,b_kw,b_kvar,spare\n0,8,8,-3,1\n", loads=loads)
    assert warns(scenario, "spare")
    fixed = scenario_from(one_cable(loads=[{"name": "both", "bus": "house", "p_kw": 16, "q_kvar": 2 - 3}]))
    assert Plant(scenario).state().v_pu == pytest.approx(Plant(fixed).state().v_pu)


def test_files_by_the_clock_are_aligned_by_time_of_day_and_an_event_ends_a_profile(tmp_path):
    (tmp_path / "pv.csv").write_text("time,pv_kw\n2024-06-01 07:00,1\n2024-06-01 09:00,3\n")
    (tmp_path / "home.csv").write_text("time,home_kw\n06:00,1\n09:00,1\n")
    tables = one_cable(
        profiles=["pv.csv", "home.csv"],
        loads=[{"name": "home", "bus": "house"}],
        events=[{"at_s": 8000, "device": "pv", "p_kw": 7}],
    )
    assert p_kw_at(scenario_from(tables, base=tmp_path), 3600, 7200, 9000) == pytest.approx([1, 2, 7])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,sun\n01/02/2025 12:00,1\n03/02/2025 12:00,1", "ambiguous.*date_order"),
        ("time,sun\n0,1\n15,1", "no unit"),
        ("time,sun\n12:00,1\n12:00,1", "line 3.*same time as line 2"),
        ("time,sun\n12:00,1\nnoon,1", "line 3.*'noon' is not a time"),
        ("time,sun\n12:00,1\n13:00,high", "line 3, sun: 'high' is not a number"),
        ("time,sun\n12:00,850", "too much for a factor"),
        ("time,moon\n12:00,1", "choose from moon"),
    ],
)
def test_a_faulty_profile_names_its_cause(path, content, words):
    with pytest.raises(InputError, match=words):
        with_profile(path, content, "sun")


def test_date_order_settles_an_ambiguous_date(path):
    content = "time,pv_kw\n01/02/2025 12:00,1\n03/02/2025 12:00,1"
    assert with_profile(path, content, date_order="dmy").duration_s == 2 * 86_400


PIECES = [
    *'\n\n,,,;\t"-:./ %e\0é',
    "1",
    "12",
    "2025",
    "0.5",
    "1e999",
    "12:00",
    "1/2/2025",
    "pm",
    "time",
    "a",
    "²",
]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join), st.sampled_from(["time", "time_s"]))
def test_any_text_is_read_or_refused(path, text, heading):
    with contextlib.suppress(InputError):
        assert all(z.imag > 0 for z in ohms(cables_in(path, CABLES + text)))
    with contextlib.suppress(InputError):
        assert with_profile(path, f"{heading},pv_kw\n{text}").profiles[0].times_s[0] >= 0
