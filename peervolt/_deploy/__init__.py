"""From a scenario to the folders that are copied to the gateways and the broker."""

from peervolt._deploy.deployment import deploy
from peervolt._deploy.laptop import laptop_files
from peervolt._deploy.ledger import remembered_overrides
from peervolt._deploy.report import report

__all__ = ["deploy", "laptop_files", "remembered_overrides", "report"]
