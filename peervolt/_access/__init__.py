"""Who may say what on the broker, and the files that brokers are set up from."""

from peervolt._access.accounts import (
    OBSERVER,
    PLANT,
    REGISTRAR,
    VISITOR,
    Account,
    accounts_for,
    acl_text,
    agent_user,
    bridge_user,
    mosquitto_config_text,
    new_password,
    password_file_text,
    prepare_local_broker,
    slug,
)
from peervolt._access.recipes import recipe

__all__ = [
    "OBSERVER",
    "PLANT",
    "REGISTRAR",
    "VISITOR",
    "Account",
    "accounts_for",
    "acl_text",
    "agent_user",
    "bridge_user",
    "mosquitto_config_text",
    "new_password",
    "password_file_text",
    "prepare_local_broker",
    "recipe",
    "slug",
]
