"""From a median fill and its 90% interval to the expected value, so that fills add up.

Fills are made on a stabilised scale and blended for absolute error, so they are medians. In a home, where use comes in
bursts, their sum is up to a third short.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.fill.result import Fill
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import TINY, clip, nan_to_zero

# Pearson and Tukey's three-point approximation gives this weight to each of the 5% and 95% quantiles.
_END_WEIGHT = 0.185
# Bursts are too few for an estimate at each hour, so a day has about this many parts.
_PARTS_OF_A_DAY = 8


@dataclass(frozen=True)
class OutlierLimits:
    """A mean must count habitual bursts, and must not follow a logger's garbage."""

    # Errors are winsorised at the one of this rank from each end, or at this share of them if that is more.
    rank: int = 4
    share: float = 5e-4
    # Larger errors are left out, however many there are. In units of the readings' spread.
    max_size: float = 50


_OUTLIERS = OutlierLimits()


def expected_value(median: Floats, low: Floats, high: Floats, skew: Floats | float = 0.0) -> Floats:
    """The three-point mean, plus `skew` times the interval's width for what three quantiles cannot show."""
    below, above = median - low, high - median
    mean: Floats = median + _END_WEIGHT * (above - below) + skew * (above + below)
    return mean


def as_mean(fill: Fill) -> Fill:
    """Rare bursts can lift a mean beyond the 95% quantile; the interval then reaches out to hold it."""
    means = fill.values + fill.excess
    return Fill(means, np.minimum(fill.low, means), np.maximum(fill.high, means), fill.tail, median=fill.values)


def skew_of(truth: Floats, median: Floats, low: Floats, high: Floats) -> Floats:
    """The `skew` with which these fills add up to the truth: a ratio estimator along the last axis, less NaN."""
    errors = truth - expected_value(median, low, high)
    widths = np.where(np.isnan(errors), 0, high - low)
    skew: Floats = nan_to_zero(errors).sum(axis=-1) / (widths.sum(axis=-1) + TINY)
    return skew


def winsorised(errors: Floats) -> Floats:
    """`errors` are in units of the readings' spread, and have no NaN."""
    errors = np.where(np.abs(errors) > _OUTLIERS.max_size, 0, errors)
    rank = min(max(_OUTLIERS.rank, int(_OUTLIERS.share * len(errors))), (len(errors) + 1) // 2)
    ordered = np.sort(errors)
    return clip(errors, ordered[rank - 1], ordered[-rank])


def part_of_day(layout: Layout) -> Ints:
    """Of each step; or its day of the week, if the data are daily."""
    parts: Ints = layout.hour // max((layout.hour.max() + 1) // _PARTS_OF_A_DAY, 1)
    return parts


def mean_by_slot(errors: Floats, slot: Ints) -> Floats:
    """At each step, the mean error of its slot, shrunk towards that of all by James and Stein's rule."""
    is_known = ~np.isnan(errors)
    errors, own = winsorised(errors[is_known]), slot[is_known]
    counts, overall = np.bincount(own, minlength=slot.max() + 1), errors.mean()
    departures = np.bincount(own, errors - overall, len(counts)) / np.maximum(counts, 1)
    by_chance = np.count_nonzero(counts) * errors.var()
    kept = max(1 - by_chance / (counts @ np.square(departures) + TINY), 0)
    means: Floats = (overall + kept * departures)[slot]
    return means
