"""Raising, holding, latching and clearing."""

from collections.abc import Iterable, Iterator

from daq.alarms.conditions import Condition
from daq.config.model import Config
from daq.config.schema import AlarmSettings
from daq.records import Event, Scans, Statuses

# Elapsed times are rounded to a microsecond.
_ROUNDING_S = 2e-6


class _Alarm:
    def __init__(self, name: str, settings: AlarmSettings, config: Config) -> None:
        self._name = name
        self._settings = settings
        self._condition = Condition(settings, config)
        self.active = False
        self.acknowledged = False
        #: When the scans began to argue for the other state.
        self._since_s: float | None = None

    def update(self, scans: Scans, status: Statuses) -> Iterator[Event]:
        verdict = self._condition(scans, status)
        tripped = verdict.beyond | verdict.blind
        if not (verdict.clear if self.active else tripped).any():
            self._since_s = None
            return
        for row, elapsed_s in enumerate(scans.elapsed_s.tolist()):
            if not (verdict.clear if self.active else tripped)[row]:
                self._since_s = None
                continue
            first = self._since_s is None
            self._since_s = since_s = elapsed_s if self._since_s is None else self._since_s
            wait_s = self._condition.clear_after_s if self.active else self._settings.hold_off
            if elapsed_s - since_s < wait_s - _ROUNDING_S:
                continue
            if self.active and (self.acknowledged or not self._settings.latch):
                yield scans.event(row, "alarm_cleared", self._name, "back to normal")
            # One bad reading must not raise a limit alarm, whose action may well end a firing.
            elif not self.active and (verdict.beyond[row] or not first):
                yield scans.event(row, "alarm", self._name, verdict.explain(row), latch=self._settings.latch)
            else:
                continue
            self.active, self.acknowledged, self._since_s = not self.active, False, None


class Alarms:
    def __init__(self, config: Config) -> None:
        self._alarms = {
            name: _Alarm(name, settings, config) for name, settings in config.settings.alarms.items()
        }
        self._retired: list[str] = []
        #: Every alarm that has been active since the start or the resume.
        self.seen: dict[str, None] = {}

    @property
    def active(self) -> tuple[str, ...]:
        return tuple(name for name, alarm in self._alarms.items() if alarm.active)

    def restore(self, latest: Iterable[Event]) -> None:
        """Take up each alarm where the last event about it, in a run being resumed, left it."""
        for event in (event for event in latest if event.kind != "alarm_cleared"):
            if alarm := self._alarms.get(event.subject):
                alarm.active, alarm.acknowledged = True, event.kind == "acknowledge"
                self.seen[event.subject] = None
            else:
                self._retired.append(event.subject)

    def acknowledge(self, name: str) -> None:
        """Let a latched alarm clear as soon as its condition does."""
        if name in self.active:
            self._alarms[name].acknowledged = True

    def __call__(self, scans: Scans, status: Statuses) -> list[Event]:
        events = [scans.event(0, "alarm_cleared", name, "no longer in the config") for name in self._retired]
        self._retired = []
        events += [event for alarm in self._alarms.values() for event in alarm.update(scans, status)]
        self.seen |= {event.subject: None for event in events if event.kind == "alarm"}
        return events
