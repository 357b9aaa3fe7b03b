import math
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.programs import program

AWKWARD_UNIT = 'a"b\\c'


@pytest.fixture
def run(live):
    run = live(
        "good",
        "bad",
        units={"good": AWKWARD_UNIT},
        simulated=True,
        config={"alarms": {"hot": {}, "cold": {}}},
    )
    run.scan(1, 2)
    run.scan(850.25, math.nan, late_us=1500)
    run.event("alarm", "hot")
    run.event("gap", missed=3)
    run.event("disconnect", "meter")
    return run


def scrape(site):
    """Each sample's value, by its name and its own labels."""
    found = {}
    for family in text_string_to_metric_families(site.get("/metrics").text):
        for name, labels, value, *_ in family.samples:
            assert (labels.pop("run"), labels.pop("simulated")) == ("test", "true")
            found[name, *labels.values()] = value
    return found


def test_a_live_run_shows_all_but_the_value_of_a_faulty_channel(run, serve):
    found = scrape(serve(run.path))
    assert {key: value for key, value in found.items() if key[0] == "daq_channel_value"} == {
        ("daq_channel_value", "good", AWKWARD_UNIT): 850.25
    }
    expected = {
        ("daq_channel_status", "bad", "open"): 1,
        ("daq_channel_status", "bad", "ok"): 0,
        ("daq_alarm_active", "hot"): 1,
        ("daq_alarm_active", "cold"): 0,
        ("daq_instrument_up", "meter"): 0,
        ("daq_scan_lateness_seconds",): 0.0015,
        ("daq_scans_total",): 2,
        ("daq_missed_deadlines_total",): 3,
        ("daq_run_state", "live"): 1,
    }
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize("state", ["stale", "finished", "interrupted"])
def test_a_run_that_is_not_live_shows_no_value(live, serve, state):
    run = live("a")
    run.scan(850.25, ago_s=3600 * (state == "stale"))
    if state == "finished":
        run.event("end")
    if state == "interrupted":
        run.writer.close()
    text = serve(run.path).get("/metrics").text
    assert f'daq_run_state{{run="test",simulated="false",state="{state}"}} 1.0' in text
    assert not any(word in text for word in ("850.25", "daq_channel", "daq_instrument_up"))


def test_promtool_finds_nothing_wrong(run, serve):
    text = serve(run.path).get("/metrics").text
    assert "daq_channel_value{" in text
    checked = subprocess.run(
        [program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")


def test_without_the_extra_the_route_names_it(run, serve, monkeypatch):
    monkeypatch.setitem(sys.modules, "prometheus_client", None)
    site = serve(run.path)
    reply = site.get("/metrics")
    assert (reply.status, "thermodaq[prometheus]" in reply.text) == (501, True)
    assert site.get("/api/run").status == 200
