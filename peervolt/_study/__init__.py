"""Checks, comparisons and hosting capacity, told in the terminal and in a report."""

from peervolt._study.checkup import check
from peervolt._study.comparison import compare
from peervolt._study.conclusion import conclude
from peervolt._study.console import note, print_table, progress, say
from peervolt._study.effort import suggest_fast
from peervolt._study.hosting.study import Question, find_hosting
from peervolt._study.report.chart import Chart, Series
from peervolt._study.report.page import Cell, Row, Section, Table, write_chart, write_page
from peervolt._study.report.plots import inverters_chart, voltage_chart
from peervolt._study.report.words import describe
from peervolt._study.results_dir import claim_results_dir

__all__ = [
    "Cell",
    "Chart",
    "Question",
    "Row",
    "Section",
    "Series",
    "Table",
    "check",
    "claim_results_dir",
    "compare",
    "conclude",
    "describe",
    "find_hosting",
    "inverters_chart",
    "note",
    "print_table",
    "progress",
    "say",
    "suggest_fast",
    "voltage_chart",
    "write_chart",
    "write_page",
]
