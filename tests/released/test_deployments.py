"""`peervolt deploy` over a directory that the release wrote."""

import re
import tomllib

import pytest
from released import old_directory
from released.history import SOURCES, as_released
from support.deployment import contents, deploy

from edge_agent import load_config

CREDENTIAL = re.compile(r"(/password|/passwords|\.key|\.crt|\.crl)$")


def matching(pattern, files):
    return {name: data for name, data in files.items() if re.search(pattern, name)}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("auth", ["password", "certificate"])
def test_every_credential_and_setting_is_kept(request, tmp_path, auth, source):
    if source == "real":
        old_directory.deploy_for_real(request.getfixturevalue("released_code"), tmp_path, auth)
    else:
        old_directory.thaw(tmp_path, auth)
    before = {name: data for name, data in contents(tmp_path).items() if not name.startswith("laptop/")}
    configs = matching(r"^gateways/[^/]+/agent\.toml$", before)
    assert len({load_config(tmp_path / name).name for name in configs}) == 3

    printed = deploy(tmp_path, f"broker.auth={auth}", scenario=old_directory.SITE)
    after = contents(tmp_path)
    credentials = matching(CREDENTIAL, before)
    hashes = credentials.pop("broker/passwords")
    if source == "real":  # The others were not frozen. An account that announces the retired is added.
        assert set(hashes.splitlines()) <= set(after["broker/passwords"].splitlines())
    assert len(credentials) >= 10 and credentials.items() <= after.items()
    assert "retired: gone" in printed and not (tmp_path / "gateways/gone").exists()
    for name, data in configs.items():
        then = tomllib.loads(data.decode())
        assert as_released(tomllib.loads(after[name].decode()), then) == then
    # A module that is now a package would be found first, or not at all.
    assert matching("/edge_agent/_agent.py$", before) and not matching("/edge_agent/_agent.py$", after)

    assert "nothing changed" in deploy(tmp_path, f"broker.auth={auth}", scenario=old_directory.SITE)
    deploy(tmp_path, f"broker.auth={auth}", scenario=old_directory.SITE, renew=True)
    assert matching(r"/ca\.(crt|key)$", before).items() <= contents(tmp_path).items()
