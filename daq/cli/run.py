"""`daq run`."""

from pathlib import Path
from typing import Any

import click

from daq.cli.options import FILE, sim_option
from daq.cli.session import RunOptions, log, run_options
from daq.config import load_config


@click.command("run")
@click.argument("config", type=FILE)
@sim_option
@run_options
def command(config: Path, **options: Any) -> None:
    """Log the channels of CONFIG until Ctrl-C, --scans or --duration.

    Without --out the run file is made in this folder, named after the run and the time.
    """
    log(load_config(config), RunOptions(**options))
