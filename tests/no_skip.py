"""A pytest plugin: with EPIPLAN_NO_SKIP set, a run that skips a test fails."""

import os

import pytest

skipped = []


def pytest_runtest_logreport(report):
    if report.skipped:
        skipped.append(report.nodeid)


pytest_collectreport = pytest_runtest_logreport


def pytest_sessionfinish(session):
    if skipped and "EPIPLAN_NO_SKIP" in os.environ:
        print(f"\nerror: EPIPLAN_NO_SKIP is set, but these were skipped: {', '.join(skipped)}")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
