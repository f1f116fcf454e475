"""Simple fills from other cycles. They are medians, so they hold up where readings are far from Gaussian."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints, median, runs
from pdrpca._model.series.layout import Layout

# How far to look on each side.
_CYCLES = 8
_DAYS = 14
_OTHER_WEEKDAY_WEIGHT = 0.3
_BATCH = 20_000


def same_phase_median(values: Floats, wanted: Bools, layout: Layout) -> Floats:
    """For each wanted step, the median of the nearest readings at its phase; NaN if there are none."""
    matrix = layout.fold(values)
    known, phase = np.flatnonzero(~np.isnan(matrix)), layout.phase[wanted]
    nearest = np.searchsorted(known, phase * layout.n_cycles + layout.cycle[wanted])[:, None]
    cells = np.concatenate([[-1], known, [-1]]).take(nearest + np.arange(1 - _CYCLES, 1 + _CYCLES), mode="clip")
    return median(np.where(cells // layout.n_cycles == phase[:, None], matrix.ravel()[cells], np.nan))


def likeliest_days(values: Floats, wanted: Bools, layout: Layout) -> Floats:
    """For each wanted step, a median over the nearby days, weighted to those that look alike around its gap."""
    in_cycles = np.round(np.arange(1, _CYCLES + 1) * layout.period).astype(int)
    lags = np.union1d(in_cycles, np.arange(1, _DAYS + 1) * layout.shortest)
    lags = np.concatenate([lags, -lags])[np.tile(lags < len(values), 2)]
    prior = np.where(np.isin(np.abs(lags), in_cycles), 1, _OTHER_WEEKDAY_WEIGHT) / (4 + np.abs(lags) / layout.period)
    margin = lags.max() + 4 * layout.shortest + 4
    padded, places = np.pad(values, margin, constant_values=np.nan), np.flatnonzero(wanted) + margin
    starts, stops = (ends + margin for ends in runs(np.isnan(values)))
    fills = []
    for batch in np.array_split(places, len(places) // _BATCH + 1):
        used, gap = np.unique(np.searchsorted(stops, batch, side="right"), return_inverse=True)
        unlikeness = _unlikeness(padded, batch, gap, starts[used], stops[used], lags, layout.shortest)
        fills.append(_weighted_middle(padded[batch[:, None] + lags], prior / np.square(np.square(unlikeness))))
    return np.concatenate(fills)


def _unlikeness(values: Floats, places: Ints, gap: Ints, starts: Ints, stops: Ints, lags: Ints, day: int) -> Floats:
    """Place x lag: how much the readings beside the place's gap differ from those a lag away; 1 is usual."""
    reach = np.maximum(np.minimum((stops - starts) // 3, 2 * day), 2)
    first = np.cumsum(2 * reach) - 2 * reach
    away = np.arange(2 * reach.sum()) - np.repeat(first, 2 * reach)
    beside = np.array([np.repeat(starts - 1, 2 * reach) - away, np.repeat(stops, 2 * reach) + away])
    own, weights = values[beside], np.exp(-(away + 1) / np.repeat(reach, 2 * reach))
    sums, counts = np.empty((2, 2, len(starts), len(lags)))
    for number, lag in enumerate(lags):
        differences = np.abs(values[beside + lag] - own)
        counts[..., number] = np.add.reduceat((differences >= 0) * weights, first, axis=1)
        sums[..., number] = np.add.reduceat(np.fmax(differences, 0) * weights, first, axis=1)

    # Each side of the gap counts for more near that side.
    late = (0.1 + 0.8 * (places - starts[gap] + 1) / (stops - starts + 1)[gap])[:, None]
    sums, counts = ((1 - late) * sides[0, gap] + late * sides[1, gap] for sides in (sums, counts))
    usual = sums.sum(axis=1, keepdims=True) / (counts.sum(axis=1, keepdims=True) + 1e-9) + 1e-9
    doubt = 0.2 * reach[gap, None]
    unlikeness: Floats = (sums / usual + doubt) / (counts + doubt) + 0.05
    return unlikeness


def _weighted_middle(values: Floats, weights: Floats) -> Floats:
    """The mean of the central 40% of each row, by weight."""
    order = np.argsort(values, axis=1)
    totals = np.cumsum(np.take_along_axis(weights * ~np.isnan(values), order, axis=1), axis=1)
    whole = np.where(totals[:, -1:] > 0, totals[:, -1:], np.nan)
    shares = np.diff(np.clip(totals / whole, 0.3, 0.7), axis=1, prepend=0.3) / 0.4
    middle: Floats = (shares * np.nan_to_num(np.take_along_axis(values, order, axis=1))).sum(axis=1)
    return middle
