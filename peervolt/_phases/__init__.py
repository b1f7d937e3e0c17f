"""Finds the houses whose phase is recorded wrongly, from a recording of their voltages."""

from peervolt._phases.recorder import record
from peervolt._phases.recording import Header, Sample, read_recording
from peervolt._phases.report import as_json, as_text
from peervolt._phases.survey import survey

__all__ = ["Header", "Sample", "as_json", "as_text", "read_recording", "record", "survey"]
