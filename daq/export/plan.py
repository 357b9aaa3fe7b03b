"""What an export holds, whatever its format."""

from collections.abc import Callable, Iterator, Sequence

from daq.errors import InputError
from daq.export.columns import choose_columns
from daq.export.resampling import Rows, each_period, each_scan
from daq.records import Scans
from daq.store.reader import RunReader
from daq.store.selection import Bound, Selection

_PERIODS_S = (1e-3, 1e9)


class Export:
    def __init__(
        self,
        reader: RunReader,
        channels: Sequence[str] = (),
        start: Bound = None,
        end: Bound = None,
        period_s: float | None = None,
        raw: bool = False,
    ) -> None:
        if period_s is not None and not _PERIODS_S[0] <= period_s <= _PERIODS_S[1]:
            raise InputError("the period of --resample must be from 1 ms to 30 years, such as '1 min'.")
        self.reader = reader
        self._positions = reader.columns(channels)
        self._selection = Selection(reader, start, end)
        self._period_s, self._raw = period_s, raw
        header = reader.header
        self._channels = [header.channels[position] for position in self._positions]
        self.columns = choose_columns(self._channels, header.simulated, raw)
        #: For the formats that have room for more than the table.
        self.facts = {
            "name": header.name,
            "simulated": str(header.simulated).lower(),
            "run_id": header.run_id,
            "software_version": header.software_version,
            **({"resample_s": f"{period_s:g}"} if period_s else {}),
        }
        #: Called with the fraction done.
        self.on_progress: Callable[[float], None] = lambda fraction: None
        self.rows_written = 0

    def is_empty(self) -> bool:
        return not len(self._selection)

    def blocks(self) -> Iterator[Rows]:
        names = [channel.name for channel in self._channels]
        scans = self._scans()
        for rows in each_period(scans, names, self._period_s) if self._period_s else each_scan(scans, names):
            yield rows
            self.rows_written += len(rows.status)

    def _scans(self) -> Iterator[Scans]:
        for scans in self._selection.blocks(self._positions, self._raw):
            yield scans
            self.on_progress((int(scans.number[-1]) - self._selection.first + 1) / len(self._selection))
