"""Makes a slow, exact function fast: a cubic for each cell of a uniform grid, checked as it is built.

A cell whose cubic misses the tolerance, or that holds a join, is split into finer cells. What still fails
after a few splits is left to the exact function. Floats and arrays go through the same operations in the
same order, so a result never depends on how the values were grouped.
"""

import math
import struct
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from daq.thermometry.shapes import Floats

#: Gives the values and the slopes.
Exact = Callable[[Floats], tuple[Floats, Floats]]

_CELLS = 4096
_SPLIT = 32
_DEPTH = 3
_MOST_CELLS = 80_000
# The temporaries of a block of this size stay in the processor's cache.
_BLOCK = 16384
# Up to this length, a Python loop beats the fixed cost of numpy's calls.
_FEW = 24
_read_cubic = struct.Struct("4d").unpack_from


class Lookup:
    """`exact` from `low` to `high`, its end values for a further `slack` below and above, and NaN beyond."""

    def __init__(
        self,
        exact: Exact,
        low: float,
        high: float,
        joins: Floats,
        tolerance: float,
        slack: tuple[float, float],
    ) -> None:
        self._exact, self._low, self._high = exact, low, high
        self.lowest, self.highest = low - slack[0], high + slack[1]
        self._ends: list[float] = exact(np.array([low, high]))[0].tolist()
        # With a power of two, scaling is exact and zero is a node.
        self._scale = 2.0 ** math.ceil(math.log2(_CELLS / (high - low)))
        # One cell of NaN at each end catches whatever is out of range.
        self._first = math.floor(low * self._scale) - 2
        self._count = math.floor(high * self._scale) + 2 - self._first
        edges = np.sort(np.r_[low, joins, high])
        width = 1 / self._scale
        starts: Floats = (self._first + np.arange(self._count, dtype=np.float64)) * width
        cubics, finer = [], []
        total = 0
        for depth in range(_DEPTH + 1):
            cubic, failed = self._fit(starts, width, edges, tolerance)
            total += len(starts)
            last = depth == _DEPTH or not 0 < len(failed) * _SPLIT <= _MOST_CELLS - total
            cubics.append(cubic)
            finer.append(np.zeros(len(starts), dtype=np.intp))
            if last:
                break
            finer[-1][failed] = total + _SPLIT * np.arange(len(failed))
            width /= _SPLIT
            starts = (starts[failed, None] + width * np.arange(_SPLIT)).ravel()
        self._packed = np.concatenate(cubics).tobytes()
        self._cubics = np.frombuffer(self._packed).reshape(-1, 4)
        #: The index of the first of a cell's finer cells, or 0.
        self._finer = np.concatenate(finer)
        self._solved = (math.nan, math.nan)

    def _fit(
        self, starts: Floats, width: float, edges: Floats, tolerance: float
    ) -> tuple[Floats, NDArray[np.intp]]:
        """Each cell's Hermite cubic, NaN where it will not do, and which cells in range those are."""
        ends = starts + width
        inside = (ends >= self._low) & (starts <= self._high)
        smooth = edges.searchsorted(starts, "left") == edges.searchsorted(ends, "right")
        # A cell's end is nearly always the next one's start, so each node is solved once.
        apart = np.r_[ends[:-1] != starts[1:], True]
        count = len(starts)
        right = np.where(apart, 2 * count + np.cumsum(apart) - 1, np.arange(1, count + 1))
        with np.errstate(all="ignore"):
            values, slopes = self._exact(np.r_[starts, starts + width / 2, ends[apart]].clip(*edges[[0, -1]]))
            y0, rise = values[:count], values[right] - values[:count]
            m0, m1 = slopes[:count] * width, slopes[right] * width
            cubic = np.column_stack([y0, m0, 3 * rise - 2 * m0 - m1, m0 + m1 - 2 * rise])
            miss = y0 + rise / 2 + (m0 - m1) / 8 - values[count : 2 * count]
            good = inside & smooth & (abs(miss) <= tolerance)
        cubic[~good] = np.nan
        return cubic, np.flatnonzero(inside & ~good)

    def one(self, x: float) -> float:
        if not self._low < x < self._high:
            return self._ends[x > self._low] if self.lowest <= x <= self.highest else math.nan
        u = x * self._scale
        cell = math.floor(u)
        u -= cell
        cell -= self._first
        while True:
            c0, c1, c2, c3 = _read_cubic(self._packed, 32 * cell)
            if c0 == c0:
                return ((c3 * u + c2) * u + c1) * u + c0  # type: ignore[no-any-return]
            cell = self._finer.item(cell)
            if not cell:
                # Values on a join, such as 0 °C, tend to come again and again.
                solved = self._solved
                if solved[0] != x:
                    solved = self._solved = (x, float(self._exact(np.array([x]))[0][0]))
                return solved[1]
            u *= _SPLIT
            step = min(int(u), _SPLIT - 1)
            u -= step
            cell += step

    def many(self, x: Floats) -> Floats:
        """The function of an array of any shape."""
        flat = x.reshape(-1)
        if flat.size <= _FEW:
            return np.array([self.one(value) for value in flat.tolist()]).reshape(x.shape)
        result = np.empty(flat.size)
        coarse = self._cubics[: self._count]
        missed = []
        with np.errstate(all="ignore"):
            for start in range(0, flat.size, _BLOCK):
                out = result[start : start + _BLOCK]
                u = flat[start : start + _BLOCK] * self._scale
                whole = np.floor(u)
                u -= whole
                whole -= self._first
                _horner(coarse.take(whole.astype(np.intp), axis=0, mode="clip"), u, out)
                if math.isnan(out.min()):
                    missed.append(start + np.isnan(out).nonzero()[0])
        if missed:
            places = np.concatenate(missed)
            for start in range(0, places.size, _BLOCK):
                some = places[start : start + _BLOCK]
                result[some] = self._refine(flat.take(some))
        return result.reshape(x.shape)

    def _refine(self, x: Floats) -> Floats:
        """The values that the coarse cells did not give."""
        result = np.full(x.size, np.nan)
        result[(x >= self.lowest) & (x <= self._low)] = self._ends[0]
        result[(x >= self._high) & (x <= self.highest)] = self._ends[1]
        places = ((x > self._low) & (x < self._high)).nonzero()[0]
        u = x.take(places) * self._scale
        whole = np.floor(u)
        cells = (whole - self._first).astype(np.intp)
        while places.size:
            cells = self._finer.take(cells)
            # A level is split everywhere that it failed, or nowhere.
            if not cells[0]:
                distinct, back = np.unique(x.take(places), return_inverse=True)
                result[places] = self._exact(distinct)[0][back]
                break
            u = (u - whole) * _SPLIT
            whole = np.minimum(np.floor(u), _SPLIT - 1)
            cells += whole.astype(np.intp)
            values = _horner(self._cubics.take(cells, axis=0), u - whole, np.empty(u.size))
            result[places] = values
            left = np.isnan(values).nonzero()[0]
            places, cells, u, whole = places.take(left), cells.take(left), u.take(left), whole.take(left)
        return result


def _horner(cubics: Floats, u: Floats, out: Floats) -> Floats:
    np.multiply(cubics[:, 3], u, out=out)
    out += cubics[:, 2]
    out *= u
    out += cubics[:, 1]
    out *= u
    out += cubics[:, 0]
    return out
