"""Rows of text cells, and each column of them as numbers."""

from dataclasses import dataclass, field

import numpy as np

from daq.errors import InputError
from daq.tables.cells import parse_number, proven_marks
from daq.tables.columns import Column, find_column
from daq.tables.stated_units import OTHER, parse_unit, rescale
from daq.units import Floats

# float() must fail on the other mark and on the underscores that Python allows in a number.
_FOR_FLOAT = {".": str.maketrans("_", "?"), ",": str.maketrans(",._", ".??")}


@dataclass(frozen=True)
class Table:
    """A whole small table, or one block of a long one."""

    #: Names the file in messages.
    origin: str
    #: Each has `.index`, `.name`, `.stem` (the name without its unit) and `.unit` (V, mV, uV, ohm, kohm, C,
    #: F, K or None), wherever the file states that. A file with no header has `column 1`, `column 2`, ...
    columns: tuple[Column, ...]
    #: The cells as text, one for each column. Blank rows, comments and a footer are not among them.
    rows: list[list[str]]
    #: The line of the file, or the row of the worksheet, that each row came from, counted from 1.
    lines: list[int]
    #: The indices of rows whose cells do not line up with the columns. They have no numbers.
    broken: list[int] = field(default_factory=list)
    #: What to tell the user about lines that were left out.
    notes: list[str] = field(default_factory=list)
    _separator: str = ""
    _decimal: str | None = None

    def find(self, name: str) -> Column:
        """The column with this name, in any case and with or without its unit. The error lists the names."""
        return find_column(self.columns, name, self.origin)

    def text(self, column: Column) -> list[str]:
        """The column's cells, without the spaces around them."""
        return [row[column.index].strip() for row in self.rows]

    def numbers(self, column: Column, unit: str | None = None) -> Floats:
        """The column's cells in the column's unit, or in `unit` if it has none; NaN for what is no number.

        A sentinel such as 9.9E+37 is returned as it is. Raises InputError if it is not clear whether a comma
        or a point is the decimal mark.
        """
        unit = unit or column.unit
        index = column.index
        cells = [row[index] for row in self.rows]
        mark = self._decimal or column.decimal
        if not self._separator:
            # A worksheet's own numbers reach us with a point, which says nothing about numbers typed as text.
            likely = "."
            mark = self._decimal or ("," if "," in proven_marks(cells, unit) else None)
        else:
            if mark is None and len(proven := proven_marks(cells[:200], unit)) == 1:
                mark = proven.pop()
            # Semicolons hint at a locale with decimal commas, which may group digits with points.
            likely = mark or ("," if self._separator == ";" and unit != "uV" else ".")
        plain = "\0".join(cells).translate(_FOR_FLOAT[likely]).split("\0")
        if mark is None and self._separator == ";" and unit == "uV":
            plain = [cell.replace(".", "?") for cell in plain]
        values, units = [], dict[int, str]()
        for at, cell in enumerate(plain if cells else ()):
            try:
                values.append(float(cell))
            except ValueError:
                value, own_unit = self._unusual(cells[at], at, mark, unit)
                values.append(value)
                if own_unit:
                    units[at] = own_unit
        numbers = np.array(values, dtype=float)
        if column.unit_column is not None:
            beside = (row[column.unit_column].strip() for row in self.rows)
            units = {at: parse_unit(cell) or OTHER for at, cell in enumerate(beside) if cell} | units
        if units or column.unit_by_row:
            numbers = _in_one_unit(numbers, units, unit, bare=not column.unit_by_row)
        numbers[self.broken] = np.nan
        return numbers

    def _unusual(self, cell: str, at: int, mark: str | None, unit: str | None) -> tuple[float, str | None]:
        number = parse_number(cell)
        if number is None or at in self.broken:
            return np.nan, None
        if self._decimal:
            value = number.by_point if self._decimal == "." else number.by_comma
            return np.nan if value is None else value, number.unit
        readings = number.readings(unit)
        if len(set(readings.values())) == 1:
            return readings.popitem()[1], number.unit
        if mark is None and "." in cell and self._separator != ";":
            mark = "."
        if mark is None:
            small, large = sorted(readings.values(), key=abs)
            raise InputError(
                f"{self.origin}, line {self.lines[at]}: {cell.strip()!r} may be {small:g} or {large:g}, and no "
                "other number shows which is the decimal mark. Save the file without thousands separators "
                "and with another number of decimals, or give `daq convert` the mark with --decimal."
            )
        return readings[mark], number.unit


def _in_one_unit(numbers: Floats, units: dict[int, str], target: str | None, bare: bool) -> Floats:
    """Bring values that have `units` of their own to `target`. The others count only if `bare` ones may."""
    sentinel = np.abs(numbers) > 1e30
    result = numbers.copy() if bare else np.full_like(numbers, np.nan)
    for unit in set(units.values()):
        rows = [at for at, own in units.items() if own == unit]
        result[rows] = numbers[rows] if unit == target else rescale(numbers[rows], unit, target or OTHER)
    return np.where(sentinel, numbers, result)
