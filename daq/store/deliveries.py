"""How much of a run each destination has acknowledged."""

from pathlib import Path
from typing import NamedTuple

from daq.store import access


class Cursor(NamedTuple):
    """The numbers of the last scan and the last event, of those stored or of those delivered."""

    scan: int = 0
    event: int = 0


def end_of_run(path: Path) -> Cursor:
    with access.visit(path) as connection:
        query = "SELECT (SELECT max(scan) FROM scans), (SELECT max(id) FROM events)"
        return Cursor(*(number or 0 for number in connection.execute(query).fetchone()))


def read_cursor(path: Path, destination: str) -> Cursor:
    with access.visit(path) as connection:
        query = "SELECT scan, event FROM deliveries WHERE destination = ?"
        return Cursor(*connection.execute(query, (destination,)).fetchone() or ())


def write_cursor(path: Path, destination: str, cursor: Cursor) -> None:
    """The run's writer waits for this, so it never waits for the disk: a lost cursor costs only duplicates."""
    with access.visit(path) as connection:
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA wal_autocheckpoint = 0")
        connection.execute("PRAGMA busy_timeout = 1000")
        with connection:
            connection.execute("INSERT OR REPLACE INTO deliveries VALUES (?, ?, ?)", (destination, *cursor))
