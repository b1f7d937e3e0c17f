"""Opening OpenDSS models as they are published: what is found, what is refused, and what is left alone."""

from pathlib import Path

import pytest
from support.opendss_models import LANE

from edge_agent._base import InputError
from plant_sim._input import load_scenario, packed_opendss
from plant_sim._input.grids.opendss import engine, reader
from plant_sim._input.grids.opendss.model import PLACE_MARK


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / next(iter(files))


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Runs the engine in this process, where all that it writes can be seen."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return lambda files: engine.answer(write(tmp_path, files), lambda place: None)


FROM_WINDOWS = {
    "my feeder/Run.TXT": (
        "/* Rue de l'Église\r\nNew Load.ghost bus1=b\r\n*/\r\n"
        'Set DataPath="C:\\Users\\someone\\feeder"\r\n'
        "Compile (C:\\Users\\someone\\feeder\\MODEL\\master.dss)\r\n"
        "Redirect ..\\Shapes\\ALL ! Relative to the compiled file\r\n"
        "redir empty.dss\r\nBuscoords missing.csv\r\n"
    ).encode("cp1252"),
    "my feeder/Model/Master.DSS": LANE.encode("utf-16"),
    "my feeder/Model/Empty.dss": "",
    "my feeder/shapes/all.dss": (
        'New LoadShape.day npts=2 interval=12 mult=(file="Day Profiles\\HOUSE.csv", col=2, header=yes)\n'
        "New LoadShape.sun npts=2 interval=12 csvfile=SUN.txt action=normalize\n"
        "var @shape=day\nLoad.house.daily=@shape\nEdit PVSystem.roof\n~ daily=sun\n"
    ),
    "my feeder/shapes/day profiles/house.csv": "time,mult\r\n12:00,0.25\r\n24:00,0.5\r\n",
    "my feeder/shapes/sun.txt": "\ufeff800\n400\n",
}


def noon_kw(scenario):
    factors = scenario.profiles[0].at(12 * 3600)
    return {item.name: item.p_kw * factors[item.p_profile] for item in (*scenario.inverters, *scenario.loads)}


def test_a_model_from_windows_opens_and_can_be_packed(tmp_path):
    master = write(tmp_path, FROM_WINDOWS)
    assert noon_kw(load_scenario(master)) == {"roof": 5, "house": 0.5}
    copy = write(tmp_path / "elsewhere", packed_opendss(master, "grid.dss"))
    (tmp_path / "my feeder").rename(tmp_path / "gone")
    assert noon_kw(load_scenario(copy)) == {"roof": 5, "house": 0.5}


def reports(folder):
    return f"""\
Set DataPath={folder} editor=touch ShowExport=yes
New EnergyMeter.head Line.ab 1 save
New Monitor.end Line.ab 2 action=save
New LoadShape.day npts=2 interval=12 mult=[1 2] act=dblsave
var @what=sngsave
~ action=@what
New Generator.g bus1=b kv=0.4 kw=1 debugtrace=yes
Generator.g.debug=yes
BatchEdit Generator..* DutyStart=0 yes
Edit Generator.g userm={folder}/model.so
Set DemandInterval=true DIVerbose=true Tracecontrol=yes Log=yes Recorder=yes QueryLog=yes
Solve mode=daily number=2 overloadreport=yes
CloseDI
Export Voltages {folder}/voltages.csv
exp currents
Show Voltages
Save Circuit dir={folder}/saved
Dump
Plot Profile
FileEdit {folder}/master.dss
DOScmd touch {folder}/ran
CD {folder}
Quit
"""


def test_reports_programs_and_libraries_are_left_out(tmp_path, ask):
    answer = ask({"master.dss": LANE + "Redirect more.dss", "more.dss": reports(tmp_path)})
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["master.dss", "more.dss", "work"]
    assert Path.cwd() == tmp_path / "work"
    assert [device.name for device in answer.model.devices] == ["house", "roof", "g"]
    assert "model.so" not in answer.script
    assert "usermodel" in answer.model.warnings[0]


def test_an_inverter_control_gives_way_to_the_agents(ask):
    curve = "New XYCurve.vv npts=2 xarray=[0.9 1] yarray=[1 -1]\nNew InvControl.local vvc_curve1=vv\nSolve"
    model = ask({"master.dss": LANE + curve}).model
    assert model.devices[1].fed_kva == 5
    assert "InvControl.local" in model.warnings[0]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("New Line.bc bus1=b bus2=c linecode=unheard", "unheard"),
        ("New Load.shed bus1=b kilowatts=3", "kilowatts"),
        ("New Lode.shed bus1=b", "lode"),
        ("Nwe Load.shed", '"Nwe" is not a command'),
        ("New Load.shed bus1=b kw=@size", "@size has no value"),
        ("Redirect Lines.dss", 'no file "Lines.dss"'),
        ("New LoadShape.day npts=2 mult=(file=day.csv)", 'no file "day.csv"'),
        ("Redirect ../master.dss", "for ever"),
    ],
)
def test_a_fault_has_its_file_and_line(ask, line, reason):
    with pytest.raises(InputError, match=rf"master.dss: parts.more.dss, line 3: .*{reason}"):
        ask({"master.dss": LANE + "Redirect parts/more.dss", "parts/more.dss": f"! More\n\n{line}\n"})


def test_a_part_of_a_model_is_not_its_master(ask):
    with pytest.raises(InputError, match="master file"):
        ask({"lines.dss": "! Lines\nNew Line.ab bus1=a bus2=b"})


def test_a_crash_of_the_engine_is_an_error_with_its_line(tmp_path, monkeypatch):
    crash = f"import os\nos.write(2, {PLACE_MARK.encode()} + b'line 4')\nos._exit(11)"
    write(tmp_path, {"crashing/engine.py": crash})
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(reader, "_ENGINE", "crashing.engine")
    with pytest.raises(InputError, match=r"line 4: OpenDSS failed on this: .* 11"):
        load_scenario(write(tmp_path, {"master.dss": LANE}))


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "peervolt\[opendss\]"'):
        load_scenario(write(tmp_path, {"Master.txt": LANE}))


def test_a_cable_table_is_not_taken_for_a_model(tmp_path):
    table = "New line. Survey of May\nRedirect,to,r_ohm,x_ohm\nCompile St,b,0.1,0.1\n"
    assert not reader.is_opendss(write(tmp_path, {"cables.txt": table}))
