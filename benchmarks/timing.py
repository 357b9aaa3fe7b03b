"""Lateness and drift of 20 channels at 10 Hz, beside a bare loop that sleeps until each deadline."""

import tempfile
import time
from pathlib import Path

import numpy as np
from rigs import config, instant_meter

import daq

INTERVAL_S = 0.1
SCANS = 600


def bare() -> np.ndarray:
    began, times = time.monotonic(), []
    for scan in range(SCANS):
        time.sleep(max(0.0, began + scan * INTERVAL_S - time.monotonic()))
        times.append(time.monotonic() - began)
    return np.array(times)


def ours() -> np.ndarray:
    with instant_meter(20) as address, tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run.sqlite")
        with daq.connect(config(address, 20, INTERVAL_S), out=out) as rig:
            print(f"missed deadlines: {rig.run(scans=SCANS).missed}")
        return daq.open_run(out).samples(channels="t1").elapsed_s.to_numpy()


def main() -> None:
    medians = []
    for way in (bare, ours):
        times = way()
        late_ms = (times - np.round(times / INTERVAL_S) * INTERVAL_S) * 1e3
        median, high, worst = np.percentile(late_ms, [50, 99, 100])
        drift = np.median(late_ms[-60:]) - np.median(late_ms[:60])
        print(
            f"{way.__name__}: late by {median:.3f} ms (median), {high:.3f} (99 %), {worst:.3f} (worst); "
            f"drift {drift:+.3f} ms"
        )
        medians.append(median)
    print(f"median lateness, ours over bare: {medians[1] / medians[0]:.2f}")


if __name__ == "__main__":
    main()
