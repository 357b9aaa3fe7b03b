"""Where any thread of a run reports an event or a warning."""

import logging
import time
from collections import deque
from collections.abc import Callable

from daq.acquisition.clock import Clock
from daq.records import Event, EventKind

_log = logging.getLogger("daq")
# A subject that warns with every scan must not fill the disk.
_MOST_WARNINGS = 10
_PER_S = 600.0


class Journal:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._warned: dict[str, deque[float]] = {}
        self.elapsed_s: Callable[[], float] = lambda: clock.start_s
        #: Waiting for the recorder.
        self.events: deque[Event] = deque()
        #: Warnings that still hold, by subject.
        self.troubles: dict[str, str] = {}

    def record(
        self, kind: EventKind, subject: str, message: str, data: dict[str, object] | None = None
    ) -> None:
        time_us = round(self._clock.utc() * 1e6)
        self.events.append(Event(time_us, round(self.elapsed_s(), 6), kind, subject, message, data or {}))

    def warn(self, subject: str, message: str) -> None:
        recent = self._warned.setdefault(subject, deque(maxlen=_MOST_WARNINGS))
        if subject and len(recent) == _MOST_WARNINGS and time.monotonic() - recent[0] < _PER_S:
            return
        recent.append(time.monotonic())
        self.record("warning", subject, message)
        _log.warning("%s%s", f"{subject}: " * bool(subject), message)

    def trouble(self, subject: str, message: str | None) -> None:
        """Keep a warning on show until it is withdrawn with None."""
        if message is not None:
            if subject not in self.troubles:
                self.warn(subject, message)
            self.troubles[subject] = message
        elif self.troubles.pop(subject, None) is not None:
            self.warn(subject, "working again")
