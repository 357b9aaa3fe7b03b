import math

import numpy as np
import pytest

from daq.store.envelope import envelope
from daq.store.reader import RunReader
from tests.runs import START_US, make_event, write_run


@pytest.fixture
def make_reader(tmp_path):
    return lambda channels, **options: RunReader(write_run(tmp_path / "run.sqlite", channels, **options))


def drawn(found, column=0):
    """The first and last time of each unbroken line."""
    return [(found.elapsed_s[part][0], found.elapsed_s[part][-1]) for part in found.stretches(column)]


def test_few_scans_are_given_as_they_are(make_reader):
    found = envelope(make_reader({"a": [1, 2, math.nan, 4, 5, 6], "b": range(6)}), 1, 4, 100)
    assert found.elapsed_s.tolist() == [1, 2, 3, 4]
    assert found.time_us[0] == START_US + 1_000_000
    np.testing.assert_array_equal(found.low[:, 0], [2, math.nan, 4, 5])
    np.testing.assert_array_equal(found.low, found.high)
    assert (drawn(found, 0), drawn(found, 1)) == ([(1, 1), (3, 4)], [(1, 4)])


@pytest.mark.parametrize(("start_s", "end_s"), [(10, 20), (-5, -1), (1.2, 1.8), (2, 1)])
def test_a_range_without_scans_is_empty(make_reader, start_s, end_s):
    found = envelope(make_reader({"a": [1, 2, 3]}), start_s, end_s, 100)
    assert (len(found), found.low.shape, found.stretches(0)) == (0, (0, 1), [])


def test_any_range_keeps_its_extremes_and_no_others(make_reader):
    random = np.random.default_rng(1)
    values = random.normal(size=40_000)
    reader = make_reader({"a": values})
    for _ in range(40):
        first, last = sorted(random.integers(len(values), size=2))
        points = int(random.choice([3, 50, 700]))
        found = envelope(reader, first, last, points)
        inside = values[first : last + 1]
        assert (found.low.min(), found.high.max()) == (inside.min(), inside.max())
        assert min(points / 3, len(inside)) <= len(found) <= points + 2
        assert abs(found.elapsed_s[found.high.argmax()] - first - inside.argmax()) <= 3 * len(inside) / points
        assert len(found.stretches(0)) == 1


def test_one_bad_reading_breaks_the_line_and_the_spike_beside_it_shows(make_reader):
    values = np.zeros(40_000)
    values[20_001:20_003] = math.nan, 99
    found = envelope(make_reader({"a": values, "b": np.zeros(40_000)}), -math.inf, math.inf, 100)
    assert [found.high[part, 0].max() for part in found.stretches(0)] == [0, 99, 0]
    assert len(found.stretches(1)) == 1


def test_a_long_outage_inside_a_summary_is_drawn_at_its_true_length(make_reader):
    elapsed_s = np.arange(40_000.0)
    elapsed_s[20_011:] += 30_000
    found = envelope(make_reader({"a": np.ones(40_000)}, elapsed_s=elapsed_s), 0, math.inf, 100)
    (_, stopped_s), (resumed_s, _) = drawn(found)
    assert 20_010 - 700 < stopped_s <= 20_010
    assert 50_011 <= resumed_s < 50_011 + 700


def test_an_outage_narrower_than_a_point_still_breaks_the_line(make_reader):
    elapsed_s = np.arange(40_000.0)
    elapsed_s[20_011:] += 5
    found = envelope(make_reader({"a": np.ones(40_000)}, elapsed_s=elapsed_s), 0, math.inf, 100)
    assert not any(start_s < 20_012 < end_s for start_s, end_s in drawn(found))
    assert len(drawn(found)) == 3


@pytest.mark.parametrize("points", [20, 5000])
@pytest.mark.parametrize(
    ("interval_s", "steps_s"),
    [
        (0.1, [0.7] * 2000),
        (0, [0.001, 0.001, 0.08, 0.002] * 500),
        (0, [4.0] * 2000),
        (1, [1, 1, 1, 2] * 500),
        (1, [60] * 1000 + [1] * 1000),
        (43_200, [43_200] * 2000),
    ],
)
def test_slow_or_uneven_scans_are_no_outage(make_reader, interval_s, steps_s, points):
    reader = make_reader({"a": np.ones(2000)}, elapsed_s=np.cumsum(steps_s), interval_s=interval_s)
    assert len(envelope(reader, 0, math.inf, points).stretches(0)) == 1


def test_a_resume_breaks_the_line_however_soon_it_came(make_reader):
    reader = make_reader({"a": np.ones(10)}, events=[make_event(5, "resume", first_scan=6)])
    assert drawn(envelope(reader, 0, 9, 100)) == [(0, 4), (5, 9)]
