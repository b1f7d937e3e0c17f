"""Columns that change what a cable table means, and files that are no tables at all."""

import gzip
import io
import zipfile

import pytest
from support.grid_files import warns

from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario

RING = "from,to,r_ohm,x_ohm,{}\nkiosk,a,0.1,0.05,{}\na,b,0.1,0.05,{}\nb,kiosk,0.1,0.05,{}\n"
LINES = "# cables,,,\nName,Bus1,Bus2,Phases,Length,Units,LineCode\nC1,1,2,ABC,50,m,al\nC2,2,3,ABC,0.2,km,AL\n"
CODES = "# types,,,\nName,nphases,R1,X1,R0,X0,C1,C0,Units\nal,3,0.3,0.07,0.9,0.09,0,0,km\n"


def read(folder, content, *overrides):
    (folder / "grid").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(folder / "grid", ["grid.add_pv_kw=3", *overrides])


def ohms(scenario):
    return [branch.z_pu_per_kva * 160 for branch in scenario.grid.branches]


def zipped(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, "")
    return data.getvalue()


@pytest.mark.parametrize(
    "cells",
    [
        "open,,,TRUE",
        "Open,0,no,x",
        "in_service,1,True,0",
        "Status,closed,closed,open",
        "Remark,new,,Open",
        "switch,NC,,NO",
        "Normal State,N/C,N/C,N/O",
        "closed,x,x,",
        "is_active,1,1,0",
    ],
)
def test_an_open_cable_is_left_out(tmp_path, cells):
    scenario = read(tmp_path, RING.format(*cells.split(",")))
    assert [branch.name for branch in scenario.grid.branches] == ["kiosk - a", "a - b"]
    assert warns(scenario, "open", "b - kiosk")


def test_cable_and_overhead_are_no_states(tmp_path):
    scenario = read(tmp_path, "from,to,r_ohm,x_ohm,Kind\na,b,0.2,0.1,C\nb,c,0.2,0.1,O\n")
    assert len(scenario.grid.branches) == 2


def test_parallel_cables_share_the_current(tmp_path):
    scenario = read(tmp_path, "from,to,r_ohm,x_ohm,rating_a,parallel\na,b,0.2,0.1,100,2\n")
    assert ohms(scenario) == pytest.approx([0.1 + 0.05j])
    assert scenario.grid.branches[0].rating_from_kva == pytest.approx(3**0.5 * 0.4 * 200)


def test_line_codes_are_found_beside_the_table_or_by_their_key(tmp_path):
    with pytest.raises(InputError, match=r"grid\.line_codes"):
        read(tmp_path, LINES)
    (tmp_path / "LineCodes.csv").write_text(CODES)
    assert ohms(read(tmp_path, LINES)) == pytest.approx([0.015 + 0.0035j, 0.06 + 0.014j])
    (tmp_path / "per-mile.csv").write_text(CODES.replace("km", "mi"))
    scenario = read(tmp_path, LINES, f"grid.line_codes={tmp_path / 'per-mile.csv'}")
    assert ohms(scenario)[1] == pytest.approx((0.06 + 0.014j) / 1.609344)
    with pytest.raises(InputError, match=r'^[^\n]*line 4.*no line code is called "cu"'):
        read(tmp_path, LINES.replace("AL", "cu"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("from,to,r_ohm,x_ohm\na,b,1.2%,4\n", "line 2, r_ohm.*percentage.*in ohms"),
        ("from,to,R (%),X (pu)\na,b,1.2,4\n", r'"R \(%\)" needs a base'),
        ("from,to,r_ohm,x_ohm,units\na,b,1.2,4,pu\n", "other units than the headings"),
        (RING.format("status", 1, 1, "planned"), "line 4, status.*write open or closed"),
        (zipped("demo_EQ.xml"), "CIM"),
        (zipped("xl/workbook.xml"), "is a workbook"),
        (zipped("cables.csv"), "ZIP archive; unpack.*cables.csv"),
        (gzip.compress(b"from,to"), "gzip"),
        ('<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#">', "CIM"),
        ("<!DOCTYPE html><p>Please log in", "web page"),
        ("function mpc = case9\n", "MATPOWER"),
        ("[GENERAL]\nCYME_VERSION=8.0\n", "CYME"),
        ("module powerflow;\nobject node {}", "GridLAB-D"),
        (b"\x00\x01\x00\x00Standard Jet DB\x00", "Access"),
        (b"\x00\x00\x27\x0a\x00\x00", "shapefile"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_refusal_names_the_true_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)
