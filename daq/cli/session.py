"""One run from the command line, as `daq run` and `daq demo` do it: connect, log, show, sum up."""

import logging
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import click

from daq.cli.options import FILE, Command, recording, trace_option
from daq.config.model import Config
from daq.errors import InputError
from daq.outputs.csv_log import CsvLog, check_csv
from daq.outputs.follower import Follower
from daq.outputs.terminal import LiveTable, PlainLines, Warnings
from daq.outputs.web.address import Address, parse_address
from daq.outputs.web.process import WebPage
from daq.outputs.wording import count_text, span_text
from daq.rig.rig import END_MESSAGES, Rig
from daq.store.reader import RunReader
from drivers.settings import parse_seconds


@dataclass(frozen=True)
class RunOptions:
    sim: bool
    out: Path | None
    csv: Path | None
    csv_daily: bool
    scans: int | None
    duration: float | None
    resume: bool
    speed: str | None
    fail_on_alarm: bool
    trace: Path | None
    web: Address | None


def run_options(command: Command) -> Command:
    options = [
        click.option("--out", type=FILE, metavar="RUN.sqlite", help="The run file."),
        click.option("--csv", type=FILE, help="Also write each scan to this CSV."),
        click.option(
            "--csv-daily", is_flag=True, help="Start a new CSV, named by date, at each midnight UTC."
        ),
        click.option("--scans", type=click.IntRange(min=1), metavar="N", help="Stop after N scans."),
        click.option(
            "--duration",
            type=parse_seconds,
            metavar="D",
            help="Stop after this long, such as 90s, 30min or 12h.",
        ),
        click.option(
            "--resume", is_flag=True, help="Continue the run in --out, or start it if there is none."
        ),
        click.option("--speed", metavar="X|max", help="Simulate X times as fast; max never waits."),
        click.option("--fail-on-alarm", is_flag=True, help="Exit with status 3 if any alarm was active."),
        click.option(
            "--web",
            metavar="[HOST:]PORT",
            callback=lambda context, option, text: None if text is None else parse_address(text),
            help="Serve a live page and /metrics; 0 takes a free port.",
        ),
        trace_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def log(config: Config, options: RunOptions, kept: bool = True) -> None:
    """`kept` is false when the run file is a temporary one."""
    _check(options)
    out = options.out or _fresh_name(config.name, options.sim)
    rig = Rig(config, options.sim, out, options.resume, options.speed or 1.0)
    with ExitStack() as stack:
        warnings = stack.enter_context(collected_warnings())
        stack.enter_context(rig)
        written = check_csv(options.csv, options.csv_daily, rig._earlier) if options.csv else 0
        page = WebPage(out, options.web, rig._journal) if options.web else None
        if page:
            stack.callback(page.close)
        trace = stack.enter_context(recording(options.trace))
        # The instruments' last words belong in the trace.
        stack.push(rig)
        stack.enter_context(_stopping_on_signals(rig))
        rig._connect(trace)

        reader, journal = RunReader(out), rig._journal
        if kept:
            click.echo(f"Logging {'SIMULATED readings ' * rig.simulated}to {out}", err=True)
        if page:
            # The first output to start is the last to close, and this one lingers for its viewers.
            rig._follow(page)
            click.echo(page.announcement, err=True)
        followers: list[Follower] = [
            LiveTable(reader, journal, warnings, journal.troubles, options.scans, options.duration)
            if sys.stdout.isatty()
            else PlainLines(reader, journal, warnings)
        ]
        if options.csv:
            followers.append(CsvLog(options.csv, options.csv_daily, written, reader, journal))
        for follower in followers:
            rig._follow(follower)
        summary = rig.run(options.scans, options.duration)
        # Closing here keeps a second signal from cutting the end of the run short.
        rig.close()
    with suppress(OSError):
        click.echo(_summary(rig, reader, out if kept else None))
    if options.fail_on_alarm and summary.alarms:
        raise click.exceptions.Exit(3)


def _check(options: RunOptions) -> None:
    if options.resume and options.out is None:
        raise InputError("--resume needs --out, to name the run to continue.")
    if options.csv_daily and options.csv is None:
        raise InputError("--csv-daily needs --csv, to name the files.")
    if options.out and options.out.suffix.lower() in (".csv", ".xlsx", ".parquet", ".txt"):
        raise InputError(
            f"--out names the SQLite run file. For a CSV, use --csv {options.out.with_suffix('.csv')}."
        )
    files = [path.resolve() for path in (options.out, options.csv, options.trace) if path]
    if len(set(files)) < len(files):
        raise InputError("--out, --csv and --trace each need a file of their own.")


def _fresh_name(name: str, simulated: bool) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    stem += f"{'-simulated' * simulated}-{datetime.now(UTC).astimezone():%Y%m%d-%H%M%S}"
    names = (Path(f"{stem}{f'-{number}' * (number > 1)}.sqlite") for number in count(1))
    return next(path for path in names if not path.exists())


@contextmanager
def collected_warnings() -> Iterator[Warnings]:
    warnings, logger = Warnings(), logging.getLogger("daq")
    logger.addHandler(warnings)
    try:
        yield warnings
    finally:
        logger.removeHandler(warnings)
        with suppress(OSError):
            for message in warnings.take():
                click.echo(message, err=True)


@contextmanager
def _stopping_on_signals(rig: Rig) -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        rig._stop("interrupted" if number == signal.SIGINT else "terminated")

    before = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
            number = getattr(signal, name, None)
            # Under nohup a hang-up stays ignored.
            if number is not None and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                before[number] = signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _summary(rig: Rig, reader: RunReader, out: Path | None) -> str:
    summary, latest, dropped = rig._summary(), reader.latest(), rig._recorder.counts["dropped"]
    length = span_text(latest.elapsed_s[0] if len(latest) else 0.0)
    total = f" ({reader.count()} in the run)" * (reader.count() > summary.scans)
    lines = [
        f"{'SIMULATED run' if rig.simulated else 'Run'} ended: {END_MESSAGES[rig._reason]}.",
        f"{count_text(summary.scans, 'scan')}{total} in {length}, {count_text(summary.missed, 'missed deadline')}, "
        f"{count_text(summary.faults, 'faulty reading')}{f', {dropped} scans DROPPED' * bool(dropped)}.",
    ]
    if summary.alarms:
        lines.append(
            f"Alarms: {', '.join(name + ' (still active)' * (name in rig.alarms) for name in summary.alarms)}."
        )
    if out is not None:
        lines.append(f"Stored in {out}")
    return "\n".join(lines)
