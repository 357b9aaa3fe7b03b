"""Telling names from data in a stretch of a file, by the kinds of cells in its rows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from daq.tables.cells import BLANK, FAULT, NUMBER, SUMMARY, TIME, WORD, is_label, shape
from daq.tables.columns import matches
from daq.tables.sheets import MAX_COLUMNS, Row
from daq.tables.stated_units import fold, is_letter, parse_unit

#: The most rows from the names to the data.
HEADER_ROWS = 12


@dataclass(frozen=True)
class Candidate:
    window: "Window"
    names: int | None
    start: int
    stop: int

    @property
    def shapes(self) -> list[str]:
        return self.window.shapes[self.start : self.stop]

    @property
    def header(self) -> list[str]:
        return [] if self.names is None else self.window.rows[self.names][1]

    def overflowing(self) -> list[Row]:
        """The rows with more cells than there are names, if most are so."""
        if self.names is None or not self.window.separator:
            return []
        named = len(self.window.shapes[self.names])
        wide = [
            row
            for row, kinds in zip(self.window.rows[self.start : self.stop], self.shapes, strict=True)
            if len(kinds) > named and len(row[1]) > len(self.header)
        ]
        return wide if 2 * len(wide) > self.stop - self.start else []

    def is_readings(self) -> bool:
        """Readings start with a time or a number; settings start with a word."""
        led = sum(not is_label(cells[0]) for _, cells in self.window.rows[self.start : self.stop])
        return 2 * led >= len(self.shapes) and (led > 1 or self.names is not None)

    def rank(self) -> tuple[bool, float]:
        values = sum(
            (kinds.count(NUMBER) + kinds.count(TIME)) ** 2 / len(kinds.replace(BLANK, ""))
            for kinds in self.shapes
        )
        led = self.is_readings() and 2 * sum(kinds[0] != WORD for kinds in self.shapes) >= len(self.shapes)
        return led, values * (3 if self.header and not self.overflowing() else 1)

    def _is_even(self) -> bool:
        rows = self.window.rows[self.start : self.stop]
        return len(self.header) > 1 and all(len(cells) == len(self.header) for _, cells in rows)

    def _lines(self) -> tuple[int, int]:
        rows = self.window.rows
        return rows[self.start if self.names is None else self.names][0], rows[self.stop - 1][0]

    def explains(self, other: "Candidate") -> bool:
        """Whether `other` is only a part of this table, split at the wrong separator.

        Unsplit, `100,138.53` is a number and `Sn,187.57` above it is its name.
        """
        (top, end), (other_top, other_end) = self._lines(), other._lines()
        within = top < other_top or (top == other_top and not other._is_even())
        return within and other_end <= end and self._is_even()

    def continues(self, earlier: "Candidate") -> bool:
        """Whether this is a later part of a table that an earlier window showed."""
        if self.window.rows[self.start][0] <= earlier.window.rows[earlier.start][0]:
            return False
        if self.header:
            return self.header == earlier.header
        return usual_shape(self.shapes) == usual_shape(earlier.shapes)

    def runs_on(self) -> bool:
        return self.stop == len(self.window.rows)


class Window:
    """Some consecutive rows, without the blank ones, as one separator splits them."""

    def __init__(self, rows: Iterable[Row], separator: str) -> None:
        self.separator = separator
        self.rows = [row for row in rows if any(map(str.strip, row[1]))]
        self.shapes = [shape(cells[: MAX_COLUMNS + 1]) for _, cells in self.rows]

    def _is_data(self, index: int) -> bool:
        kinds, first = self.shapes[index], self.rows[index][1][0]
        if kinds[0] == WORD and (first.lstrip().startswith("#") or SUMMARY.match(first)):
            return False
        if NUMBER in kinds and (self._has_units_for_numbers(index) or self._has_numbers_for_names(index)):
            return False
        led = kinds.lstrip()[0]
        if led == WORD and NUMBER not in kinds:
            # A row with no reading, if it starts as the next one does and that has readings or faults.
            below = "".join(self.shapes[index + 1 : index + 2])
            alike = below[:1] == WORD and (NUMBER in below or FAULT in below) and len(below) >= len(kinds)
            return alike and (FAULT in kinds or (first[:1].isdigit() and len(kinds) < len(below)))
        return (
            NUMBER in kinds or led == TIME or (FAULT in kinds and WORD not in kinds and not self._rule(index))
        )

    def _rule(self, index: int) -> bool:
        return not "".join(self.rows[index][1]).strip("-*# ") and not any(
            NUMBER in kinds for kinds in self.shapes[max(index - 1, 0) : index]
        )

    def _has_units_for_numbers(self, index: int) -> bool:
        below = "".join(self.shapes[index + 1 : index + 2])
        return self.shapes[index].lstrip()[0] == WORD and any(
            under == NUMBER and kind == WORD and not is_letter(cell) and parse_unit(cell)
            for cell, kind, under in zip(self.rows[index][1], self.shapes[index], below, strict=False)
        )

    def _has_numbers_for_names(self, index: int) -> bool:
        """As in `Time,101,102`: a word or a blank and whole numbers, above rows that start with a value."""
        below = self.shapes[index + 1 : index + 3]
        cells = zip(self.rows[index][1], self.shapes[index], strict=False)
        return (
            self.shapes[index][0] in (WORD, BLANK)
            and bool(below)
            and below[-1][0] in (NUMBER, TIME)
            and not (index and self.shapes[index - 1][0] in (NUMBER, TIME))
            and all(cell.strip().isdecimal() and int(cell) > 0 for cell, kind in cells if kind == NUMBER)
            and (below[-1][0] == TIME or len(self.shapes[index - 1]) < 2 or index == 0)
        )

    def stretches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        for is_data, group in groupby(range(start, stop), self._is_data):
            indices = list(group)
            if is_data:
                yield indices[0], indices[-1] + 1

    def under(self, names: int, stop: int, columns: Sequence[int]) -> Candidate | None:
        """The table under a given row of names, if `columns` have readings."""
        data = [i for i in range(names + 1, stop) if self._is_data(i)]
        # Rows such as `Gain,1,1` may stand between the names and readings that start with a value.
        led = [i for i in data if not is_label(self.rows[i][1][0])]
        if led and columns and 0 not in columns and 3 * len(led) > 2 * len(data):
            data = data[data.index(led[0]) :]
        if not data or data[0] - names > HEADER_ROWS:
            return None
        found = Candidate(self, names, data[0], data[-1] + 1)
        first = next(self.stretches(data[0], stop))
        usual = usual_shape(self.shapes[first[0] : first[1]]).ljust(MAX_COLUMNS + 1)
        is_header = any(kind == WORD != below for kind, below in zip(self.shapes[names], usual, strict=False))
        if columns and not (is_header or self.shapes[names] != self.shapes[data[0]]):
            return None
        if columns and not any(usual[i] in (NUMBER, FAULT, BLANK) for i in columns):
            return None
        return found

    def _may_be_names(self, index: int) -> bool:
        return WORD in self.shapes[index] or (NUMBER in self.shapes[index] and not self._is_data(index))

    def named(self, wanted: Sequence[str]) -> Candidate | None:
        heads = {
            index: [found[0] for found in columns]
            for index, (_, cells) in enumerate(self.rows)
            if self._may_be_names(index) and all(columns := [matches(name, cells) for name in wanted])
        }
        stops = [*heads, len(self.rows)][1:]
        found = [one for i, stop in zip(heads, stops, strict=True) if (one := self.under(i, stop, heads[i]))]
        # A second table of readings is left to the reader of the rows, which knows a repeat from a change.
        readings = [one for one in found if one.is_readings()] or found[-1:]
        return next((one for one in found if one.header == readings[0].header), None)

    def unnamed(self) -> Candidate | None:
        found, floor = [], 0
        for start, stop in self.stretches(0, len(self.rows)):
            if any(NUMBER in kinds for kinds in self.shapes[start:stop]):
                found.append(Candidate(self, self._names_above(floor, start, stop), start, stop))
                floor = stop
        best = max(reversed(found), key=Candidate.rank, default=None)
        if best is None:
            return None
        # A list of the channels' settings may be longer than the readings below it, but it has words.
        if WORD in usual_shape(best.shapes)[1:] and found[-1].header and found[-1].rank()[0]:
            best = best if WORD in usual_shape(found[-1].shapes) or TIME in best.shapes[0] else found[-1]
        # A bad row or a repeated header cuts a table in pieces. It starts with the first of them.
        usual = usual_shape(best.shapes)
        alike = [one for one in found if usual_shape(one.shapes) == usual and one.start <= best.start]
        first = next((one for one in alike if one.header or one.is_readings()), best)
        return Candidate(self, first.names, first.start, best.stop)

    def _names_above(self, floor: int, start: int, stop: int) -> int | None:
        usual = usual_shape(self.shapes[start:stop])

        def merit(index: int) -> tuple[bool, int]:
            cells, kinds = self.rows[index][1], self.shapes[index]
            units = sum(bool(parse_unit(cell)) for cell in cells)
            words = {cell for cell, kind in zip(cells[: len(usual)], kinds, strict=False) if kind == WORD}
            is_units = 2 * units >= len(kinds.replace(BLANK, "")) and "time" not in map(fold, cells)
            return not is_units, len(words) - (len(kinds) > len(usual) + 1) - kinds.count(NUMBER)

        filled = len(usual.replace(BLANK, ""))
        rows = [
            index
            for index in range(start - 1, max(floor, start - HEADER_ROWS) - 1, -1)
            if WORD in self.shapes[index]
            and any(map(str.isalpha, "".join(self.rows[index][1])))
            and (
                2 * len(self.shapes[index].replace(BLANK, "")) > filled
                or (index == start - 1 and filled == 2 and self.shapes[index][0] == BLANK)
            )
            and not self.rows[index][1][0].lower().startswith("sep=")
        ]
        return max(rows, key=merit, default=None)


def usual_shape(shapes: Sequence[str]) -> str:
    """The commonest kind in each column that most rows reach, not counting faults and blanks."""
    width = sorted(map(len, shapes))[len(shapes) // 2]
    usual = ""
    for index in range(width):
        counts = Counter(kinds[index] for kinds in shapes if index < len(kinds))
        best = max((NUMBER, TIME, WORD), key=counts.__getitem__)
        usual += best if counts[best] else NUMBER if counts[FAULT] else BLANK
    return usual
