"""Scans a second at interval 0, beside a bare pyvisa loop that only writes the replies to a CSV.

Ours converts every channel, and commits to the run file with a sync to disk. Each figure is the median of
alternating rounds.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyvisa
from rigs import config, config_text, instant_meter

import daq

ROUNDS = 5
SECONDS = 2.0


def bare(address: str, channels: int, folder: Path) -> float:
    meter = pyvisa.ResourceManager("@py").open_resource(
        address, read_termination="\n", write_termination="\n"
    )
    scans, began = 0, time.perf_counter()
    with meter, (folder / "bare.csv").open("w") as file:
        while (now := time.perf_counter()) < began + SECONDS:
            file.write(f"{now},{meter.query('READ?')}\n")
            scans += 1
    return scans / (time.perf_counter() - began)


def library(address: str, channels: int, folder: Path) -> float:
    with daq.connect(config(address, channels, 0), out=folder / "run.sqlite") as rig:
        began = time.perf_counter()
        summary = rig.run(duration=SECONDS)
        assert summary.faults == 0
        return summary.scans / (time.perf_counter() - began)


def command_with_csv(address: str, channels: int, folder: Path) -> float:
    (folder / "c.toml").write_text(config_text(address, channels, 0))
    command = ["run", "c.toml", "--out", "run.sqlite", "--csv", "run.csv", "--duration", str(SECONDS)]
    subprocess.run([sys.executable, "-m", "daq", *command], cwd=folder, check=True, capture_output=True)
    # The CSV may finish after the last scan, and that time counts.
    times = daq.open_run(folder / "run.sqlite").frame(channels="t1").index
    return len(times) / ((folder / "run.csv").stat().st_mtime - times[0].timestamp())


def main() -> None:
    for channels in (20, 200):
        rates: dict[str, list[float]] = {}
        with instant_meter(channels) as address:
            for _ in range(ROUNDS):
                for way in (bare, library, command_with_csv):
                    with tempfile.TemporaryDirectory() as folder:
                        rates.setdefault(way.__name__, []).append(way(address, channels, Path(folder)))
        for name, each in rates.items():
            rate = statistics.median(each)
            ratio = statistics.median(ours / peer for ours, peer in zip(each, rates["bare"], strict=True))
            print(
                f"{channels:3} channels  {name:17}{rate:8.0f} scans/s "
                f"{1e6 / rate / channels:6.2f} us a reading {ratio:5.2f} of bare"
            )


if __name__ == "__main__":
    main()
