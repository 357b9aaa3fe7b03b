"""Where in a file its table is: the separator, the row of names, and the first row of data.

Every separator is tried on a window of lines, and the reading that looks most like a table wins. When the
names of some columns are known, the header is a row that has them, with numbers below.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

from daq.errors import InputError
from daq.tables.cells import BLANK, FAULT, NUMBER, TIME, WORD, shape
from daq.tables.columns import Column, clean_name, describe, matches, position
from daq.tables.sheets import MAX_COLUMNS, SPACES, Line, Row, Sheet, TextSheet, split
from daq.tables.stated_units import fold, parse_unit

_WINDOW_LINES = 1000
_WINDOW_CHARACTERS = 200_000
_HEADER_ROWS = 12
_T = TypeVar("_T")

#: How the rows start that loggers and people put around the readings, often with numbers in them.
SUMMARY = re.compile(
    r"\W*(?:(?:min|max)(?:imum)?|mean|av(?:g|e|erage)|median|std\w*|st\.? ?dev|standard dev\w*|sum|summe|totals?"
    r"|count|mittel\w*|range|gain|offset|scale)\b|.*:\s*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    #: Empty for a worksheet.
    separator: str
    #: The row of names as it stands in the file; empty if there is none.
    header: list[str]
    columns: tuple[Column, ...]
    first_line: int
    #: The commonest kind of cell in each column.
    shape: str


@dataclass(frozen=True)
class _Candidate:
    window: "_Window"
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
        return wide if 2 * len(wide) >= self.stop - self.start else []

    def is_readings(self) -> bool:
        """Readings start with a time or a number; settings start with a word."""
        led = sum(kinds.lstrip()[0] != WORD for kinds in self.shapes)
        return 2 * led >= len(self.shapes) and (led > 1 or self.names is not None)

    def rank(self) -> tuple[bool, float]:
        values = sum(
            (kinds.count(NUMBER) + kinds.count(TIME)) ** 2 / len(kinds.replace(BLANK, ""))
            for kinds in self.shapes
        )
        return self.is_readings(), values * (3 if self.header and not self.overflowing() else 1)

    def runs_on(self) -> bool:
        return self.stop == len(self.window.rows)


class _Window:
    """Some consecutive rows, without the blank ones, as one separator splits them."""

    def __init__(self, rows: Iterable[Row], separator: str) -> None:
        self.separator = separator
        self.rows = [row for row in rows if any(map(str.strip, row[1]))]
        self.shapes = [shape(cells[: MAX_COLUMNS + 1]) for _, cells in self.rows]

    def _is_data(self, index: int) -> bool:
        kinds, first = self.shapes[index], self.rows[index][1][0]
        if kinds[0] == WORD and (first.lstrip().startswith("#") or SUMMARY.match(first)):
            return False
        led = kinds.lstrip()[0]
        if led == WORD:
            return NUMBER in kinds and not self._has_numbers_for_names(index)
        return (
            NUMBER in kinds or led == TIME or (FAULT in kinds and WORD not in kinds and not self._rule(index))
        )

    def _rule(self, index: int) -> bool:
        return not "".join(self.rows[index][1]).strip("-*# ") and not any(
            NUMBER in kinds for kinds in self.shapes[max(index - 1, 0) : index]
        )

    def _has_numbers_for_names(self, index: int) -> bool:
        """As in `Time,101,102`: a word and whole numbers, above rows that start with a value."""
        below = self.shapes[index + 1 : index + 3]
        cells = zip(self.rows[index][1], self.shapes[index], strict=False)
        return (
            bool(below)
            and below[-1][0] in (NUMBER, TIME)
            and not (index and self.shapes[index - 1][0] in (NUMBER, TIME))
            and all(cell.strip().isdecimal() and int(cell) > 0 for cell, kind in cells if kind == NUMBER)
            and (below[-1][0] == TIME or len(self.shapes[index - 1]) < 2 or index == 0)
        )

    def _stretches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        for is_data, group in groupby(range(start, stop), self._is_data):
            indices = list(group)
            if is_data:
                yield indices[0], indices[-1] + 1

    def under(self, names: int, stop: int, columns: Sequence[int]) -> _Candidate | None:
        """The table under a given row of names, if `columns` have readings."""
        data = [i for i in range(names + 1, stop) if self._is_data(i)]
        # Rows such as `Gain,1,1` may stand between the names and readings that start with a value.
        led = [i for i in data if self.shapes[i][0] != WORD or not self.rows[i][1][0][0].isalpha()]
        if led and columns and 0 not in columns and 3 * len(led) > 2 * len(data):
            data = data[data.index(led[0]) :]
        if not data or data[0] - names > _HEADER_ROWS:
            return None
        found = _Candidate(self, names, data[0], data[-1] + 1)
        first = next(self._stretches(data[0], stop))
        usual = _usual_shape(self.shapes[first[0] : first[1]]).ljust(MAX_COLUMNS + 1)
        is_header = any(kind == WORD != below for kind, below in zip(self.shapes[names], usual, strict=False))
        if columns and not (is_header or self.shapes[names] != self.shapes[data[0]]):
            return None
        if columns and not any(usual[i] in (NUMBER, FAULT, BLANK) for i in columns):
            return None
        return found

    def named(self, wanted: Sequence[str], origin: str) -> _Candidate | None:
        heads = {
            index: [found[0] for found in columns]
            for index, (_, cells) in enumerate(self.rows)
            if WORD in self.shapes[index] and all(columns := [matches(name, cells) for name in wanted])
        }
        stops = [*heads, len(self.rows)][1:]
        found = [one for i, stop in zip(heads, stops, strict=True) if (one := self.under(i, stop, heads[i]))]
        # A second table of readings is left to the reader of the rows, which knows a repeat from a change.
        return next((one for one in found if one.is_readings()), found[-1] if found else None)

    def unnamed(self) -> _Candidate | None:
        found, floor = [], 0
        for start, stop in self._stretches(0, len(self.rows)):
            if any(NUMBER in kinds for kinds in self.shapes[start:stop]):
                found.append(_Candidate(self, self._names_above(floor, start, stop), start, stop))
                floor = stop
        best = max(reversed(found), key=_Candidate.rank, default=None)
        if best is None:
            return None
        # A bad row or a repeated header cuts a table in pieces. It starts with the first of them.
        usual = _usual_shape(best.shapes)
        alike = [one for one in found if _usual_shape(one.shapes) == usual and one.start <= best.start]
        first = next((one for one in alike if one.header or one.is_readings()), best)
        return _Candidate(self, first.names, first.start, best.stop)

    def _names_above(self, floor: int, start: int, stop: int) -> int | None:
        usual = _usual_shape(self.shapes[start:stop])

        def merit(index: int) -> tuple[bool, int]:
            cells, kinds = self.rows[index][1], self.shapes[index]
            units = sum(bool(parse_unit(cell)) for cell in cells)
            words = {cell for cell, kind in zip(cells[: len(usual)], kinds, strict=False) if kind == WORD}
            is_units = 2 * units >= len(kinds.replace(BLANK, "")) and "time" not in map(fold, cells)
            return not is_units, len(words) - (len(kinds) > len(usual) + 1) - kinds.count(NUMBER)

        filled = len(usual.replace(BLANK, ""))
        rows = [
            index
            for index in range(start - 1, max(floor, start - _HEADER_ROWS) - 1, -1)
            if WORD in self.shapes[index]
            and (
                2 * len(self.shapes[index].replace(BLANK, "")) > filled
                or (index == start - 1 and filled == 2 and self.shapes[index][0] == BLANK)
            )
            and not self.rows[index][1][0].lower().startswith("sep=")
        ]
        return max(rows, key=merit, default=None)


def _usual_shape(shapes: Sequence[str]) -> str:
    """The commonest kind in each column that most rows reach, not counting faults and blanks."""
    width = sorted(map(len, shapes))[len(shapes) // 2]
    usual = ""
    for index in range(width):
        counts = Counter(kinds[index] for kinds in shapes if index < len(kinds))
        best = max((NUMBER, TIME, WORD), key=counts.__getitem__)
        usual += best if counts[best] else NUMBER if counts[FAULT] else BLANK
    return usual


def _batches(items: Iterable[_T], size: Callable[[_T], int]) -> Iterator[list[_T]]:
    """Batches that overlap by half, so that each header is in one together with its first rows."""
    batch: list[_T] = []
    characters = 0
    for item in items:
        batch.append(item)
        characters += size(item)
        if len(batch) >= _WINDOW_LINES or (characters > _WINDOW_CHARACTERS and len(batch) > 3 * _HEADER_ROWS):
            yield batch
            batch = batch[len(batch) // 2 :]
            characters = sum(map(size, batch))
    yield batch


def _windows(
    sheet: Sheet, separator: str | None, worth: Callable[[str], bool]
) -> Iterator[Iterator[_Window]]:
    """For each stretch of the file whose text is `worth` it, its readings under each likely separator."""
    if not isinstance(sheet, TextSheet):
        for rows in _batches(sheet.rows(), lambda row: 8 * len(row[1])):
            if worth("\n".join("\t".join(cells) for _, cells in rows)):
                yield iter([_Window(rows, "")])
        return

    def readings(lines: list[Line], text: str) -> Iterator[_Window]:
        given = separator or sheet.separator
        # With no tab in the text, splitting at tabs is the reading as a single column.
        for one in [given] if given else [one for one in (*"\t;,|", *SPACES) if one == "\t" or one in text]:
            yield _Window(split(lines, one), one)

    for lines in _batches(sheet.lines(), lambda line: len(line[1])):
        if worth(text := "\n".join(line for _, line in lines)):
            yield readings(lines, text)


def _search(
    stretches: Iterator[Iterator[_Window]], find: Callable[[_Window], _Candidate | None]
) -> _Candidate | None:
    best = None
    for windows in stretches:
        found: list[_Candidate] = []
        for window in windows:
            if window.separator in SPACES and any(len(_usual_shape(one.shapes)) > 1 for one in found):
                break
            if one := find(window):
                found.append(one)
        if not found:
            continue
        here = max(found, key=_Candidate.rank)
        if best is None or here.rank() > best.rank():
            best = here
        # Settings can fill many windows. Readings, or anything under a wide header, are the table.
        if best.is_readings() and 2 * best.start < len(best.window.rows) + _HEADER_ROWS and best.runs_on():
            break
    return best


def find_named(sheet: Sheet, wanted: Sequence[str], separator: str | None) -> Layout | None:
    """The layout of the table that has the `wanted` columns."""
    names = [name for name in wanted if position(name) is None]
    if not names:
        return None
    words = [max(re.findall(r"\w+", fold(name)), key=len, default="") for name in names]
    # A name such as `2` or `e` is somewhere in every stretch of a long file, and each look takes time.
    looks = iter(range(20))

    def worth(text: str) -> bool:
        text = text.lower() if text.isascii() else fold(text)
        return all(word in text for word in words) and next(looks, None) is not None

    found = _search(_windows(sheet, separator, worth), lambda window: window.named(names, sheet.origin))
    return _layout(found, sheet.origin, separator) if found else None


def find_any(sheet: Sheet, separator: str | None) -> Layout | None:
    """The layout of what looks most like a table."""
    found = _search(_windows(sheet, separator, lambda text: True), _Window.unnamed)
    return _layout(found, sheet.origin, separator) if found else None


def find_at(sheet: Sheet, header_line: int, separator: str | None) -> Layout | None:
    """The layout of the table whose names are on `header_line`; 0 if its first numbers have no names."""

    def find(window: _Window) -> _Candidate | None:
        if header_line == 0:
            found = window.unnamed()
            return found and _Candidate(window, None, found.start, found.stop)
        lines = [line for line, _ in window.rows]
        return window.under(lines.index(header_line), len(lines), ()) if header_line in lines else None

    found = _search(_windows(sheet, separator, lambda text: True), find)
    return _layout(found, sheet.origin, separator) if found else None


def _layout(found: _Candidate, origin: str, given_separator: str | None) -> Layout:
    window, header = found.window, found.header
    rows = [cells for _, cells in window.rows]
    first_line = window.rows[found.start][0]
    # Whatever follows the first stretch of data may be a footer or another table.
    end = next(window._stretches(found.start, found.stop))[1]
    usual = _usual_shape(window.shapes[found.start : end])
    kept = [i for i in range(found.start, found.stop) if i < end or window.shapes[i] == usual]
    width = max(len(window.shapes[i]) for i in kept)
    if found.names is not None:
        width = max(len(window.shapes[found.names]), min(width, len(header)) if window.separator else width)
    elif window.separator:
        width = len(usual) if window.separator != "\t" else width
    if width > MAX_COLUMNS:
        raise InputError(f"{origin} has more than the limit of {MAX_COLUMNS:,} columns. Save fewer of them.")
    if wide := found.overflowing():
        cause = "Numbers with a comma in them need quotes, or another separator. " * (window.separator == ",")
        raise InputError(
            f"{origin}, line {wide[0][0]}: {len(shape(wide[0][1]))} cells stand under {len(shape(header))} "
            f"names, so it is not clear which is which. {cause}Mend the header, or give --header-line 0 "
            "and choose columns by position."
        )
    sample = [rows[i] for i in kept]
    whole = all(cell.lstrip("+-").isdecimal() for row in sample for cell in row)
    if whole and not header and window.separator == "," and not given_separator:
        raise InputError(
            f"{origin}, line {first_line}: with no header, the comma in {','.join(sample[0])[:40]!r} may be "
            "a separator or a decimal mark. Give --separator , or --decimal , to say which."
        )
    names = [clean_name(cell) for cell in (header + [""] * width)[:width]]
    if len(names[0]) > 1 and names[0].startswith("# " if window.separator not in SPACES else "#"):
        names[0] = names[0].lstrip("# ")
    top = found.start if found.names is None else found.names
    headings = rows[top + 1 : found.start]
    if header and top and _is_unit_row(rows[top - 1], width):
        headings.append(rows[top - 1])
    columns = describe(names, headings, rows[max(top - 30, 0) : top], sample)
    return Layout(window.separator, header, columns, first_line, usual.ljust(width)[:width])


def _is_unit_row(cells: list[str], width: int) -> bool:
    """Whether the row above the names holds their units. `Unit,V` alone may be any setting."""
    return len(shape(cells)) == width > 2 and all(parse_unit(cell) for cell in cells[1:] if cell.strip())
