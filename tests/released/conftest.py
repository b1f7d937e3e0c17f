import pytest
from released.history import unpack


@pytest.fixture(scope="session")
def released_code(tmp_path_factory):
    """Only for cases that exist where the checkout has the history."""
    return unpack(tmp_path_factory.mktemp("released"))
