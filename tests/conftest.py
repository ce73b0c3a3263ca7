"""Where CKMEANS_ABSENT is set, as it is for every wheel, a skip that was not expected fails.

The variable lists the packages that the platform lacks, or is "*" for all of them.
"""

import os
import re

import pytest

_OF_THE_PLATFORM = (
    *("this CPU has no", "reads /proc", "needs fork", "needs free-threaded Python"),
    *("needs the sources", "needs a build with hooks", "the links lead into a checkout"),
)
_NEEDED_BY = {"pyarrow": ["dask.dataframe"], "matplotlib": ["PIL"], "sklearn": ["threadpoolctl"]}


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite runs on two workers, where pytest-xdist is installed."""
    is_whole = not config.option.file_or_dir and "PYTEST_XDIST_WORKER" not in os.environ
    if is_whole and getattr(config.option, "numprocesses", 0) is None and not config.option.usepdb:
        config.option.numprocesses = 2


def is_expected(reason, absent):
    if package := re.search(r"could not import '([\w.]+)", reason):
        lacking = absent.split()
        lacking += [part for name in lacking for part in _NEEDED_BY.get(name, ())]
        return absent == "*" or any(f"{package[1]}.".startswith(f"{name}.") for name in lacking)
    return any(words in reason for words in _OF_THE_PLATFORM)


def _fail_if_unexpected(report):
    absent = os.environ.get("CKMEANS_ABSENT")
    if absent is not None and report.skipped and not is_expected(report.longrepr[2], absent):
        report.outcome, report.longrepr = "failed", f"not expected: {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_unexpected((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_unexpected((yield))
