"""What all three packages stand on: users' files and their faults, exit codes, logs and supervision."""

from edge_agent._base.exit import RunError, exit_after
from edge_agent._base.files import decode, marked_encoding, read_bytes, read_toml
from edge_agent._base.log import LOG_FORMATS, SayOnce, printable, start_logging
from edge_agent._base.options import add_service_options, seconds
from edge_agent._base.problems import InputError, PeerError, Problem
from edge_agent._base.schema import NAME_LENGTH_MAX, Name, PerUnit, Settings, problems_of, validate
from edge_agent._base.supervision import Heartbeat, Stop, stop_on_signals
from edge_agent._base.version import VERSION

__all__ = [
    "LOG_FORMATS",
    "NAME_LENGTH_MAX",
    "VERSION",
    "Heartbeat",
    "InputError",
    "Name",
    "PeerError",
    "PerUnit",
    "Problem",
    "RunError",
    "SayOnce",
    "Settings",
    "Stop",
    "add_service_options",
    "decode",
    "exit_after",
    "marked_encoding",
    "printable",
    "problems_of",
    "read_bytes",
    "read_toml",
    "seconds",
    "start_logging",
    "stop_on_signals",
    "validate",
]
