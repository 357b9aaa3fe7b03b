"""`daq.connect`, and the rig that it returns."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from numbers import Integral
from pathlib import Path
from queue import SimpleQueue
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from daq.acquisition.clock import Clock
from daq.acquisition.scanner import Scanner
from daq.acquisition.station import Station
from daq.acquisition.worker import Done, Worker
from daq.config import load_config
from daq.config.header import describe
from daq.config.model import Config, Instrument
from daq.errors import DaqError, InputError
from daq.outputs.actions import Actions
from daq.outputs.follower import Follower
from daq.outputs.mqtt import Broker, Publisher
from daq.records import EventKind
from daq.rig.continuation import check_channels, continue_header, make_clock, parse_speed
from daq.rig.journal import Journal
from daq.rig.recorder import Recorder
from daq.status import STATUS_NAMES
from daq.store.reader import RunReader
from daq.store.writer import RunWriter
from drivers.contract import Context, Driver
from drivers.settings import parse_seconds

if TYPE_CHECKING:
    from daq.simulation import Bench
    from daq.uncertainty import Budget
    from drivers.trace import TraceFile

# A simulated instrument answers at once or never, so a run on virtual time need not sit out long timeouts.
_VIRTUAL_TIMEOUT_S = 1.0
END_MESSAGES = {
    "scans": "all scans taken",
    "duration": "the duration has passed",
    "stopped": "stopped by the program",
    "closed": "closed by the program",
    "interrupted": "stopped by Ctrl-C",
    "terminated": "stopped by a signal",
}


@dataclass(frozen=True)
class Reading:
    #: In `unit`. None unless the status is `ok` or `extrapolated`.
    value: float | None
    #: In volts or ohms; None if there was no signal.
    raw: float | None
    status: str
    unit: str


@dataclass(frozen=True)
class Summary:
    """Counts since the rig was connected."""

    scans: int
    #: Deadlines that were skipped.
    missed: int
    #: Readings without a value.
    faults: int
    #: Every alarm that has been active.
    alarms: tuple[str, ...]


def connect(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    simulate: bool = False,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    speed: float | str = 1.0,
) -> Rig:
    """Open the instruments of a config, given as a path or a dict. Use the result in a `with` block.

    `out` is the run file; without it nothing is stored. `resume` continues that file if it exists.
    `speed` is for a simulation: a factor, or "max" for virtual time.
    """
    rig = Rig(load_config(config), simulate, None if out is None else Path(out), resume, speed)
    if rig._broker and out is None:
        rig._journal.warn("mqtt", "nothing is published without a run file. Name one with out=.")
    rig._connect()
    return rig


class Rig:
    """Connected instruments. Made by `daq.connect`."""

    def __init__(
        self, config: Config, simulate: bool, out: Path | None, resume: bool, speed: float | str
    ) -> None:
        """Check all that can be checked, and claim the run file, with no instrument touched."""
        if resume and out is None:
            raise InputError("there is no run to resume. Name its file with --out, or out=.")
        factor = parse_speed(speed, simulate)
        self._config = config
        #: True if any reading is simulated, whether by this rig or by `daq sim`.
        self.simulated = simulate
        self._bench: Bench | None = None
        self._reason = "closed"
        self._state = "new"
        self._workers: list[Worker] = []
        self._done: SimpleQueue[Done] = SimpleQueue()
        self._broker = Broker(config.settings.mqtt, config.folder) if config.settings.mqtt else None
        with ExitStack() as undo:
            self._writer = None if out is None else RunWriter(out, resume)
            self._earlier = self._writer.earlier if self._writer else None
            if self._writer:
                undo.callback(self._writer.close)
            if self._earlier:
                check_channels(self._earlier, config)
            self._clock: Clock = make_clock(factor, config, self._earlier)
            self._journal = Journal(self._clock)
            self._actions = Actions(config, self._journal.warn)
            self._recorder = Recorder(config, self._clock, self._journal, self._actions.hear)
            self._scanner = Scanner(
                self._workers, self._done, self._clock, config.interval_s, self._recorder.take
            )
            self._journal.elapsed_s = self._scanner.elapsed_s
            self._undo = undo.pop_all()

    def _connect(self, trace: TraceFile | None = None) -> None:
        """Open the instruments, and only then make the run file."""
        try:
            addresses = self._simulate() if self.simulated else {}
            self._state = "opening"
            for name, instrument in self._config.instruments.items():
                self._workers.append(self._worker(instrument, addresses.get(name), trace))
            self._scanner.open()
            self._identities = {worker.name: worker.station.identity for worker in self._workers}
            self.simulated |= any("SIMULATED" in identity for identity in self._identities.values())
            self._begin()
            self._warn_of_setup()
            self._actions.start(self.simulated)
            self._recorder.start(self._writer)
            self._state = "open"
            if self._broker and self._writer:
                self._follow(Publisher(self._broker, RunReader(self._writer.path), self._journal))
        except BaseException:
            self.close()
            raise

    def _simulate(self) -> dict[str, str]:
        from daq.simulation import Simulation

        simulation = Simulation(self._config, self._clock)
        self._undo.callback(simulation.close)
        self._bench = simulation.bench
        return simulation.addresses

    def _follow(self, output: Follower) -> None:
        """Start an output. It is closed after the end of the run is stored."""
        self._undo.callback(output.close)
        output.start()

    def _worker(self, instrument: Instrument, address: str | None, trace: TraceFile | None) -> Worker:
        name, clock = instrument.name, self._clock
        options = instrument.options.model_copy(update={"address": address} if address else {})
        context = Context(
            name=name,
            interval_s=self._config.interval_s,
            now=clock.now,
            sleep=clock.sleep,
            longest_wait_s=_VIRTUAL_TIMEOUT_S if clock.virtual else None,
            warn=partial(self._journal.warn, name),
            trace=trace.recorder(name) if trace else None,
        )

        def report(kind: EventKind, message: str, data: dict[str, object]) -> None:
            self._journal.record(kind, name, message, data)

        make_driver: Callable[[], Driver] = partial(instrument.driver, options, instrument.inputs, context)
        return Worker(
            name, Station(make_driver(), clock, self._config.interval_s, report), make_driver, self._done
        )

    def _begin(self) -> None:
        journal = self._journal
        warned_while_opening = [journal.events.popleft() for _ in range(len(journal.events))]
        header = describe(self._config, self._identities, self.simulated)
        if self._earlier:
            header = continue_header(self._earlier, header, journal, self._clock.start_s)
        else:
            journal.record("start", "", "simulated run started" if self.simulated else "run started")
        for name, identity in self._identities.items():
            journal.record("connect", name, identity or "connected", {"identity": identity})
        journal.events.extend(warned_while_opening)
        if self._writer:
            self._writer.begin(header)

    def _warn_of_setup(self) -> None:
        for warning in self._config.warnings:
            self._journal.warn("", warning)
        for worker in self._workers:
            if 0 < self._config.interval_s < (needed_s := worker.station.driver.scan_time_s()):
                self._journal.warn(
                    worker.name,
                    f"a scan takes about {needed_s:.2g} s, so the interval of {self._config.interval_s:g} s "
                    "cannot be met and deadlines will be skipped. Lengthen the interval or lower nplc.",
                )

    @property
    def bench(self) -> Bench:
        """The simulated bench, to set temperatures and inject faults."""
        if self._bench is None:
            raise DaqError("this rig has no simulated bench. Connect with simulate=True.")
        return self._bench

    @property
    def alarms(self) -> tuple[str, ...]:
        """The alarms that are active now."""
        return self._recorder.alarms.active

    def scan(self) -> dict[str, Reading]:
        """Read every channel now, store the scan, and return it. Virtual time moves on by one interval."""
        before = self._recorder.counts["scans"]
        self._acquire(1, math.inf, at_once=True)
        latest = self._recorder.latest
        if latest is None or self._recorder.counts["scans"] == before:
            raise DaqError("stopped before the scan was taken.")
        columns = (latest.value[0].tolist(), latest.raw[0].tolist(), latest.status[0].tolist())
        return {
            channel.name: Reading(_known(value), _known(raw), STATUS_NAMES[status], channel.unit)
            for channel, value, raw, status in zip(self._config.channels.values(), *columns, strict=True)
        }

    def uncertainty(self, channel: str) -> Budget:
        """The uncertainty of a channel in the latest scan: its `components`, and U (k = 2) as `expanded`."""
        from daq.uncertainty import Uncertainty

        if (latest := self._recorder.latest) is None:
            raise DaqError("there is no reading yet. Call scan first.")
        return Uncertainty(self._config).budget(latest, channel)

    def run(self, scans: int | None = None, duration: float | str | timedelta | None = None) -> Summary:
        """Scan at the config's interval until there are `scans` more, `duration` has passed, or `stop` is called."""
        if scans is not None and (not isinstance(scans, Integral) or scans < 0):
            raise InputError(f"scans must be a whole number, 0 or more, not {scans!r}.")
        try:
            given = duration.total_seconds() if isinstance(duration, timedelta) else duration
            duration_s = math.inf if given is None else parse_seconds(given)
        except ValueError as error:
            raise InputError(str(error)) from None
        counts = self._recorder.counts
        before = counts["scans"]
        if not self._acquire(math.inf if scans is None else scans, duration_s, at_once=False):
            self._reason = "scans" if counts["scans"] - before == scans else "duration"
        return self._summary()

    def _summary(self) -> Summary:
        counts = self._recorder.counts
        return Summary(counts["scans"], counts["missed"], counts["faults"], tuple(self._recorder.alarms.seen))

    def _acquire(self, scans: float, duration_s: float, at_once: bool) -> bool:
        """True if it was stopped."""
        if self._state != "open":
            raise DaqError("this rig is closed. Call daq.connect again.")
        if not self._scanner.stopping:
            self._reason = "closed"
        self._scanner.run(scans, duration_s, at_once)
        self._recorder.flush()
        stopped, self._scanner.stopping = self._scanner.stopping, False
        return stopped

    def stop(self) -> None:
        """End `run` after the scan in hand. Safe from another thread or a signal handler."""
        self._stop("stopped")

    def _stop(self, reason: str) -> None:
        self._reason = reason
        self._scanner.stop()

    def close(self) -> None:
        """Return the instruments to local and finish the run file."""
        self._close(self._reason, END_MESSAGES[self._reason])

    def _close(self, reason: str, message: str) -> None:
        state, self._state = self._state, "closed"
        with self._undo:
            if state in ("opening", "open"):
                for name in self._scanner.close():
                    self._journal.warn(name, "is still busy, and was not returned to local")
            if state == "open":
                self._recorder.flush()
                self._actions.close()
                self._recorder.close(reason, message)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if isinstance(error, KeyboardInterrupt):
            self._reason = "interrupted"
        if isinstance(error, Exception):
            self._close(
                "error",
                f"ended by an error: {error if isinstance(error, DaqError) else type(error).__name__}",
            )
        self.close()


def _known(number: float) -> float | None:
    return None if math.isnan(number) else number
