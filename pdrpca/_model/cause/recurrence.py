"""The world repeats itself: at certain hours, as an oven does, or on a date, as a festival does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.cause.excursions import Excursions, Residuals
from pdrpca._model.series.layout import Layout


@dataclass(frozen=True)
class RecurrenceLimits:
    size_ratio: float = 2.0
    """Two excursions are alike if they differ in size by less than this factor."""
    min_rayleigh: float = 6.0
    """Rayleigh's statistic on the hours of like bursts. Random hours pass this once in 400."""
    min_resultant: float = 0.25
    """Their mean resultant length, so that a slight preference among very many proves nothing."""
    max_resultant: float = 0.9
    """People keep to their hours loosely. What strikes at one exact time is a logger's doing."""
    max_correlation: float = 0.4
    """Of the bursts' heights with the usual level. A slipped digit is largest in busy hours, and an oven is not."""
    min_years: float = 0.5
    """The share of the other years that must have a like excursion."""


RECURRENCE = RecurrenceLimits()


def keeps_to_hours(excursions: Excursions, series: Residuals, layout: Layout) -> Bools:
    """Whether the bursts of its size cluster at some hours of the day, by Rayleigh's test on two harmonics."""
    bursts = Excursions.flagged(series)
    bursts = bursts[bursts.sides > 0]
    heights, sizes = bursts.sizes(series.residuals), excursions.sizes(series.residuals)
    if _correlation(heights, bursts.means(series.values - series.residuals)) > RECURRENCE.max_correlation:
        return np.zeros(len(sizes), bool)
    order = np.argsort(heights)
    first, last = np.searchsorted(heights[order], [sizes / RECURRENCE.size_ratio, sizes * RECURRENCE.size_ratio])
    angles = 2 * np.pi * layout.phase[series.steps[bursts.starts[order]]] / layout.shortest
    totals = np.cumsum(np.pad(np.exp(1j * np.outer([1, 2], angles)), [(0, 0), (1, 0)]), axis=1)
    count = last - first
    resultant = np.abs(totals[:, last] - totals[:, first]).max(axis=0) / np.maximum(count, 1)
    is_clustered = (count * resultant**2 > RECURRENCE.min_rayleigh) & (resultant > RECURRENCE.min_resultant)
    keeps: Bools = (
        is_clustered & (resultant < RECURRENCE.max_resultant) & (excursions.sides > 0) & (layout.shortest > 2)
    )
    return keeps


def recurs_yearly(excursions: Excursions, series: Residuals, layout: Layout) -> Bools:
    """Whether the nearby years depart alike, on the same date or on the same weekday nearest to it."""
    year = max((*layout.rhythms, layout.period))
    day = year / 365.25
    if not layout.rhythms or day < 0.99 or year > layout.size:
        return np.zeros(len(excursions.starts), bool)
    residuals = np.full(layout.size + 1, np.nan)
    residuals[series.steps] = series.residuals
    # Excursion's reading x year x day: the date may be a day off for a leap day, and the weekday a week off.
    years = np.array([-2, -1, 1, 2])[:, None]
    lags = np.hstack([365 * years, 365 * years + np.sign(years), 364 * years, 364 * years + 7 * np.sign(years)])
    places = series.steps[excursions.places, None, None] + np.rint(lags * round(day)).astype(int)
    others = residuals[np.where((places >= 0) & (places < layout.size), places, -1)]
    shares = (others / series.residuals[excursions.places, None, None]).reshape(len(places), lags.size)
    firsts = excursions.lengths.cumsum() - excursions.lengths
    means = (np.add.reduceat(np.clip(shares, -1, 1), firsts) / excursions.lengths[:, None]).reshape(-1, *lags.shape)
    best = np.fmax.reduce(means, axis=2)
    n_alike, n_seen = (best > 1 / RECURRENCE.size_ratio).sum(axis=1), np.isfinite(best).sum(axis=1)
    recurs: Bools = (n_alike > 0) & (n_alike >= RECURRENCE.min_years * n_seen)
    return recurs


def _correlation(one: Floats, other: Floats) -> float:
    """Spearman's, which one huge burst cannot sway."""
    ranks = np.argsort(np.argsort([one, other], kind="stable"), kind="stable") - (len(one) - 1) / 2
    return float(ranks[0] @ ranks[1] / (ranks[0] @ ranks[0] or 1))
