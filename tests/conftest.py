import pytest
from click.testing import CliRunner

from daq.cli import cli


@pytest.fixture
def run_daq():
    """Run the command line in this process. A traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)

    return run
