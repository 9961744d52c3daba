import os

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.model")

settings.register_profile("castplan", derandomize=True, deadline=None, database=None)
settings.load_profile("castplan")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def _fail_if_skipped(report):
    """CI installs every program that the tests need, so there a skip is a fault."""
    if report.skipped and os.environ.get("CASTPLAN_TESTS_MUST_RUN"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure here: {report.longrepr}"
    return report
