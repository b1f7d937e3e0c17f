"""The manual's links lead somewhere, and its examples give what it says."""

import re
from pathlib import Path

import pytest

from plant_sim import load_scenario, simulate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_readmes_log_is_what_the_experiment_gives():
    pattern = r"(\d+) s .*: (\w+) at (\S+) p\.u\.; pv1 (\S+), pv2 (\S+), battery (\S+) kvar"
    lines = re.findall(pattern, PAGES[0].read_text(encoding="utf-8"))
    run = simulate(load_scenario("syslab", ["duration_s=720"]))
    assert len(lines) >= 4
    for time_s, name, v_pu, *q_kvar in lines:
        step = int(time_s) // 10
        assert run.v_pu[step, ["pv1", "pv2", "battery"].index(name)] == pytest.approx(float(v_pu), abs=3e-4)
        assert run.q_kvar[step] == pytest.approx(list(map(float, q_kvar)), abs=0.15)


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "how-it-works.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert "-2.05" in capsys.readouterr().out
    assert (tmp_path / "out" / "from-python" / "trace.csv").exists()


def test_the_sweep_example_gives_its_table(tmp_path):
    """The page works out step 1 by hand: 0.7 of the way to 2 and 4 kvar."""
    page = (ROOT / "docs" / "sweep.md").read_text(encoding="utf-8")
    file = tmp_path / "lane.toml"
    file.write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")
    run = simulate(load_scenario(str(file)))
    rows = re.findall(r"^\| (\d+) \| (\S+) \| (\S+) \| (\S+) \|$", page, re.MULTILINE)
    assert len(rows) == 4
    for step, *q_kvar, v_pu in rows:
        assert run.q_kvar[int(step)] == pytest.approx(list(map(float, q_kvar)), abs=0.06)
        assert run.v_pu[int(step), 1] == pytest.approx(float(v_pu), abs=6e-4)
