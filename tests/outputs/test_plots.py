from dataclasses import replace

from daq.outputs.plots import plots
from tests.runs import make_header


def test_only_channels_of_one_kind_and_unit_share_a_plot():
    units = {"block": "degC", "emf": "V", "top": "degC", "spread": "degC", "ramp": "degC/min", "flow": "l/s"}
    units |= {"ratio": "", "count": "", "bottom": "degC"}
    header = make_header(units, units)
    changes = {"top": {"definition": {"cold_junction": "block"}}, "spread": {"is_temperature": False}}
    channels = tuple(replace(channel, **changes.get(channel.name, {})) for channel in header.channels)
    assert list(plots(replace(header, channels=channels)).items()) == [
        ("Temperature, °C", [2, 8]),
        ("Cold junction, °C", [0]),
        ("Voltage, V", [1]),
        ("Difference, °C", [3]),
        ("Rate, °C/min", [4]),
        ("l/s", [5]),
        ("ratio, no unit", [6]),
        ("count, no unit", [7]),
    ]
