"""The files of broker/ and compose/, which a wheel carries inside this package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def recipe(name: str) -> bytes:
    """The file at `name` in the repository, with Unix line ends even if Git on Windows changed them."""
    packed = _PACKAGE / "_recipe_files"
    return ((packed if packed.is_dir() else _PACKAGE.parent) / name).read_bytes().replace(b"\r\n", b"\n")
