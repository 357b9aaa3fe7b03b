"""The rows of a table, told apart from blank lines, comments, repeated headers and a footer."""

from collections.abc import Iterable, Iterator, Sequence

from daq.errors import InputError
from daq.tables.cells import BLANK, FAULT, NUMBER, TIME, WORD, shape
from daq.tables.columns import Column, clean_name
from daq.tables.layout import SUMMARY, Layout
from daq.tables.sheets import MAX_COLUMNS, SPACES, Row
from daq.tables.stated_units import fold, parse_unit, split_name

_NUMBER_STARTS = frozenset("0123456789+-.")
_MOST_HELD = 2000


class Body:
    """Gives each row one cell for each column.

    A row that is not like the others is held back. If readings follow, it was a bad row and is passed on. If
    the header follows, or nothing, it was a preamble or a footer and is left out, with a note.
    """

    def __init__(self, layout: Layout, used: Sequence[Column], origin: str) -> None:
        #: Lines whose cells cannot be matched to the columns. The caller takes them out as it meets them.
        self.broken: set[int] = set()
        self._layout, self._used, self._origin = layout, used, origin
        self._width = len(layout.columns)
        self._names = _names(layout.header)
        self._valued = [i for i, kind in enumerate(layout.shape) if kind in (NUMBER, TIME)]
        self._held: list[Row] = []
        self._after_blank = self._after_header = self._in_other_table = False
        self._other_header: int | None = None
        self._left_out = 0
        self._first_left_out: Row | None = None

    def notes(self) -> list[str]:
        if self._first_left_out is None:
            return []
        line, cells = self._first_left_out
        return [
            f"{self._origin}: left out {self._left_out:,} line(s) that are not rows of the table. "
            f"The first is line {line}: {' '.join(cells).strip()[:60]!r}."
        ]

    def rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        width, first_line, header = self._width, self._layout.first_line, self._layout.header
        key = self._valued[0] if self._valued else 0
        aligned = self._layout.separator in SPACES
        calm = True
        for row in rows:
            line, cells = row
            if line < first_line:
                continue
            count = len(cells)
            if (
                calm
                and count > key
                and cells[key].lstrip()[:1] in _NUMBER_STARTS
                and (key == 0 or not cells[0] or not SUMMARY.match(cells[0]))
                and cells != header
                and not cells[key].startswith("--")
            ):
                if count == width:
                    yield row
                else:
                    yield self._fitted(row, aligned)
                continue
            for one in self._sift(row):
                yield self._fitted(one, aligned)
            calm = not (self._held or self._after_blank or self._after_header or self._in_other_table)
        self._leave_out(self._held)

    def _fitted(self, row: Row, aligned: bool) -> Row:
        line, cells = row
        width = self._width
        if len(cells) <= width:
            # Between spaces, an empty cell leaves no trace and the later ones move up.
            if aligned and len(cells) < len(self._layout.shape.rstrip()):
                self.broken.add(line)
            return line, cells + [""] * (width - len(cells))
        if not "".join(cells[width:]).strip():
            return line, cells[:width]
        if len(shape(cells)) > MAX_COLUMNS:
            raise InputError(f"{self._origin}, line {line}: more than the limit of {MAX_COLUMNS:,} columns.")
        self.broken.add(line)
        return line, [*cells[: width - 1], (self._layout.separator or " ").join(cells[width - 1 :])]

    def _sift(self, row: Row) -> list[Row]:
        line, cells = row
        kinds = shape(cells)
        if not kinds:
            self._after_blank = True
            return []
        after_blank, self._after_blank = self._after_blank, False
        if self._names and _names(cells) == self._names:
            self._leave_out([*self._held, row])
            self._held, self._other_header = [], None
            self._after_header, self._in_other_table = True, False
            return []
        if WORD in kinds and self._is_changed_header(cells, kinds):
            raise InputError(
                f"{self._origin}, line {line}: a second header, with other columns or units than the first. "
                "Split the file there, or give --header-line to read from there on."
            )
        if self._in_other_table or (kinds[0] == WORD and cells[0].lstrip().startswith("#")):
            self._leave_out([row])
            return []
        if self._is_reading(cells, kinds, apart=after_blank or bool(self._held)):
            return self._release(row)
        if self._after_header:
            self._check_units(row)
            self._leave_out([row])
            return []
        if (after_blank or self._held) and kinds == WORD * len(kinds) and len(set(cells)) > 1:
            self._other_header = line if len(kinds) >= len(self._layout.shape.rstrip()) else None
        self._held.append(row)
        return self._release(None) if len(self._held) > _MOST_HELD else []

    def _is_reading(self, cells: list[str], kinds: str, apart: bool) -> bool:
        usual = self._layout.shape
        padded = kinds.ljust(self._width)
        if not "".join(cells).strip("-=*_ ") and (len(kinds) > 1 or self._width > 1):
            return False
        if kinds[0] == WORD and self._width > 1:
            # A word in place of a time or a number: the name of a fixed point, or the label of a summary.
            first_is_read = not self._used or self._used[0].index == 0 or usual[0] == WORD
            others = [padded[i] for i in self._valued if i]
            return (
                not SUMMARY.match(cells[0])
                and (first_is_read or not apart)
                and any(kind in (NUMBER, TIME, FAULT) for kind in others or kinds)
            )
        if self._held:
            return len(kinds) <= self._width and all(
                padded[i] in (usual[i], FAULT, BLANK) for i in self._valued
            )
        if self._width == 1:
            return kinds != WORD or not (apart or self._after_header or " " in cells[0].strip())
        return any(kind in (NUMBER, TIME, FAULT) for kind in kinds) or not (apart or self._after_header)

    def _release(self, row: Row | None) -> list[Row]:
        held, self._held, self._after_header = self._held, [], False
        rows = [*held, row] if row else held
        if self._other_header is not None:
            if not self._used:
                raise InputError(
                    f"{self._origin}, line {self._other_header}: a second table starts here, "
                    "so it is not clear which is meant. Keep one table in the file."
                )
            self._in_other_table = True
            self._leave_out(rows)
            return []
        for one in held:
            self._check_units(one)
            if self._used and shape(one[1])[0] == WORD:
                self.broken.add(one[0])
        return rows

    def _is_changed_header(self, cells: list[str], kinds: str) -> bool:
        """Whether this row has the names of the used columns, as the header of a table with other columns."""
        if not self._names or NUMBER in kinds or TIME in kinds or len(kinds) < min(self._width, 2):
            return False
        stems = {fold(split_name(name)[0]) for name in _names(cells)}
        columns = self._used or self._layout.columns
        # After a title, the names may as well head a summary, such as `Statistic,zone1,zone2`.
        in_place = all(
            _names(cells)[c.index : c.index + 1] == self._names[c.index : c.index + 1] for c in columns
        )
        if in_place and self._used:
            self._leave_out(self._held)
            self._held, self._in_other_table = [], True
            return False
        return all(fold(column.stem) in stems for column in columns) and not self._is_setting(cells)

    def _is_setting(self, cells: list[str]) -> bool:
        """A line of a repeated preamble may name a column too, but is seldom as wide as the table."""
        return bool(self._held) and len(shape(cells)) != len(self._names)

    def _check_units(self, row: Row) -> None:
        line, cells = row
        for column in self._used or self._layout.columns:
            cell = cells[column.index] if column.index < len(cells) else ""
            unit = parse_unit(cell) or (split_name(cell)[1] if shape([cell]) == WORD else None)
            if unit and column.unit and unit != column.unit and len(cell.strip()) > (unit != "V"):
                raise InputError(
                    f"{self._origin}, line {line}: the unit of {column.name!r} changes from {column.unit} "
                    f"to {cell.strip()!r}. Split the file there."
                )

    def _leave_out(self, rows: list[Row]) -> None:
        self._left_out += len(rows)
        if rows and (self._first_left_out is None or rows[0] < self._first_left_out):
            self._first_left_out = rows[0]


def _names(cells: list[str]) -> list[str]:
    names = [clean_name(cell).lstrip("# ") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names
