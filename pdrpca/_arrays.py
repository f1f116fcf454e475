"""Array types and the few array helpers that several layers need."""

from __future__ import annotations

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


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each run of True starts, and the position after its end."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def quantile(values: Floats, share: float, axis: int = -1) -> Floats:
    """Like `np.nanquantile`, but vectorised, and silently NaN where nothing is known."""
    ordered = np.sort(values, axis=axis)
    position = share * np.maximum((~np.isnan(ordered)).sum(axis=axis, keepdims=True) - 1, 0)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis)
    result: Floats = (below + (above - below) * (position % 1)).squeeze(axis)
    return result


def median(values: Floats, axis: int = -1) -> Floats:
    return quantile(values, 0.5, axis)


def interpolated(values: Floats) -> Floats:
    """Gaps bridged by straight lines, and level at either end; all zero if nothing is known."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(values):
        return values
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros_like(values)


def slope_line(values: Floats) -> Floats:
    """The least-squares line through `values`, less its mean."""
    steps = np.linspace(-1, 1, len(values))
    line: Floats = steps * (steps @ values) / (steps @ steps)
    return line


def typical(sizes: Floats, share: float) -> float:
    """A quantile of the entries that are not NaN, or 0 if there are none."""
    known = sizes[~np.isnan(sizes)]
    rank = round(share * (len(known) - 1))
    return float(np.partition(known, rank)[rank]) if len(known) else 0.0


def normal_size(share: float) -> float:
    """The size that this share of standard normal values stay within."""
    return float(ndtri(0.5 + share / 2))


def groups_by(keys: Floats, most: int, least_size: int) -> Ints:
    """The positions of the keys that are not NaN, as rows of equal length in rising order of key."""
    known = np.flatnonzero(~np.isnan(keys))
    count = min(most, max(len(known) // least_size, 1))
    return known[np.argsort(keys[known])][len(known) % count :].reshape(count, -1)


def odd(width: int) -> int:
    """The width, or one more, so that a window has a middle."""
    return width | 1


def moving_sum(values: Floats, width: int) -> Floats:
    total: Floats = uniform_filter1d(values, width, mode="constant") * width
    return total
