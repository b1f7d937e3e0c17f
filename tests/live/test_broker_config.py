"""The `[broker]` table and the files that it names."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.live import agent_file

from edge_agent._agent.config import load_config
from edge_agent._base.problems import InputError
from edge_agent._broker.credentials import load_credentials
from edge_agent._settings.broker import BrokerConfig, broker_from_flags, parse_url


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("mqtt://localhost", ("localhost", 1883, False)),
        ("mqtt://127.0.0.2:2000/", ("127.0.0.2", 2000, False)),
        ("mqtt://[::1]", ("::1", 1883, False)),
        ("MQTTS://Broker.Example", ("broker.example", 8883, True)),
    ],
)
def test_loopback_may_be_plain_and_ports_are_iana_s(url, address):
    assert broker_from_flags(url).address == address


@pytest.mark.parametrize("host", ["192.168.1.5", "broker", "localhost.example", "127.0.0.1.example"])
def test_plaintext_beyond_loopback_takes_an_explicit_setting(host):
    with pytest.raises(InputError, match="allow_plaintext"):
        broker_from_flags(f"mqtt://{host}")
    assert not broker_from_flags(f"mqtt://{host}", allow_plaintext=True).address.tls


@pytest.mark.parametrize(
    "url",
    [
        "",
        "host:1883",
        "http://host",
        "mqtts://",
        "mqtts://a:0",
        "mqtts://a:70000",
        "mqtts://a/b",
        "mqtts://a..b",
    ],
)
def test_a_bad_url_is_told_the_form(url):
    with pytest.raises(InputError, match=r"mqtts://HOST\[:PORT\]"):
        broker_from_flags(url)


@pytest.mark.parametrize(
    "url", ["mqtts://me:hunter2@host", "mqtts://host?password=hunter2", "me:hunter2@host"]
)
def test_a_secret_in_the_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="password_file") as caught:
        broker_from_flags(url)
    assert "hunter2" not in str(caught.value)


@given(st.text() | st.text().map("mqtt://".__add__))
def test_any_text_is_an_address_or_a_value_error(url):
    try:
        address = parse_url(url)
    except ValueError:
        return
    assert parse_url(str(address))[1:] == address[1:]


def test_keys_that_cannot_work_together_are_all_named():
    with pytest.raises(InputError) as caught:
        broker_from_flags("mqtt://localhost", ca_file="ca", key_file="key", password_file="word")
    for text in ("need an mqtts://", "key_file needs cert_file", "password_file needs username"):
        assert text in str(caught.value)


@pytest.mark.parametrize("saved", [b"p w", b"p w\n", b"\xef\xbb\xbfp w\r\n", "p w\r\n".encode("utf-16")])
def test_the_password_is_found_beside_the_configuration_however_it_was_saved(tmp_path, saved):
    path = agent_file(tmp_path, "pv1", "mqtt://localhost", login=("pv1", "other"))
    (tmp_path / "pv1.password").write_bytes(saved)
    credentials = load_credentials(load_config(path).broker)
    assert credentials.password == "p w"
    assert "p w" not in repr(credentials)


def test_every_unusable_file_is_reported_without_a_secret(tmp_path):
    (tmp_path / "junk").write_text("not PEM")
    config = BrokerConfig(
        url="mqtts://host",
        username="me",
        password_file=Path("hunter2"),
        ca_file=Path("junk"),
        cert_file=Path("junk"),
    ).anchored(tmp_path)
    with pytest.raises(InputError) as caught:
        load_credentials(config)
    assert [problem.place for problem in caught.value.problems] == ["password_file", "ca_file", "cert_file"]
    assert "hunter2" not in str(caught.value)
