"""The fill from similar days, for batch calls and streams alike.

It is nearly a median, so it holds up where readings are far from Gaussian.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import TINY, nan_to_zero
from pdrpca._model.stats.sequences import runs, take_along


@dataclass(frozen=True)
class AnalogueSettings:
    # How far to look on each side.
    cycles: int = 8
    days: int = 14
    # The prior weight of a day on another weekday.
    other_weekday_weight: float = 0.3
    # The readings that are compared: their distances from the gap, in units. A unit is an hour in a stream.
    beside: tuple[int, ...] = (0, 1, 3)
    # In batch it is this share of the gap's length, up to so many days.
    unit_share: float = 0.15
    max_unit_days: float = 1
    # A comparison counts half at this distance from the fill, in units.
    fading: float = 3
    # Every day starts as if it had been usually unlike, on so much weight of comparisons.
    prior_comparisons: float = 0.6
    # A day's weight falls with this power of its unlikeness.
    power: int = 3
    # The share of the weight that is trimmed from each end. That is steadier than a median, and still ignores spikes.
    trimmed: float = 0.25
    # Steps are filled this many at a time, which fits the processor's cache.
    batch_size: int = 500


ANALOGUES = AnalogueSettings()


def likeliest_days(values: Floats, wanted: Bools, layout: Layout) -> Floats:
    """`similar_days` for each wanted step of a whole series."""
    lags, prior = nearby_days(layout, ANALOGUES.cycles, ANALOGUES.other_weekday_weight)
    padded, places = np.r_[np.nan, values, np.nan], np.flatnonzero(wanted) + 1
    starts, stops = runs(np.isnan(values))
    gap = np.searchsorted(stops, places)
    longest = max(ANALOGUES.max_unit_days * layout.shortest, 1)
    units = np.clip(ANALOGUES.unit_share * (stops - starts), 1, longest).astype(np.int64)[gap]
    before, after = starts[gap], stops[gap] + 1

    def read(steps: Ints) -> Floats:
        readings: Floats = padded.take(steps, mode="clip")
        return readings

    batches = np.array_split(np.arange(len(places)), len(places) // ANALOGUES.batch_size + 1)
    return np.concatenate(
        [similar_days(read, places[at], before[at], after[at], units[at], lags, prior) for at in batches]
    )


def nearby_days(layout: Layout, cycles: int, other_weekday_weight: float) -> tuple[Ints, Floats]:
    """The lags to the days on both sides, and the weight of each before its readings are looked at."""
    in_cycles = np.round(np.arange(1, cycles + 1) * layout.period).astype(int)
    lags = np.union1d(in_cycles, np.arange(1, ANALOGUES.days + 1) * layout.shortest)
    lags = lags[lags < layout.size]
    by_weekday = np.where(np.isin(lags, in_cycles), 1, other_weekday_weight)
    # Halfway to the farthest cycle, a day has half the weight of the nearest.
    prior = by_weekday / (cycles / 2 + lags / layout.period)
    return np.concatenate([lags, -lags]), np.tile(prior, 2)


def similar_days(
    read: Callable[[Ints], Floats], places: Ints, before: Ints, after: Ints, units: Ints, lags: Ints, prior: Floats
) -> Floats:
    """The method of analogues: a trimmed mean over the days `lags` earlier, weighted to those that look alike.

    `before` and `after` are the readings that bound each place's gap. `read` takes steps, place x any, and gives the
    readings. The result is NaN where no day has one.
    """
    away = units[:, None] * np.array(ANALOGUES.beside)
    beside = np.concatenate([before[:, None] - away, after[:, None] + away], axis=1)
    wanted = np.concatenate([places[:, None], beside], axis=1)[:, :, None] - np.append(0, lags)
    found = read(wanted.reshape(len(places), wanted.shape[1] * wanted.shape[2])).reshape(wanted.shape)
    differences = np.abs(found[:, 1:, 1:] - found[:, 1:, :1])

    nearness = (1 / (1 + np.abs(beside - places[:, None]) / (units[:, None] * ANALOGUES.fading)))[:, None]
    counts, sums = ((nearness @ own)[:, 0] for own in (1.0 * (differences >= 0), np.fmax(differences, 0)))
    usual = sums.sum(axis=1, keepdims=True) / (counts.sum(axis=1, keepdims=True) + TINY) + TINY
    unlikeness = (sums / usual + ANALOGUES.prior_comparisons) / (counts + ANALOGUES.prior_comparisons)
    return weighted_middle(found[:, 0, 1:], prior / unlikeness**ANALOGUES.power)


def weighted_middle(values: Floats, weights: Floats) -> Floats:
    """The trimmed mean of each row, by weight."""
    order, trimmed = np.argsort(values, axis=1), ANALOGUES.trimmed
    totals = np.cumsum(take_along(weights * ~np.isnan(values), order), axis=1)
    shares = totals / np.where(totals[:, -1:] > 0, totals[:, -1:], np.nan)
    shares = np.diff(np.clip(shares, trimmed, 1 - trimmed), axis=1, prepend=trimmed)
    middle: Floats = (shares * nan_to_zero(take_along(values, order))).sum(axis=1) / (1 - 2 * trimmed)
    return middle
