import time
from types import SimpleNamespace

import numpy as np
import pytest

from daq.outputs.web.freshness import Freshness, usual_step_s
from tests.runs import make_scans


class Watcher:
    """Looks at a run at chosen moments of the server's clock."""

    def __init__(self, path, step_s, simulated=False):
        path.touch()
        self._reader = SimpleNamespace(path=path, header=SimpleNamespace(simulated=simulated))
        self._step_s = step_s
        self._freshness = Freshness(lambda: self._now)

    def overdue(self, now, number, wall_age_s=0.0):
        self._now = now
        scans = make_scans([[1]], [number * self._step_s], [round((time.time() - wall_age_s) * 1e6)])
        scans.number.fill(number)
        return self._freshness.judge(self._reader, scans, self._step_s)[1]


@pytest.mark.parametrize(
    ("step_s", "fresh_s", "stale_s"),
    [(0.001, 1.5, 2.5), (1, 2.5, 3.5), (60, 140, 160), (43_200, 43_300, 43_400)],
)
def test_a_scan_is_overdue_soon_after_its_time(tmp_path, step_s, fresh_s, stale_s):
    watcher = Watcher(tmp_path / "run", step_s)
    assert [watcher.overdue(now, 1) for now in (0, fresh_s, stale_s)] == [False, False, True]
    assert not watcher.overdue(stale_s + 0.5, 2)


def test_a_logger_that_hung_between_two_rare_looks_is_caught(tmp_path):
    watcher = Watcher(tmp_path / "run", 1)
    assert not watcher.overdue(0, 1)
    assert watcher.overdue(60, 6, wall_age_s=55)


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_wall_clock_changes_nothing(tmp_path, step_s):
    watcher = Watcher(tmp_path / "run", 1)
    assert not watcher.overdue(0, 1)
    assert not watcher.overdue(1, 2, wall_age_s=step_s)
    assert watcher.overdue(5, 2, wall_age_s=step_s)


def test_a_fast_simulation_is_judged_in_real_time(tmp_path):
    watcher = Watcher(tmp_path / "run", 600, simulated=True)
    assert not any(watcher.overdue(number, number, wall_age_s=-600 * number) for number in range(1, 9))
    assert watcher.overdue(13, 8)


def test_the_usual_step_follows_slow_instruments_and_ignores_an_outage():
    def step_s(elapsed_s, interval_s):
        return usual_step_s(make_scans(np.ones((len(elapsed_s), 1)), elapsed_s), interval_s)

    assert (step_s([0, 4, 8, 12], 1), step_s([0, 1, 900], 1), step_s([0], 5), step_s([0, 3, 6], 0)) == (
        4,
        1,
        5,
        3,
    )
