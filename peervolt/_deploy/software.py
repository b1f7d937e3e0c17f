"""What a bundle needs to build its image or install itself, laid out as in the repository."""

from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from peervolt._access import recipe
from peervolt._deploy.folder import File, Files

# No text of the user's goes into a template: only slugs, numbers and our own words.
_TEMPLATES = Environment(
    loader=PackageLoader("peervolt._deploy"),
    undefined=StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


def _file(data: bytes) -> File:
    return File(data, 0o755 if data.startswith(b"#!") else 0o644)


def render(template: str, **values: Any) -> File:
    return _file(_TEMPLATES.get_template(f"{template}.j2").render(values).encode())


def _recipes(*names: str) -> Files:
    return {name: _file(recipe(name)) for name in names}


def _package(name: str) -> Files:
    root = Path(str(resources.files(name)))
    paths = (path.relative_to(root.parent) for path in sorted(root.rglob("*")) if path.is_file())
    return {
        path.as_posix(): File((root.parent / path).read_bytes())
        for path in paths
        if not any(part.startswith(".") or part in ("__pycache__", "_recipe_files") for part in path.parts)
    }


@cache
def agent_software() -> Files:
    return _recipes("compose/agent.Dockerfile", "compose/agent-requirements.txt") | _package("edge_agent")


def broker_software() -> Files:
    scripts = (f"broker/broker-{name}" for name in ("announce", "demo", "health", "watched"))
    return _recipes("broker/Dockerfile", *scripts)


def all_software() -> Files:
    plant = _recipes("compose/plant.Dockerfile", "compose/plant-requirements.txt")
    return agent_software() | broker_software() | plant | _package("plant_sim") | _package("peervolt")
