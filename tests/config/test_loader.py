import json
from pathlib import Path

import pytest

import daq
from daq.config import load_config, stored_config
from daq.config.header import describe
from tests.plain_meter import config_for

CONFIGS = Path(__file__).parents[2] / "configs"
K = {"sensor": "K", "cold_junction": 0}


def problems(config):
    with pytest.raises(daq.ConfigError) as raised:
        load_config(config)
    return dict(line.strip().split(": ", 1) for line in str(raised.value).splitlines()[1:])


def test_every_mistake_is_reported_at_once_with_its_key_and_a_suggestion():
    config = config_for(
        None,
        none={},
        slip={"sensor": "Pt10O"},
        bare={"sensor": "K"},
        typo={"sensor": "K", "cold_junction": "blok", "wirse": 4},
        hot={"sensor": "T", "cold_junction": 500},
        block={"sensor": "Pt100", "wires": 5},
        twin={**K, "input": 6},
        a={"formula": "b + 1"},
        b={"formula": "a + 1"},
        lost={**K, "instrument": "metre"},
        tables={"alarm": {}, "sim": {"sead": 1, "channels": {"hott": 1}}},
    )
    config["run"]["interval"] = "1 parsec"
    config["instruments"]["meter"]["timeuot"] = 1
    config["instruments"]["other"] = {"driver": "keysight-3497a"}
    found = problems(config)
    expected = {
        "alarm": "'alarms'",
        "run.interval": "not a duration",
        "instruments.meter.timeuot": "'timeout'",
        "instruments.other.driver": "'keysight-34970a'",
        "channels.none.sensor": "Missing",
        "channels.slip.sensor": "'Pt100'",
        "channels.bare.cold_junction": "Missing",
        "channels.typo.cold_junction": "'block'",
        "channels.typo.wirse": "'wires'",
        "channels.hot.cold_junction": "outside the range",
        "channels.block.wires": "2, 3 or 4",
        "channels.twin.input": "block",
        "channels.a.formula": "a needs b needs a",
        "channels.lost.instrument": "'meter'",
        "sim.sead": "'seed'",
        "sim.channels.hott": "'hot'",
    }
    assert found.keys() == expected.keys()
    assert {key: found[key] for key, text in expected.items() if text not in found[key]} == {}


@pytest.mark.parametrize(
    ("channels", "key", "text"),
    [
        ({"t": {"sensor": "K", "cold_junction": "t"}}, "t.cold_junction", "cycle"),
        ({"r": "ohms", "t": {"sensor": "K", "cold_junction": "r"}}, "t.cold_junction", "not a temperature"),
        (
            {"a": "celsius", "d": {"formula": "a - a"}, "t": {"sensor": "K", "cold_junction": "d"}},
            "t.cold_junction",
            "not a temperature",
        ),
        ({"t": {"sensor": "K", "cold_junction": True}}, "t.cold_junction", "neither"),
        ({"t": {"sensor": "K", "cold_junction": float("nan")}}, "t.cold_junction", "neither"),
        ({"t": {"sensor": "K", "cold_junction": "internal"}}, "t.cold_junction", "does not report"),
        ({"t": {"sensor": "K-cryo", "cold_junction": 77.35}}, "t.cold_junction", "77.35 K"),
        ({"t": {"sensor": "Pt100", "cold_junction": 0}}, "t.cold_junction", "Only a thermocouple"),
        ({"t": {**K, "wires": 4}}, "t.wires", "Only an RTD"),
        ({"t": {"sensor": "Pt100", "wires": 4, "lead_resistance": 1}}, "t.lead_resistance", "4-wire"),
        ({"t": {**K, "calibration": "absent.toml"}}, "t.calibration", "absent.toml"),
        ({"t": {**K, "unit": "F"}}, "t.unit", "run.unit"),
        ({"t": K, "f": {"formula": "t", "instrument": "meter"}}, "f.formula", "Keep one"),
        ({"t": K, "f": {"formula": "t", **K}}, "f.sensor", "gives a temperature"),
        ({"t": K, "f": {"formula": "rate(t, '1 s')"}}, "f.formula", "two intervals"),
    ],
)
def test_a_channel_that_makes_no_sense_is_refused(channels, key, text):
    found = problems(config_for(None, interval=1, **channels))
    assert list(found) == [f"channels.{key}"]
    assert text in found[f"channels.{key}"]


@pytest.mark.parametrize(
    "config",
    [
        {},
        {"channels": []},
        {"channels": {"a": 1}},
        {"run": 3},
        {"instruments": {"m": {"driver": 3}}},
        {"sim": []},
    ],
)
def test_tables_of_the_wrong_shape_are_errors_and_not_crashes(config):
    assert "channels" in problems(config)


@pytest.mark.parametrize(
    ("given", "celsius"), [(0, 0), ("32 F", 0), ("77.35 K", -195.8), ("-5 °C", -5), ("25", 25)]
)
def test_a_fixed_cold_junction_takes_any_unit(given, celsius):
    config = load_config(config_for(None, unit="F", t={"sensor": "K", "cold_junction": given}))
    assert config.channels["t"].cold_junction == pytest.approx(celsius)


@pytest.mark.parametrize(
    ("given", "seconds"), [(0.5, 0.5), ("250 ms", 0.25), ("2 min", 120), ("1h 30min", 5400)]
)
def test_an_interval_takes_any_unit(given, seconds):
    assert load_config(config_for(None, interval=given, t=K)).interval_s == seconds


def test_sensor_and_driver_names_ignore_case():
    config = config_for(None, a={"sensor": "k", "cold_junction": "b"}, b="PT100", c="Volts")
    config["instruments"]["meter"]["driver"] = "SCPI"
    loaded = load_config(config)
    assert [channel.definition["sensor"] for channel in loaded.channels.values()] == ["K", "Pt100", "volts"]
    assert loaded.order.index("b") < loaded.order.index("a")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_saved_by_notepad_loads(tmp_path, encoding):
    text = (CONFIGS / "bench.toml").read_text("utf-8").replace('name = "bench"', 'name = "Öfen 20 °C"')
    (tmp_path / "c.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    config = load_config(tmp_path / "c.toml")
    assert config.name == "Öfen 20 °C"
    assert ["Windows-1252" in warning for warning in config.warnings] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("interval = 1 s", "in quotes"),
        ('name = "C:\\Users"', "single quotes"),
        ("name = \u201cx\u201d", "curly"),
    ],
)
def test_a_toml_slip_shows_its_line_and_the_cure(tmp_path, line, hint):
    (tmp_path / "c.toml").write_text(f"[run]\n{line}\n", encoding="utf-8")
    with pytest.raises(daq.ConfigError, match=f"(?s)line 2.*{hint}"):
        load_config(tmp_path / "c.toml")


def test_a_run_holds_the_files_that_its_conversion_needs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("curve.csv").write_text("temperature_C,emf_mV\n0,0\n100,1\n200,2\n300,3\n")
    sensors = {"sensors": {"Mine": {"table": "curve.csv"}}}
    header = describe(
        load_config(config_for(None, t={"sensor": "mine", "cold_junction": 0}, tables=sensors)), {}, False
    )
    Path("curve.csv").unlink()
    assert stored_config(header).channels["t"].sensor.celsius(1.5) == pytest.approx(150)


def test_secrets_are_neither_stored_nor_repeated():
    actions = {"page": {"command": ["curl", "https://192.0.2.1/hunter2"]}}
    assert "hunter2" not in json.dumps(
        load_config(config_for(None, t=K, tables={"actions": actions})).document
    )
    found = problems(
        config_for(None, t=K, tables={"actions": {"mail": {"notify_env": "mailto://u:hunter2@x"}}})
    )
    assert "environment variable" in found["actions.mail.notify_env"]
    assert "hunter2" not in str(found)


@pytest.mark.parametrize(
    ("alarm", "key"),
    [
        ({"channel": "t"}, ""),
        ({"channel": "t", "high": 1, "rate": 1}, ""),
        ({"channel": "tt", "high": 1}, ".channel"),
        ({"high": 1}, ".channels"),
        ({"channel": "t", "deviation": 1}, ".channel"),
        ({"channels": ["t", "v"], "deviation": 1}, ".channels"),
        ({"channel": "t", "high": "100 F"}, ".high"),
        ({"channel": "t", "high": 1, "low": 2}, ".low"),
        ({"channel": "t", "rate": 1, "hysteresis": 1}, ".hysteresis"),
        ({"channel": "t", "high": 1, "actions": ["absent"]}, ".actions"),
        ({"instrument": "metre"}, ".instrument"),
    ],
)
def test_an_alarm_that_could_not_work_is_refused(alarm, key):
    assert list(problems(config_for(None, t=K, v="volts", tables={"alarms": {"a": alarm}}))) == [
        f"alarms.a{key}"
    ]


@pytest.mark.parametrize(("name", "given"), [("block", 101), ("7", 7)])
def test_a_cold_junction_that_may_mean_an_input_or_a_channel_is_refused(name, given):
    rtd = {"sensor": "Pt100", "wires": 4, "input": 101}
    config = config_for(None, **{name: rtd, "t": {"sensor": "K", "cold_junction": given}})
    with pytest.raises(daq.ConfigError, match=f'channels.t.cold_junction: .*write "{name}"'):
        load_config(config)
    config["channels"]["t"]["cold_junction"] = f"{given} C"
    assert load_config(config).channels["t"].cold_junction == given


def test_mistakes_in_sim_are_reported_with_the_rest():
    channels = {"t": -300, "v": {"deviation_uv": [1]}}
    sim = {"sim": {"channels": channels, "faults": [{"kind": "open", "channel": "f"}]}}
    with pytest.raises(daq.ConfigError, match="4 problems") as raised:
        load_config(config_for(None, -1, tables=sim, t="celsius", v="volts", f={"formula": "t"}))
    for key in ("run.interval", "sim.channels.t", "sim.channels.v", "sim.faults[1].channel"):
        assert f"{key}: " in str(raised.value)


@pytest.mark.parametrize("interval", [1e-300, "1e99 h"])
def test_an_interval_that_no_clock_can_count_is_refused(interval):
    with pytest.raises(daq.ConfigError, match="between a microsecond and 100 years"):
        daq.connect(config_for(None, interval, t=K), simulate=True)
