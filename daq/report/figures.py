"""Which charts a report has."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from daq.outputs.plots import alarm_channels, plots
from daq.records import Header
from daq.report.chart import MOST_LINES, POINTS, Chart
from daq.report.history import Listing
from daq.store.envelope import envelope
from daq.store.reader import RunReader
from daq.survey.result import Survey
from daq.units import Floats


def _extent(low: Floats, high: Floats) -> tuple[float, float]:
    return float(np.fmin.reduce(low, axis=None)), float(np.fmax.reduce(high, axis=None))


def run_charts(
    reader: RunReader, columns: Sequence[int], times_s: tuple[float, float], history: Mapping[str, Listing]
) -> Iterator[Chart]:
    channels, points = reader.header.channels, envelope(reader, *times_s, POINTS)
    groups = {title: [c for c in group if c in columns] for title, group in plots(reader.header).items()}
    for rank, (title, group) in enumerate(item for item in groups.items() if item[1]):
        for part in np.array_split(group, -(-len(group) // MOST_LINES)):
            values = _extent(points.low[:, part], points.high[:, part])
            chart = Chart(title, times_s, values, 150 if rank else 280)
            for column in part.tolist():
                chart.draw(
                    channels[column].name, points, column, points.low[:, column], points.high[:, column]
                )
            for value, label in _alarm_limits(reader.header, {line.name for line in chart.lines}):
                chart.level(value, label)
            for kind in ("alarm", "note") * (not rank):
                events = [row.event for row in history[f"{kind}s"].rows]
                chart.mark([event.elapsed_s for event in events if event.kind == kind], kind)
            yield chart


def _alarm_limits(header: Header, names: set[str]) -> Iterator[tuple[float, str]]:
    for name, alarm in header.config.get("alarms", {}).items():
        if names.intersection(alarm_channels(alarm)):
            limits = [alarm[key] for key in ("high", "low") if alarm.get(key) is not None]
            yield from ((limit, f"{name} {limit:g}") for limit in limits)


def survey_charts(reader: RunReader, survey: Survey) -> Iterator[Chart]:
    """The whole record, then the soak at the scale of its limits."""
    limits, sensors, soak, times = survey.limits, survey.sensors, survey.soak, survey.traces.elapsed_s
    spans = [(float(times[0]), float(times[-1]))]
    if soak:
        margin_s = 0.2 * (times[soak.last] - times[soak.first]) + limits.settling_s
        spans.append(
            (max(times[0], times[soak.first] - margin_s), min(times[-1], times[soak.last] + margin_s))
        )
    for close, times_s in enumerate(spans):
        points = envelope(reader, *times_s, POINTS)
        low, high = (sensors.corrected(edge[:, sensors.columns]) for edge in (points.low, points.high))
        shown = survey.traces.value[soak.first : soak.last + 1] if soak and close else survey.traces.value
        least, most = _extent(shown, shown)
        room = 0.1 * (limits.high - limits.low)
        values = float(np.fmin(least, limits.low - room)), float(np.fmax(most, limits.high + room))
        chart = Chart(f"Temperature, {limits.symbol}", times_s, values, 280 if close else 200)
        for place, (name, column) in enumerate(zip(sensors.names, sensors.columns, strict=True)):
            chart.draw(name, points, column, low[:, place], high[:, place])
        if close:
            chart.level(limits.high, f"upper limit {limits.high:g}")
            chart.level(limits.low, f"lower limit {limits.low:g}")
        else:
            chart.level(limits.setpoint, f"set point {limits.setpoint:g}")
        if soak:
            chart.shade(times[soak.first], times[soak.last], "soak" if soak.settled else "not settled")
        yield chart
