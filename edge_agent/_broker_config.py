"""The `[broker]` table. Secrets are files; a relative path starts at the configuration file."""

from pathlib import Path

from edge_agent._schema import Settings


class BrokerConfig(Settings):
    url: str = "mqtt://127.0.0.1:1883"
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    allow_plaintext: bool = False
