"""Kill `daq run --resume` at random instants, start-up included, and check what is left each time.

Usage: python benchmarks/kills.py [KILLS]
"""

import random
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from rigs import config_text, instant_meter

COMMAND = [
    sys.executable,
    "-m",
    "daq",
    "run",
    "c.toml",
    "--out",
    "run.sqlite",
    "--csv",
    "run.csv",
    "--resume",
]
KILLS_FOR_EACH_RUN = 5


def check(folder: Path, shown: str) -> int:
    """Assert that the run holds all that was shown or written to the CSV; return its number of scans."""
    rows = (folder / "run.csv").read_text().split("\n")[1:-1] if (folder / "run.csv").exists() else []
    if not (folder / "run.sqlite").exists():
        assert not shown
        assert not rows
        return 0
    # A copy is checked, so that the next start meets the files as the kill left them.
    with tempfile.TemporaryDirectory() as copy:
        for path in folder.glob("run.sqlite*"):
            shutil.copy(path, copy)
        with closing(sqlite3.connect(Path(copy, "run.sqlite"))) as run:
            assert run.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            values = [value for (value,) in run.execute("SELECT value_1 FROM scans ORDER BY scan")]
    for number, text in re.findall(r"scan (\d+) .*? t1=(\S+) ", shown):
        assert f"{values[int(number) - 1]:.3f}" == text
    assert [row.split(",")[2] for row in rows] == [f"{value:.10g}" for value in values[: len(rows)]]
    return len(values)


def main() -> None:
    kills, rng = int(sys.argv[1]) if sys.argv[1:] else 200, random.Random(0)
    logging = total = 0
    with instant_meter(20) as address:
        for _ in range(kills // KILLS_FOR_EACH_RUN):
            with tempfile.TemporaryDirectory() as name:
                folder, scans = Path(name), 0
                (folder / "c.toml").write_text(config_text(address, 20, rng.choice([0, 0.002, 0.05])))
                for _ in range(KILLS_FOR_EACH_RUN):
                    with subprocess.Popen(
                        COMMAND, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
                    ) as process:
                        time.sleep(rng.uniform(0.3, 1.6))
                        assert process.poll() is None, "it should have resumed"
                        process.kill()
                        before, scans = scans, check(folder, process.communicate()[0])
                    assert scans >= before
                    logging += scans > before
                subprocess.run([*COMMAND, "--scans", "1"], cwd=folder, check=True, capture_output=True)
                assert check(folder, "") == scans + 1 == (folder / "run.csv").read_text().count("\n") - 1
                total += scans
    print(f"{kills} kills, {logging} of them after logging began, {total} scans: none lost, no file corrupt")


if __name__ == "__main__":
    main()
