import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest

from edge_agent._controllers import CONTROLLERS, AgentController

ROOT = Path(__file__).parents[1]

# From the bottom up. Each room may use those before it, and only through their faces.
ROOMS = {
    "edge_agent": [
        "_base",
        "_wire",
        "_core",
        "_controllers",
        "_settings",
        "_agent",
        "_broker",
        "_drivers.sunspec",
        "_drivers",
        "_home_assistant",
        "_gateway",
        "_commissioning",
        "_demo",
    ],
    "plant_sim": [
        "_startup",
        "_model",
        "_circuit",
        "_input",
        "_physics",
        "_planning",
        "_results",
        "_optimum",
        "_run.fast",
        "_run.virtual",
        "_run.live",
        "_run.sunspec",
    ],
    "peervolt": [
        "_access",
        "_drawing",
        "_study",
        "_reproduce",
        "_dashboard",
        "_demo",
        "_deploy",
        "_phases",
        "_commands",
    ],
}


ORDER = [f"{package}.{room}" for package, rooms in ROOMS.items() for room in rooms]


def room_of(module):
    return max((room for room in ORDER if f"{module}.".startswith(f"{room}.")), key=len, default=None)


def files_of(*modules):
    return [path for module in modules for path in ROOT.joinpath(*module.split(".")).rglob("*.py")]


def imports_of(path):
    """Each module that the file imports, with the names that it takes from it."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, []) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield node.module, [alias.name for alias in node.names]


def libraries_of(paths):
    names = {module.split(".")[0] for path in paths for module, _ in imports_of(path)}
    assert names
    return names


def crossings():
    """Every import that leaves its room: the importer, its room, the module and the names."""
    for path in files_of(*ROOMS, "benchmarks"):
        importer = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for module, names in imports_of(path):
            if room_of(module) not in (None, room_of(importer)):
                yield importer, room_of(importer), module, names


def test_a_room_uses_only_those_before_it():
    upward = [
        (importer, module)
        for importer, room, module, _ in crossings()
        if room and ORDER.index(room_of(module)) > ORDER.index(room)
    ]
    assert upward == []


def test_a_room_is_entered_only_by_the_names_on_its_face():
    assert [(importer, module) for importer, _, module, _ in crossings() if module not in ORDER] == []
    unlisted = [
        (importer, name)
        for importer, _, module, names in crossings()
        for name in names
        if name not in import_module(module).__all__
    ]
    assert unlisted == []


@pytest.mark.parametrize("package", ROOMS)
def test_every_module_is_private_and_in_a_room(package):
    assert [room for room in ROOMS[package] if not room.startswith("_")] == []
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in files_of(package)]
    loose = {module.removeprefix(f"{package}.") for module in modules if room_of(module) is None}
    assert loose <= {"__init__", "__main__", "_cli", "_run.__init__"}


def test_the_plant_does_not_import_the_operators_side():
    assert "peervolt" not in libraries_of(files_of("plant_sim"))


def test_the_agent_imports_only_what_a_gateway_has():
    outside = libraries_of(files_of("edge_agent")) - sys.stdlib_module_names
    assert outside <= {"edge_agent", "paho", "pydantic", "pydantic_core", "pymodbus"}


def test_the_agent_has_no_socket_clock_thread_or_randomness():
    core = files_of("edge_agent._core", "edge_agent._controllers", "edge_agent._agent")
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
    assert not libraries_of(core) & forbidden


def test_controllers_are_told_apart_by_the_table_and_not_by_their_names():
    def is_a_name(node):
        return isinstance(node, ast.Constant) and node.value in (*CONTROLLERS, "central")

    comparisons = [
        (path.name, ast.unparse(node))
        for path in files_of(*ROOMS)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare) and any(map(is_a_name, ast.walk(node)))
    ]
    assert [found for found in comparisons if "controller" in found[1]] == []


def test_the_table_has_a_row_for_every_controller_that_a_configuration_may_name():
    assert set(CONTROLLERS) == set(get_args(AgentController))
