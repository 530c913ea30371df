import logging

import pytest
from click.testing import CliRunner

from benchmarks.recordings import DATA
from volcfast._cli.main import main

pytest_plugins = ["tests.support.labelled"]


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings; tests that ask for it skip where it is absent."""
    if not DATA.is_dir():
        pytest.skip(f"no real recordings at {DATA}; set VOLCFAST_DATA")
    return DATA


@pytest.fixture(scope="session")
def cli():
    """Run `volcfast ARGUMENTS...` in this process. A traceback fails the test."""

    def invoke(*arguments, input=None):
        words = [str(argument) for argument in arguments]
        try:
            return CliRunner().invoke(main, words, input=input, catch_exceptions=False)
        finally:
            reset_logging()

    return invoke


def reset_logging():
    """Undo what a command sets up, which would change what later tests find in `caplog`."""
    for package in ("volcfast", "volcfast_kernels", "volcfast_export"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.NOTSET)
        logger.handlers.clear()
