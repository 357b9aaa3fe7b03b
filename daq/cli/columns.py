"""Aligned columns of plain text."""

from collections.abc import Collection, Sequence

from daq.outputs.wording import printable


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> str:
    """`right` are the positions of the columns that hold numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            printable(cell).rjust(width) if position in right else printable(cell).ljust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
