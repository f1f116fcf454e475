"""Quantiles, means and winsorising, with NaN for a gap."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from pdrpca._arrays import Bools, Floats, Ints

LEAST_SCALE = 1e-6
"""Differences smaller than this, in a series without units, count as none."""

TINY = 1e-12
"""Keeps a divisor from zero, in a series without units."""

MEDIAN_VARIANCE = np.pi / 2
"""The variance of a normal sample's median, over that of its mean."""


def quantile(values: Floats, share: float, axis: int = -1) -> Floats:
    """Like `np.nanquantile`, but vectorised, and silently NaN where nothing is known."""
    return quantiles(_axis_last(values, axis), share)[0]


def quantiles(values: Floats, *shares: float) -> list[Floats]:
    """Along the last axis, leaving NaN out; NaN where nothing is known."""
    ordered, last = _sorted_rows(values)
    firsts = np.arange(0, ordered.size, values.shape[-1])
    found: list[Floats] = []
    for share in shares:
        place = share * last
        rank = place.astype(np.int64)
        beyond = place - rank
        rank += firsts
        below, above = ordered.take(rank), ordered.take(rank + (beyond > 0))
        found.append((below + (above - below) * beyond).reshape(values.shape[:-1]))
    return found


def median(values: Floats, axis: int = -1) -> Floats:
    values = _axis_last(values, axis)
    ordered, twice = _sorted_rows(values)
    twice += np.arange(0, 2 * ordered.size, 2 * values.shape[-1])
    rank = twice >> 1
    below = ordered.take(rank)
    middle: Floats = below + (ordered.take(twice - rank) - below) * 0.5
    return middle.reshape(values.shape[:-1])


def _axis_last(values: Floats, axis: int) -> Floats:
    last = axis % values.ndim
    return values if axis == -1 else values.transpose(*range(last), *range(last + 1, values.ndim), last)


def _sorted_rows(values: Floats) -> tuple[Floats, Ints]:
    """And the rank of each row's last number."""
    ordered = values.copy(order="C").reshape(-1, values.shape[-1])
    ordered.sort()
    # The gaps come last. In a row without any, the search for the first gives 0, which wraps round.
    return ordered, (np.isnan(ordered).argmax(axis=1) - 1) % values.shape[-1]


def mean(values: Floats | Bools) -> float:
    return float(np.add.reduce(values, None)) / (values.size or 1)


def std(values: Floats) -> float:
    """The standard deviation of a vector."""
    departures = values - mean(values)
    return math.sqrt(departures @ departures / len(values))


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    raised: Floats = np.maximum(values, low)
    np.minimum(raised, high, out=raised)
    return raised


def nearest_quantile(sizes: Floats, share: float) -> float:
    """A quantile of the entries that are not NaN, or 0 if there are none."""
    known = sizes[~np.isnan(sizes)]
    if not len(known):
        return 0.0
    rank = round(share * (len(known) - 1))
    known.partition(rank)
    return float(known[rank])


def nearest_quantiles(sizes: Floats, *shares: float) -> list[float]:
    """Several of those, from one sort."""
    known = sizes[~np.isnan(sizes)]
    known.sort()
    return [float(known[round(share * (len(known) - 1))]) if len(known) else 0.0 for share in shares]


@lru_cache
def half_normal_quantile(share: float) -> float:
    """The size that this share of standard normal values stay within."""
    return float(ndtri(0.5 + share / 2))


def quantile_bins(keys: Floats, most: int, least_size: int) -> Ints:
    """The positions of the keys that are not NaN, as rows of equal length in rising order of key."""
    known = (~np.isnan(keys)).nonzero()[0]
    count = min(most, max(len(known) // least_size, 1))
    return known[keys[known].argsort()][len(known) % count :].reshape(count, -1)


def nan_to_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def winsorise(values: Any, limit: Any) -> Floats:
    result: Floats = np.minimum(np.maximum(values, -limit), limit)
    return result
