import subprocess
import sys

import pytest
from click.testing import CliRunner

from daq.cli import cli
from tests.plain_meter import PlainMeter


@pytest.fixture
def run_daq():
    """Run the command line in this process. A traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)

    return run


@pytest.fixture
def spawn_daq():
    """Start the command line in a process of its own, with its output piped."""
    started = []

    def spawn(*arguments, **options):
        command = [sys.executable, "-m", "daq", *map(str, arguments)]
        piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **piped | options))
        return started[-1]

    yield spawn
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def plain_meter():
    made = []

    def make(*replies, **options):
        made.append(PlainMeter(*replies, **options))
        return made[-1]

    yield make
    for meter in made:
        meter.close()
