"""Command-line options that `edge-agent` and `plant-sim` share."""

import argparse
from pathlib import Path

from edge_agent._base.log import LOG_FORMATS


def add_service_options(parser: argparse.ArgumentParser) -> None:
    """Options of the commands that run until stopped."""
    parser.add_argument("--log-format", choices=LOG_FORMATS, default="text", help="default: text")
    parser.add_argument(
        "--health-file",
        type=Path,
        metavar="PATH",
        help="touch this file each second while steps are being completed; put it on a tmpfs",
    )


def seconds(text: str) -> float:
    if not 0 < (seconds := float(text)) <= 3600:
        raise argparse.ArgumentTypeError(f"{text} is not allowed: give more than 0 and at most 3600 seconds")
    return seconds
