"""Thirty simulated days of 20 channels on virtual time: the last day against the first, and the file's size."""

import tempfile
import time
from pathlib import Path

import psutil
from rigs import config

import daq

INTERVAL_S = 5
DAYS = 30


def main() -> None:
    settings = config("TCPIP::192.0.2.1::5025::SOCKET", 19, INTERVAL_S)
    settings["channels"]["ramp"] = {"formula": "rate(t1, '5 min')"}
    settings["alarms"] = {"hot": {"channel": "t1", "high": 800, "hysteresis": 5}}
    steps = [{"to": 900, "ramp": "8 h", "soak": "6 h"}, {"to": 100, "ramp": "10 h"}]
    settings["sim"] = {
        "profiles": {"daily": {"start": 100, "steps": steps, "repeat": True, "lag": "5 min"}},
        "channels": {f"t{i}": "daily" for i in range(1, 20)},
    }
    megabytes, micros = [], []
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run.sqlite")
        with daq.connect(settings, simulate=True, speed="max", out=out) as rig:
            for _ in range(DAYS):
                began = time.perf_counter()
                summary = rig.run(duration="1 d")
                micros.append((time.perf_counter() - began) / (86400 / INTERVAL_S) * 1e6)
                megabytes.append(psutil.Process().memory_info().rss / 1e6)
        size = out.stat().st_size
    seconds = sum(micros) * 86400 / INTERVAL_S / 1e6
    print(f"{summary.scans} scans at {INTERVAL_S} s, {summary.faults} faults, in {seconds:.0f} s")
    print(f"memory: {megabytes[0]:.1f} MB after day 1, {megabytes[-1]:.1f} MB after day {DAYS}")
    first, last = sum(micros[:5]) / 5, sum(micros[-5:]) / 5
    print(
        f"time a scan: {first:.0f} us in the first five days, {last:.0f} us in the last five ({last / first:.2f})"
    )
    print(f"size: {size / summary.scans / 20:.2f} bytes a reading")


if __name__ == "__main__":
    main()
