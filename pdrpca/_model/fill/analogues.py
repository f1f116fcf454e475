"""Simple fills from other cycles. They are medians, so they hold up where readings are far from Gaussian."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import median
from pdrpca._model.stats.sequences import runs

# How far to look on each side.
_CYCLES = 8
_DAYS = 14
_OTHER_WEEKDAY_WEIGHT = 0.3
# Steps are filled this many at a time, which bounds the memory.
_BATCH = 20_000

# Days are compared on the readings beside a gap: over this part of its length, within these limits.
_GAP_LENGTHS_A_REACH = 3
_FEWEST_STEPS_COMPARED = 2
_MOST_DAYS_COMPARED = 2
# Even at one edge of a gap, the other edge keeps this much say.
_FAR_SIDE_SHARE = 0.1
# As a share of the reach. A day that has few readings to compare counts as usually unlike.
_DOUBT = 0.2
# Without it, one day that matches by chance would take all the weight.
_LEAST_UNLIKENESS = 0.05
# The mean between these quantiles is steadier than a median, and still ignores spikes.
_MIDDLE = (0.3, 0.7)


def same_phase_median(values: Floats, wanted: Bools, layout: Layout) -> Floats:
    """For each wanted step, the median of the nearest readings at its phase; NaN if there are none."""
    matrix, phase = layout.fold(values), layout.phase[wanted]
    known = np.flatnonzero(~np.isnan(matrix))
    nearest = np.searchsorted(known, phase * layout.n_cycles + layout.cycle[wanted])
    around = nearest[:, None] + np.arange(1 - _CYCLES, 1 + _CYCLES)
    cells = np.concatenate([[-1], known, [-1]]).take(around, mode="clip")
    is_same_phase = cells // layout.n_cycles == phase[:, None]
    return median(np.where(is_same_phase, matrix.ravel()[cells], np.nan))


def likeliest_days(values: Floats, wanted: Bools, layout: Layout) -> Floats:
    """For each wanted step, a median over the nearby days, weighted to those that look alike around its gap."""
    day = layout.shortest
    lags, prior = nearby_days(layout, _CYCLES, _OTHER_WEEKDAY_WEIGHT)
    margin = lags.max() + 2 * (_MOST_DAYS_COMPARED * day + _FEWEST_STEPS_COMPARED)
    padded = np.pad(values, margin, constant_values=np.nan)
    places = np.flatnonzero(wanted) + margin
    starts, stops = (ends + margin for ends in runs(np.isnan(values)))
    fills = []
    for batch in np.array_split(places, len(places) // _BATCH + 1):
        used, gap = np.unique(np.searchsorted(stops, batch, side="right"), return_inverse=True)
        unlikeness = _unlikeness(padded, batch, gap, starts[used], stops[used], lags, day)
        weights = prior / np.square(np.square(unlikeness))
        fills.append(weighted_middle(padded[batch[:, None] + lags], weights))
    return np.concatenate(fills)


def nearby_days(layout: Layout, cycles: int, other_weekday_weight: float) -> tuple[Ints, Floats]:
    """The lags to the days on both sides, and the weight of each before its readings are looked at."""
    in_cycles = np.round(np.arange(1, cycles + 1) * layout.period).astype(int)
    lags = np.union1d(in_cycles, np.arange(1, _DAYS + 1) * layout.shortest)
    lags = lags[lags < layout.size]
    by_weekday = np.where(np.isin(lags, in_cycles), 1, other_weekday_weight)
    # Halfway to the farthest cycle, a day has half the weight of the nearest.
    prior = by_weekday / (cycles / 2 + lags / layout.period)
    return np.concatenate([lags, -lags]), np.tile(prior, 2)


def _unlikeness(values: Floats, places: Ints, gap: Ints, starts: Ints, stops: Ints, lags: Ints, day: int) -> Floats:
    """Place x lag: how much the readings beside the place's gap differ from those a lag away; 1 is usual."""
    lengths = stops - starts
    reach = np.maximum(np.minimum(lengths // _GAP_LENGTHS_A_REACH, _MOST_DAYS_COMPARED * day), _FEWEST_STEPS_COMPARED)
    sums, counts = _differences_beside(values, starts, stops, reach, lags)

    # Each side of the gap counts for more near that side.
    progress = (places - starts[gap] + 1) / (lengths + 1)[gap]
    late = (_FAR_SIDE_SHARE + (1 - 2 * _FAR_SIDE_SHARE) * progress)[:, None]
    sums, counts = ((1 - late) * sides[0, gap] + late * sides[1, gap] for sides in (sums, counts))
    usual = sums.sum(axis=1, keepdims=True) / (counts.sum(axis=1, keepdims=True) + 1e-9) + 1e-9
    doubt = _DOUBT * reach[gap, None]
    unlikeness: Floats = (sums / usual + doubt) / (counts + doubt) + _LEAST_UNLIKENESS
    return unlikeness


def _differences_beside(values: Floats, starts: Ints, stops: Ints, reach: Ints, lags: Ints) -> tuple[Floats, Floats]:
    """Side x gap x lag: the weighted sum of the absolute differences, and of their weights, which fade over `reach`."""
    compared = 2 * reach
    first = np.cumsum(compared) - compared
    away = np.arange(compared.sum()) - np.repeat(first, compared)
    beside = np.array([np.repeat(starts - 1, compared) - away, np.repeat(stops, compared) + away])
    own, weights = values[beside], np.exp(-(away + 1) / np.repeat(reach, compared))
    sums, counts = np.empty((2, 2, len(starts), len(lags)))
    for number, lag in enumerate(lags):
        differences = np.abs(values[beside + lag] - own)
        counts[..., number] = np.add.reduceat((differences >= 0) * weights, first, axis=1)
        sums[..., number] = np.add.reduceat(np.fmax(differences, 0) * weights, first, axis=1)
    return sums, counts


def weighted_middle(values: Floats, weights: Floats) -> Floats:
    """The mean of the central part of each row, by weight."""
    low, high = _MIDDLE
    order = np.argsort(values, axis=1)
    totals = np.cumsum(np.take_along_axis(weights * ~np.isnan(values), order, axis=1), axis=1)
    whole = np.where(totals[:, -1:] > 0, totals[:, -1:], np.nan)
    shares = np.diff(np.clip(totals / whole, low, high), axis=1, prepend=low) / (high - low)
    middle: Floats = (shares * np.nan_to_num(np.take_along_axis(values, order, axis=1))).sum(axis=1)
    return middle
