"""Runs, moving windows and linear interpolation, along time."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.robust import clip, nan_to_zero

# So many values fit the processor's cache, with room to work.
_BLOCK = 2**15


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each run of True starts, and the position after its end."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def interpolate_gaps(values: Floats) -> Floats:
    """Gaps bridged by straight lines, and level at either end; all zero if nothing is known."""
    if values.ndim > 1:
        return _interpolate_rows(values)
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


def _interpolate_rows(values: Floats) -> Floats:
    """`np.interp` takes one row only."""
    known = ~np.isnan(values)
    if known.all():
        return values
    size, before, after = values.shape[1], last_true(known), next_true(known)
    before, after = np.where(before < 0, after, before) % size, np.where(after == size, before, after) % size
    left, right = take_along(values, before), take_along(values, after)
    return nan_to_zero(left + (right - left) * ((np.arange(size) - before) / np.maximum(after - before, 1)))


def neighbours(values: Floats) -> tuple[Floats, Floats]:
    """The value before each and the value after it, wrapping round at the ends."""
    wrapped = np.concatenate([values[-1:], values, values[:1]])
    return wrapped[:-2], wrapped[2:]


def cumulative_sum(values: Floats | Bools) -> Floats:
    """The sum before each position, and then that of all."""
    totals = np.zeros(len(values) + 1)
    np.add.accumulate(values, dtype=float, out=totals[1:])
    return totals


def median_of_five(values: Floats) -> Floats:
    """The running median of five, mirrored at the ends. It keeps an edge, and drops one or two spikes."""
    if len(values) < 3:
        return values
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    blocks = [_median_of_five(padded[start : start + _BLOCK + 4]) for start in range(0, len(values), _BLOCK)]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _median_of_five(padded: Floats) -> Floats:
    lower, higher = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    # Of the four neighbours, the lowest and the highest cannot be the median.
    first, second = np.maximum(lower[:-3], lower[3:]), np.minimum(higher[:-3], higher[3:])
    return clip(padded[2:-2], np.minimum(first, second), np.maximum(first, second))


def linear_trend(values: Floats) -> Floats:
    """The least-squares line through `values`, less its mean."""
    steps = np.linspace(-1, 1, len(values))
    line: Floats = steps * (steps @ values) / (steps @ steps)
    return line


def odd(width: int) -> int:
    """The width, or one more, so that a window has a middle."""
    return width | 1


def moving_sum(values: Floats, width: int) -> Floats:
    return moving_mean(values, width, "constant") * width


def take_along(table: Any, places: Ints) -> Any:
    """Each station's entries at its own `places`. Like `np.take_along_axis`, at a third of the cost."""
    return table[np.arange(len(table)).reshape(-1, *[1] * (places.ndim - 1)), places]


def last_true(marks: Bools) -> Ints:
    """The place of the last mark at or before each place; -1 if there is none."""
    return np.maximum.accumulate(np.where(marks, np.arange(marks.shape[-1]), -1), axis=-1)


def next_true(marks: Bools) -> Ints:
    """The place of the first mark at or after each place; the length if there is none."""
    places: Ints = marks.shape[-1] - 1 - last_true(marks[..., ::-1])[..., ::-1]
    return places


def fold_rows(values: Any, length: int) -> Any:
    """Station x round x place in the round."""
    return values.reshape(len(values), -1, length)


def circular_moving_sum(values: Floats, reach: int) -> Floats:
    """Each place plus those within `reach` of it, around the ring that a cycle is."""
    size = values.shape[1]
    totals = np.cumsum(values[:, np.arange(-reach - 1, size + reach) % size], axis=1)
    result: Floats = totals[:, 2 * reach + 1 :] - totals[:, :size]
    return result


def moving_mean(values: Floats | Ints, width: int, ends: str = "reflect", axis: int = -1) -> Floats:
    """`ends` is SciPy's `mode`. With an array to write into, its filter takes half the time on a short series."""
    means = np.empty(values.shape)
    uniform_filter1d(values, width, axis, means, ends)
    return means


def moving_median(values: Floats, width: int) -> Floats:
    """Mirrored at the ends."""
    medians = np.empty(len(values))
    median_filter(values, min(width, len(values)), output=medians, mode="mirror")
    return medians
