import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imported_by(paths):
    names = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.add(node.module.split(".")[0])
    assert names
    return names


def test_the_plant_does_not_import_the_operators_side():
    assert "peervolt" not in imported_by((ROOT / "plant_sim").rglob("*.py"))


def test_the_agent_imports_only_what_a_gateway_has():
    outside = imported_by((ROOT / "edge_agent").rglob("*.py")) - sys.stdlib_module_names
    assert outside <= {"edge_agent", "paho", "pydantic", "pydantic_core", "pymodbus"}


def test_controllers_have_no_socket_clock_thread_or_randomness():
    agent = ROOT / "edge_agent"
    core = [agent / f"_{name}.py" for name in ("agent", "terminal", "guard", "following", "diagnosis")]
    core += [*(agent / "_controllers").rglob("*.py"), *(agent / "_link").rglob("*.py")]
    forbidden = {
        "asyncio",
        "datetime",
        "os",
        "paho",
        "random",
        "secrets",
        "socket",
        "threading",
        "time",
        "uuid",
    }
    assert not imported_by(core) & forbidden


def test_a_running_agent_has_not_loaded_numpy():
    code = "import sys, edge_agent._cli, edge_agent._runtime; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("package", ["edge_agent", "plant_sim", "peervolt"])
def test_every_module_is_marked_private(package):
    modules = [path.name for path in (ROOT / package).iterdir() if path.is_dir() or path.suffix == ".py"]
    assert [name for name in modules if not name.startswith("_")] == []
