"""What needs a process of its own: signals, kills, a real terminal, and `daq sim` at the other end."""

import os
import random
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from itertools import count

import pandas as pd
import pytest

import daq
from daq.store.reader import RunReader
from tests.plain_meter import config_for, write_toml
from tests.waiting import wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pseudo-terminals")


def test_a_run_logs_from_daq_sim_over_tcp_and_a_pseudo_terminal(spawn_daq, run_daq, tmp_path):
    config = config_for(None, zone={"sensor": "S", "cold_junction": "block"})
    config["instruments"]["ohmmeter"] = {"driver": "keysight-34401a", "address": "COM3"}
    config["channels"]["block"] = {"instrument": "ohmmeter", "sensor": "Pt100", "wires": 4}
    config["sim"] = {"noise": 0, "channels": {"zone": 1000.0, "block": 25.0}}
    server = spawn_daq("sim", write_toml(tmp_path / "sim.toml", config))
    for name, address in (server.stdout.readline().split() for _ in range(2)):
        config["instruments"][name]["address"] = address
    assert config["instruments"]["ohmmeter"]["address"].startswith("/dev/")
    out = tmp_path / "run.sqlite"
    assert (
        run_daq("run", write_toml(tmp_path / "run.toml", config), "--scans", 3, "--out", out).exit_code == 0
    )
    assert daq.open_run(out).frame().zone.tolist() == pytest.approx([1000] * 3, abs=0.005)
    assert daq.open_run(out).simulated


@pytest.mark.parametrize(("name", "reason"), [("SIGINT", "interrupted"), ("SIGTERM", "terminated")])
def test_a_signal_during_a_slow_reply_ends_the_run_cleanly(spawn_daq, plain_meter, tmp_path, name, reason):
    asked, signalled = threading.Event(), threading.Event()
    meter = plain_meter("1", lambda: asked.set() or (signalled.wait(30) and "2"), "3")
    config = config_for(meter, 0.01, v="volts")
    config["instruments"]["meter"] |= {"teardown": ["SYST:LOC"], "timeout": 30}
    out, csv = tmp_path / "run.sqlite", tmp_path / "run.csv"
    process = spawn_daq("run", write_toml(tmp_path / "c.toml", config), "--out", out, "--csv", csv)
    assert asked.wait(60)
    process.send_signal(getattr(signal, name))
    signalled.set()
    stdout, stderr = process.communicate()
    assert (process.returncode, "Traceback" in stderr) == (0, False)
    assert "Run ended: stopped by" in stdout
    values = daq.open_run(out).frame().v.tolist()
    assert values[:2] == [1, 2]
    assert pd.read_csv(csv)["v (V)"].tolist() == values
    assert daq.open_run(out).events().data.iloc[-1] == {"reason": reason}
    wait_for(lambda: meter.heard[-1] == "SYST:LOC")


def test_kill_9_loses_nothing_that_was_shown(spawn_daq, run_daq, plain_meter, tmp_path):
    rng, asked = random.Random(5), count()
    meter = plain_meter(lambda: next(asked))
    out, csv = tmp_path / "run.sqlite", tmp_path / "run.csv"
    command = (
        "run",
        write_toml(tmp_path / "c.toml", config_for(meter, v="volts")),
        "--out",
        out,
        "--csv",
        csv,
        "--resume",
    )
    for _ in range(3):
        process = spawn_daq(*command)
        shown = process.stdout.readline()
        until = len(meter.heard) + rng.randrange(1500)
        wait_for(lambda until=until: len(meter.heard) >= until)
        process.kill()
        shown += process.stdout.read()
        process.wait()
        with closing(sqlite3.connect(out)) as plain:
            assert plain.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            values = dict(plain.execute("SELECT scan, value_1 FROM scans"))
        assert all(
            values[int(scan)] == float(v) for scan, v in re.findall(r"scan (\d+) .* v=(\S+) V\n", shown)
        )
        assert not csv.exists() or csv.read_text().count("\n") - 1 <= len(values)
        assert RunReader(out).state() == "interrupted"
    assert run_daq(*command, "--scans", 2).exit_code == 0
    assert pd.read_csv(csv)["v (V)"].tolist() == daq.open_run(out).frame().v.tolist()
    assert daq.open_run(out).events().message.str.contains("after a crash").sum() == 3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.toml", "run.csv", "run.sqlite"]


def test_a_reader_of_the_output_that_goes_away_does_not_end_the_run(spawn_daq, plain_meter, tmp_path):
    config = write_toml(tmp_path / "c.toml", config_for(plain_meter("1"), 0.01, v="volts"))
    process = spawn_daq("run", config, "--out", tmp_path / "run.sqlite", "--scans", 40)
    process.stdout.close()
    assert process.wait() == 0
    assert len(daq.open_run(tmp_path / "run.sqlite").frame()) == 40


@pytest.mark.parametrize(("encoding", "unit"), [("utf-8", "°C"), ("ascii", "degC")])
def test_a_terminal_gets_a_live_table(spawn_daq, plain_meter, tmp_path, encoding, unit):
    alarms = {"alarms": {"hot": {"channel": "[red]t", "high": 25}}}
    config = config_for(
        plain_meter("10,9.9E37", "30,9.9E37"), 0.05, tables=alarms, **{"[red]t": "celsius", "v": "volts"}
    )
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONIOENCODING": encoding}
    arguments = (
        "run",
        write_toml(tmp_path / "c.toml", config),
        "--out",
        tmp_path / "run.sqlite",
        "--duration",
        0.5,
    )
    process = spawn_daq(*arguments, stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    written = b""
    with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # noqa: PTH123
        while chunk := terminal.read(65536):
            written += chunk
    screen = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", written.decode(encoding))
    assert process.wait() == 0
    assert re.search(rf"\[red\]t +30\.000 +{unit} +ok +10\.000 +30\.000", screen)
    assert re.search(r"v +- +V +overload", screen)
    assert re.search(r"scans stored .* of 0:00:0.*%", screen)
    assert "ALARM hot" in screen


def test_a_signal_while_connecting_is_a_clean_stop_that_leaves_no_file(spawn_daq, tmp_path):
    config = config_for(None, v="volts")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        config["instruments"]["meter"] = {"driver": "keysight-34401a", "address": address, "timeout": 60}
        process = spawn_daq("run", write_toml(tmp_path / "c.toml", config), "--out", tmp_path / "run.sqlite")
        with silent.accept()[0]:
            process.terminate()
            assert "Nothing was logged" in process.stderr.readline()
    assert process.wait() == 0
    assert [path.name for path in tmp_path.iterdir()] == ["c.toml"]


def test_a_pipe_that_nobody_reads_hides_no_alarm_and_does_not_hang_the_exit(plain_meter, tmp_path):
    ours, theirs = os.pipe()
    os.set_blocking(theirs, False)
    with suppress(BlockingIOError):
        while os.write(theirs, b"x"):
            pass
    os.set_blocking(theirs, True)
    alarms = {"alarms": {"hot": {"channel": "v", "high": 1}}}
    config = write_toml(
        tmp_path / "c.toml", config_for(plain_meter(*"0" * 30, "2"), 0.01, "C", alarms, v="volts")
    )
    impatient = (
        "import daq.cli, daq.cli.session as s; s._PATIENCE_S = s.PlainLines.last_step_s = 0.3; daq.cli.main()"
    )
    command = [
        sys.executable,
        "-c",
        impatient,
        "run",
        config,
        "--out",
        tmp_path / "run.sqlite",
        "--scans",
        "31",
    ]
    try:
        ended = subprocess.run(command, stdout=theirs, stderr=subprocess.PIPE, text=True, timeout=60)
    finally:
        os.close(ours)
        os.close(theirs)
    assert ended.returncode == 0
    assert "ALARM hot" in ended.stderr
