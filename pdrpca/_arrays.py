"""Array types and the few array helpers that several layers need.

On a short series NumPy's convenience functions cost more than the arithmetic, so these call its ufuncs and methods.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

LEAST_SCALE = 1e-6
"""Differences smaller than this, in a series without units, count as none."""
MEDIAN_VARIANCE = np.pi / 2
"""A median's variance over a mean's."""
# So many values fit the processor's cache, with room to work.
_BLOCK = 2**15


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each run of True starts, and the position after its end."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def quantile(values: Floats, share: float, axis: int = -1) -> Floats:
    """Like `np.nanquantile`, but vectorised, and silently NaN where nothing is known."""
    last = axis % values.ndim
    return quantiles(values.transpose(*range(last), *range(last + 1, values.ndim), last), share)[0]


def quantiles(values: Floats, *shares: float) -> list[Floats]:
    """Along the last axis, leaving NaN out; NaN where nothing is known."""
    width = values.shape[-1]
    ordered = values.copy(order="C").reshape(-1, width)
    ordered.sort()
    # The gaps come last, so the first of them is the count.
    is_gap = np.isnan(ordered)
    last = np.where(is_gap[:, -1], np.maximum(is_gap.argmax(axis=1), 1), width) - 1
    flat, firsts = ordered.ravel(), np.arange(0, ordered.size, width)
    found = []
    for share in shares:
        place = share * last
        rank = place.astype(np.int64)
        beyond = place - rank
        below, above = flat[firsts + rank], flat[firsts + rank + (beyond > 0)]
        found.append((below + (above - below) * beyond).reshape(values.shape[:-1]))
    return found


def median(values: Floats, axis: int = -1) -> Floats:
    return quantile(values, 0.5, axis)


def interpolated(values: Floats) -> Floats:
    """Gaps bridged by straight lines, and level at either end; all zero if nothing is known."""
    is_gap = np.isnan(values)
    gaps = is_gap.nonzero()[0]
    if not len(gaps):
        return values
    if len(gaps) == len(values):
        return np.zeros_like(values)
    known = (~is_gap).nonzero()[0]
    bridged = values.astype(float)
    bridged[gaps] = np.interp(gaps, known, values[known])
    return bridged


def mean(values: Floats | Bools) -> float:
    return float(np.add.reduce(values, axis=None)) / max(values.size, 1)


def spread(values: Floats) -> float:
    """The standard deviation of a vector."""
    departures = values - mean(values)
    return math.sqrt(departures @ departures / len(values))


def clipped(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    raised: Floats = np.maximum(values, low)
    np.minimum(raised, high, out=raised)
    return raised


def neighbours(values: Floats) -> tuple[Floats, Floats]:
    """The value before each and the value after it, wrapping round at the ends."""
    wrapped = np.concatenate([values[-1:], values, values[:1]])
    return wrapped[:-2], wrapped[2:]


def running_total(values: Floats | Bools) -> Floats:
    """The sum before each position, and then that of all."""
    totals = np.zeros(len(values) + 1)
    np.add.accumulate(values, dtype=float, out=totals[1:])
    return totals


def despiked(values: Floats) -> Floats:
    """The running median of five, mirrored at the ends. It keeps an edge, and drops one or two spikes."""
    if len(values) < 3:
        return values
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    blocks = [_middle_of_five(padded[start : start + _BLOCK + 4]) for start in range(0, len(values), _BLOCK)]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _middle_of_five(padded: Floats) -> Floats:
    lower, higher = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    # Of the four neighbours, the lowest and the highest cannot be the median.
    first, second = np.maximum(lower[:-3], lower[3:]), np.minimum(higher[:-3], higher[3:])
    return clipped(padded[2:-2], np.minimum(first, second), np.maximum(first, second))


def slope_line(values: Floats) -> Floats:
    """The least-squares line through `values`, less its mean."""
    steps = np.linspace(-1, 1, len(values))
    line: Floats = steps * (steps @ values) / (steps @ steps)
    return line


def typical(sizes: Floats, share: float) -> float:
    """A quantile of the entries that are not NaN, or 0 if there are none."""
    known = sizes[~np.isnan(sizes)]
    if not len(known):
        return 0.0
    rank = round(share * (len(known) - 1))
    known.partition(rank)
    return float(known[rank])


@lru_cache
def normal_size(share: float) -> float:
    """The size that this share of standard normal values stay within."""
    return float(ndtri(0.5 + share / 2))


def groups_by(keys: Floats, most: int, least_size: int) -> Ints:
    """The positions of the keys that are not NaN, as rows of equal length in rising order of key."""
    known = (~np.isnan(keys)).nonzero()[0]
    count = min(most, max(len(known) // least_size, 1))
    return known[keys[known].argsort()][len(known) % count :].reshape(count, -1)


def odd(width: int) -> int:
    """The width, or one more, so that a window has a middle."""
    return width | 1


def moving_sum(values: Floats, width: int) -> Floats:
    total: Floats = uniform_filter1d(values, width, mode="constant") * width
    return total
