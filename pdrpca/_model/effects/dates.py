"""Which days of the month stand out, for batch calls and streams: forward selection among rules for dates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pdrpca._arrays import Floats, Ints
from pdrpca._model.series.context import Days
from pdrpca._model.stats.robust import LEAST_SCALE, MEDIAN_VARIANCE, half_normal_quantile, median

UNDATED = 0
ORDINARY = 0
"""The mark of a date that has no effect."""

_LAST_DAYS = 3
# A date's code tells its weekday, the days left in its month up to `_LAST_DAYS`, and its day of the month.
_CODE_SHAPE = (7, _LAST_DAYS + 1, 31)
N_CODES = 1 + int(np.prod(_CODE_SHAPE))
# Day 0, 1 January 1970, was a Thursday.
_THURSDAY = 3

Weekend = tuple[int, ...]
"""Its weekdays, with 0 for Monday."""


@dataclass(frozen=True)
class DateTests:
    fewest_months: int = 4
    # Standardised departures are winsorised at this, so that one wild day proves nothing.
    cap: float = 3.0
    # The median month must show the effect too, with this z-score, or a few holidays on one date would pass for it.
    least_median_z: float = 3.0
    reweightings: int = 4


DATE_TESTS = DateTests()


def date_codes(days: Days) -> Ints:
    """Saved streams hold these codes, so the rule never changes."""
    parts = (days.number + _THURSDAY) % 7, days.left_in_month, days.of_month
    codes: Ints = 1 + np.ravel_multi_index(parts, _CODE_SHAPE, mode="clip")
    return codes


def rule_scores(codes: Ints, sizes: Floats, weekends: tuple[Weekend, ...]) -> Floats:
    """Row x rule: the z-score of the mean of its days. `sizes` is row x day, standardised and capped."""
    known = ~np.isnan(sizes) & (codes != UNDATED)
    sizes, count = np.where(known, sizes, 0), 2 * len(sizes)
    cells = codes.astype(np.int64) * count + np.arange(count).reshape(2, -1, 1)
    by_code = np.bincount(cells.ravel(), np.array([sizes, known]).ravel(), N_CODES * count)
    totals, counts = (_sparse_rules(weekends) @ by_code.reshape(N_CODES, count)).T.reshape(2, len(sizes), -1)
    variance = np.maximum(np.square(sizes).sum(axis=1) / np.maximum(known.sum(axis=1), 1), 1)
    scores = np.abs(totals) / np.sqrt(np.maximum(counts, 1) * variance[:, None])
    return np.where(counts >= DATE_TESTS.fewest_months, scores, 0.0)


def marks_of_codes(codes: Ints, sizes: Floats, limits: Floats, weekends: tuple[Weekend, ...], most: int) -> Ints:
    """For each code, ORDINARY or the number of its effect. Each row of `sizes` has its own limit for the z-score.

    The clearest rule takes its days, and the others are judged without them.
    """
    rules, marks = _rules(weekends), np.full(N_CODES, ORDINARY)
    is_open, excess = np.ones(rules.shape[1], bool), rule_scores(codes, sizes, weekends) / limits[:, None]
    while marks.max() < most:
        row, best = divmod(int((excess * is_open).argmax()), len(is_open))
        if excess[row, best] * is_open[best] <= 1:
            break
        is_open[best], is_taken = False, (rules[:, best] > 0) & (marks == ORDINARY)
        own = sizes[row, is_taken[codes] & ~np.isnan(sizes[row])]
        if abs(np.median(own)) > DATE_TESTS.least_median_z * np.sqrt(MEDIAN_VARIANCE / len(own)):
            marks[is_taken] = marks.max() + 1
            excess = rule_scores(np.where(marks[codes] == ORDINARY, codes, UNDATED), sizes, weekends) / limits[:, None]
    return marks


def slope_on_level(departures: Floats, levels: Floats, noise: Floats, likely_slope: float) -> Floats:
    """A fixed sum and a fixed share differ on a quiet weekday, so an effect gets a slope on the usual level.

    It is a Huber regression with a ridge, for each column. `levels` are centred, and `likely_slope` is the prior's
    standard deviation.
    """
    slope = np.zeros(len(noise))
    for _ in range(DATE_TESTS.reweightings):
        left = departures - slope * levels
        left -= median(left, axis=0)
        scatter = np.fmax(median(np.abs(left), axis=0) / half_normal_quantile(0.5), noise)
        weights = np.nan_to_num(np.minimum(1, scatter / (np.abs(left) + LEAST_SCALE * scatter)))
        moment = (weights * levels * np.nan_to_num(left + slope * levels)).sum(axis=0)
        slope = moment / ((weights * levels**2).sum(axis=0) + (scatter / likely_slope) ** 2)
    return slope


@cache
def _sparse_rules(weekends: tuple[Weekend, ...]) -> Any:
    """Rule x code."""
    return csr_array(_rules(weekends).T)


@cache
def _rules(weekends: tuple[Weekend, ...]) -> Floats:
    """Code x rule: the last days and each date; then those moved off each weekend, either way, as paydays are."""
    weekday, left, of_month = (part[:, None] for part in np.unravel_index(np.arange(N_CODES - 1), _CODE_SHAPE))
    dates = np.arange(_CODE_SHAPE[2])
    days_to_date = np.where(dates >= of_month, dates - of_month, left + 1 + dates)
    # The code does not tell how far off the month's end is, beyond its last days.
    is_ahead = (dates >= of_month) | (left < _LAST_DAYS)
    rules = [left == np.arange(_LAST_DAYS), of_month == dates]
    for weekend in weekends:
        is_working = ~np.isin(weekday, weekend)
        off_ahead, off_behind = (
            np.cumprod(np.isin((weekday + way * np.arange(1, 7)) % 7, weekend), axis=1).sum(axis=1, keepdims=True)
            for way in (1, -1)
        )
        last_working = left <= np.minimum(off_ahead, _LAST_DAYS - 1)
        earlier, later = is_ahead & (days_to_date <= off_ahead), (dates <= of_month) & (of_month <= dates + off_behind)
        rules += [is_working & last_working, is_working & earlier, is_working & later]
    return np.pad(np.concatenate(rules, axis=1).astype(float), [(1, 0), (0, 0)])
