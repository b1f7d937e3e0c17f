"""No library version is promised that no test has run."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_lowest_version_of_each_dependency_is_the_one_in_the_images():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lowest = dict(re.match(r"([\w-]+)>=([\d.]+)", line).groups() for line in project["dependencies"])
    lists = "\n".join(path.read_text(encoding="utf-8") for path in ROOT.glob("compose/*-requirements.txt"))
    pinned = dict(re.findall(r"^([\w-]+)==([\d.]+)", lists, re.MULTILINE))
    assert lowest == {name: pinned.get(name) for name in lowest}
