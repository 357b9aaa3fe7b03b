"""`daq convert` on a million rows, beside pandas reading and writing the same rows.

    python benchmarks/convert_file.py [ROWS]

Each is a process of its own, timed by its CPU time with start-up included, best of three.
The target is a ratio of at most 2, with memory that does not grow with the file.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

PANDAS = """
import sys, pandas
source, out, separator, decimal = sys.argv[1:]
pandas.read_csv(source, sep=separator, decimal=decimal).to_csv(out, index=False)
"""
JUNCTION = ["--cold-junction-column", "cj_C"]
#: The header, a row, the decimal mark, and the options beside `--column emf_mV`.
FILES = {
    "two columns": ("t,emf_mV", "{t},{emf:.6f}", ".", ["--cold-junction", "0"]),
    "time and junction": ("time,emf_mV,cj_C", "{time},{emf:.6f},{cj:.2f}", ".", JUNCTION),
    "quoted times": ('"time","emf_mV","cj_C"', '"{time}",{emf:.6f},{cj:.2f}', ".", JUNCTION),
    "decimal comma": ("time;emf_mV;cj_C", "{time};{emf:.6f};{cj:.2f}", ",", JUNCTION),
    "unit in a column": ("t,emf_mV,Unit", "{t},{emf:.6f},mV", ".", ["--cold-junction", "0"]),
    "unit in the cells": ("t,emf_mV", "{t},{emf:.6f} mV", ".", ["--cold-junction", "0"]),
}


def write(path: Path, header: str, row: str, decimal: str, rows: int) -> None:
    random = np.random.default_rng(0)
    times = np.datetime_as_string(np.datetime64("2026-01-01T00:00:00") + np.arange(rows)).tolist()
    cells = zip(
        times, random.uniform(-4, 50, rows).tolist(), random.uniform(20, 30, rows).tolist(), strict=True
    )
    lines = (row.format(t=t, time=time, emf=emf, cj=cj) for t, (time, emf, cj) in enumerate(cells))
    path.write_text("\n".join([header, *lines, ""]).replace(".", decimal))


def measure(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one Python process."""
    me = psutil.Process()
    before = me.cpu_times()
    child = psutil.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL)
    peak = 0
    while True:
        try:
            peak = max(peak, child.memory_info().rss)
            assert child.wait(0.05) == 0
            break
        except psutil.TimeoutExpired:
            pass
    after = me.cpu_times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, peak / 1e6


def main(rows: int) -> None:
    print(f"{rows:,} rows\n{'file':20}{'daq s':>8}{'pandas s':>10}{'ratio':>7}{'daq MB':>8}{'pandas MB':>11}")
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "log.csv"), Path(folder, "out.csv")
        for name, (header, row, decimal, options) in FILES.items():
            write(source, header, row, decimal, rows)
            convert = ["-m", "daq", "convert", "K", source, "--column", "emf_mV", *options, "--out", out]
            ours = min(measure(*convert, "--overwrite") for _ in range(3))
            assert out.read_text().count(",ok\n") == rows
            peer = min(
                measure("-c", PANDAS, source, out, ";" if ";" in row else ",", decimal) for _ in range(3)
            )
            print(
                f"{name:20}{ours[0]:8.2f}{peer[0]:10.2f}{ours[0] / peer[0]:7.2f}{ours[1]:8.0f}{peer[1]:11.0f}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
