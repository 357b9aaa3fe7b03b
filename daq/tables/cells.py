"""What one cell holds: a number in any spelling, a time, a logger's word for a fault, or text."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from daq.tables.stated_units import parse_unit

# A row's shape is a string with one of these for each cell.
NUMBER, TIME, FAULT, WORD, BLANK = "NTFW "

_NUMBER = re.compile(
    r"(?P<sign>[-+−–]?)\s*(?P<digits>[.,]?\d(?:[\d.,]|[\s'\u2019](?=\d{3}))*)"
    r"(?:[eE](?P<exponent>[-+−]?\d{1,4}))?\s*(?P<unit>[^\d\s].*)?"
)
_DIGITS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,\s'\u2019]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.\s'\u2019]\d{3})+)(?:,\d*)?"),
}
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = (
    rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}\.?|\d\d?/\d\d?|\d\d?\.?[- ]?{_MONTH}(?:[- ]?\d{{2,4}})?"
    rf"|{_MONTH} +\d\d?(?:,? \d{{4}})?"
)
_CLOCK = r"\d+:\d\d?(?::\d\d?)?(?:[.,:]\d+)?(?: ?[ap]\.?m\.?)?(?: ?(?:z|[a-z]{2,3}[tc])?(?:[-+]\d\d:?\d*)?)"
_TIME = re.compile(
    rf"(?:[a-z]{{2,9}}[.,]? )?(?:(?:{_DATE})(?:(?:,? +|[t_-]){_CLOCK}(?: \d{{4}})?)?|{_CLOCK})", re.IGNORECASE
)
OPEN_WORDS = re.compile(r"[-+]?(?:burn ?out|open(?: ?(?:tc|t/c|circuit))?|otc|break)", re.IGNORECASE)
OVERLOAD_WORDS = re.compile(
    r"[-+]? ?(?:ovld|ovl|ovf|o\.?l\.?|(?:over|under)[ _]?(?:load|flow|range)?|inf(?:inity)?|∞)|\+{3,}",
    re.IGNORECASE,
)
_FAULT = re.compile(
    rf"{OPEN_WORDS.pattern}|{OVERLOAD_WORDS.pattern}|[-+]?nan|n/?a|null|err(?:or)?\W?\d*|fault|invalid"
    r"|#(?:n/a|nv|[a-z/0]+[!?])|-{1,9}|[*?]+|#{3,}",
    re.IGNORECASE,
)
# A scanner's channel with its unit, such as `101 (VDC)`.
_CHANNEL_NAME = re.compile(r"\d+ ?[(\[].*")
#: How the rows start that loggers and people put around the readings, often with numbers in them.
SUMMARY = re.compile(
    r"\W*(?:(?:min|max)(?:imum)?|mean|av(?:g|e|erage)|median|std\w*|st\.? ?dev|standard dev\w*|sum|summe|totals?"
    r"|count|mittel\w*|range|gain|offset|scale)\b|.*:\s*$",
    re.IGNORECASE,
)
# Words of the lone lines that mark where readings start or end.
_MARKER = re.compile(
    r"(?<![a-z])(?:dat(?:a|en)|header|begin\w*|start\w*|end(?:e|ed)?|eof|fin|stop\w*|finish\w*|complete\w*|done"
    r"|closed?|values|readings|records|rows|samples|scans|results|\w*werte)(?![a-z])",
    re.IGNORECASE,
)
# Above these, no thermometer's column in that unit has a value, so `4,096` mV is not four thousand.
_LARGEST = {"V": 0, "mV": 0, "kohm": 0, "uV": 1e5, "ohm": 5e3, "C": 3e3, "K": 3e3, "F": 5e3}


class StoredNumber(str):
    """A worksheet's own number, written with a point. It shows nothing about numbers typed as text."""

    __slots__ = ()


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. At least one is not None."""

    by_point: float | None
    by_comma: float | None
    unit: str | None

    def readings(self, unit: str | None) -> dict[str, float]:
        """The value under each decimal mark that can be meant in a column of `unit`."""
        found = {
            mark: value for mark, value in ((".", self.by_point), (",", self.by_comma)) if value is not None
        }
        if len(set(found.values())) == 2:
            grouped = max(found, key=lambda mark: abs(found[mark]))
            if abs(found[grouped]) > _LARGEST.get(self.unit or unit or "", float("inf")):
                del found[grouped]
        return found


def parse_number(cell: str) -> Number | None:
    # A leading apostrophe and ="..." are how spreadsheets keep a number as text.
    cell = cell.strip().removeprefix("'")
    match = _NUMBER.fullmatch(cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell)
    if not match:
        return None
    unit = parse_unit(match["unit"]) if match["unit"] else None
    if match["unit"] and not unit:
        return None
    sign = "-" if match["sign"].strip("+") else ""
    exponent = (match["exponent"] or "0").replace("−", "-")
    values: list[float | None] = []
    for mark, pattern in _DIGITS.items():
        whole, _, fraction = match["digits"].partition(mark)
        # Nobody groups the digits of a number that has an exponent.
        if pattern.fullmatch(match["digits"]) and (not match["exponent"] or not whole or whole.isdecimal()):
            values.append(float(f"{sign}0{''.join(filter(str.isdecimal, whole))}.{fraction}e{exponent}"))
        else:
            values.append(None)
    return None if values == [None, None] else Number(values[0], values[1], unit)


def proven_marks(cells: Iterable[str], unit: str | None) -> set[str]:
    """The decimal marks that some of these cells cannot be read without."""
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, StoredNumber) and (number := parse_number(cell)):
            readings = number.readings(unit)
            # Instruments spell their sentinels with a point in every locale.
            if len(readings) == 1 and abs(sum(readings.values())) < 1e30:
                marks.update(readings)
    return marks


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if _FAULT.fullmatch(cell):
        return FAULT
    if parse_number(cell) and not _CHANNEL_NAME.fullmatch(cell):
        return NUMBER
    return TIME if _TIME.fullmatch(cell) else WORD


def kind(cell: str) -> str:
    cell = cell.strip()
    if cell.replace(".", "", 1).isdecimal():
        return NUMBER
    return BLANK if not cell else _kind(cell) if len(cell) < 64 else WORD


def is_label(cell: str) -> bool:
    """A word that is no time in any spelling: it starts with a letter and has few digits."""
    return kind(cell) == WORD and cell.lstrip()[0].isalpha() and sum(map(str.isdigit, cell)) < 4


def is_framing(cells: Sequence[str]) -> bool:
    """Whether a line that is no reading was put there on purpose: a comment, a rule, a marker or a summary."""
    text = " ".join(cells).strip()
    comment = text.startswith("#") and kind(cells[0]) != FAULT
    return bool(comment or not text.strip("-=*_|:`~# ") or _MARKER.search(text) or SUMMARY.match(cells[0]))


def shape(cells: Sequence[str]) -> str:
    """The kind of each cell, up to the last that is not blank."""
    return "".join(map(kind, cells)).rstrip()
