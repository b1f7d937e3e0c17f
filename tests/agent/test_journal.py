"""Which of an agent's notices are warnings."""

import logging

import pytest

from edge_agent._core import Notice
from edge_agent._gateway.journal import START_S, Journal

SILENT, BLIND = Notice("neighbour b is silent"), Notice("no fresh reading from the inverter")


@pytest.fixture
def warnings(caplog):
    caplog.set_level(logging.INFO)
    return lambda: [record.message for record in caplog.records if record.levelno >= logging.WARNING]


def test_only_what_outlasts_the_start_is_a_warning(warnings, caplog):
    journal = Journal(0)
    for notice in (SILENT, BLIND, SILENT.recovery()):
        journal.write(notice)
    journal.review(START_S - 1, all_is_well=False)
    assert warnings() == [] and len(caplog.records) == 3
    for late_s in (0, 1):
        journal.review(START_S + late_s, all_is_well=False)
    assert warnings() == [BLIND.text]


def test_once_all_was_well_a_fault_is_a_warning_and_its_end_is_not(warnings, caplog):
    journal = Journal(0)
    journal.review(1, all_is_well=True)
    journal.write(SILENT)
    journal.write(SILENT.recovery())
    assert warnings() == [SILENT.text]
    assert caplog.messages[-1] == "over: neighbour b is silent"
