"""Days of the month that differ from the rest, such as a peak on each last day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.effects.almanac import Almanac, median_of_like_days, same_weekday_median
from pdrpca._model.effects.dates import DATE_TESTS, ORDINARY, marks_of_codes, slope_on_level
from pdrpca._model.effects.effect import Shift
from pdrpca._model.stats.robust import LEAST_SCALE, MEDIAN_VARIANCE, half_normal_quantile, median, nearest_quantile


@dataclass(frozen=True)
class MonthSettings:
    # Some hundred rules are tried, and each of their hours, so chance rarely passes these z-scores.
    least_z_of_a_day: float = 4.4
    least_z_of_an_hour: float = 5.5
    # As a share of the whole day's noise. An hour that is nearly always zero would make any reading a proof.
    least_noise: float = 0.3
    # On either side of a marked day: the weeks that give its usual level, and the like days that give its effect.
    usual_weeks: int = 4
    like_days: int = 6
    # From a fixed sum to a fixed share, the slope on the even scale changes by about twice this.
    likely_slope: float = 0.3


MONTHS = MonthSettings()


def marked_days(values: Floats, almanac: Almanac) -> Ints | None:
    """For each day, a number for its day of the month if that has an effect, or ORDINARY. None if none has."""
    if almanac.n_days < 28 * DATE_TESTS.fewest_months:
        return None
    sizes, limits = _standardised(_departures(almanac.table(values))), np.array([MONTHS.least_z_of_a_day])
    if almanac.n_hours > 1:
        sizes = np.column_stack([sizes, _standardised(_daily_means(sizes))])
        limits = np.r_[np.full(almanac.n_hours, MONTHS.least_z_of_an_hour), limits]
    marks = marks_of_codes(almanac.codes, sizes.T, limits, (almanac.weekend,), most=31)[almanac.codes]
    return marks if (marks != ORDINARY).any() else None


def month_shift(values: Floats, marks: Ints, almanac: Almanac) -> Shift:
    """Each marked day's effect is the median of its like in the nearby months."""
    table, days = almanac.table(values), np.flatnonzero(marks != ORDINARY)
    ordinary = np.where((marks == ORDINARY)[:, None], table, np.nan)
    usual, noise = same_weekday_median(ordinary, days, MONTHS.usual_weeks), _noise(_departures(ordinary))
    departures, by_level = table[days] - usual, np.zeros(usual.shape)
    for mark in np.unique(marks[days]):
        own = marks[days] == mark
        levels = np.nan_to_num(usual[own] - median(usual[own], axis=0))
        by_level[own] = levels * slope_on_level(departures[own], levels, noise, MONTHS.likely_slope)
    departures -= by_level
    effects, counts = median_of_like_days(departures, marks[days], MONTHS.like_days)
    error = MEDIAN_VARIANCE * noise**2 / counts.clip(1)
    if almanac.n_hours > 1:
        # An hour keeps its own effect only as far as that stands out from the day's.
        whole_day = median(effects)[:, None]
        own = effects - whole_day
        effects = whole_day + own * own**2 / (own**2 + 2 * error)
    scatter, _ = median_of_like_days(np.abs(departures - effects), marks[days], MONTHS.like_days)
    variance = almanac.on_steps(days, np.maximum((scatter / half_normal_quantile(0.5)) ** 2 - noise**2, error))
    shift = almanac.on_steps(days, effects + by_level)
    return Shift(shift, shift, variance, variance)


def _departures(table: Floats) -> Floats:
    """From the median of the same weekday, two weeks either way. Any gap among those is stood in for by another."""
    padded = np.full((len(table) + 28, table.shape[1]), np.nan)
    padded[14:-14] = table
    before, after = (padded[:-28], padded[7:-21]), (padded[21:-7], padded[28:])
    higher_low = np.fmax(np.fmin(*before), np.fmin(*after))
    lower_high = np.fmin(np.fmax(*before), np.fmax(*after))
    departures: Floats = table - (higher_low + lower_high) / 2
    return departures


def _noise(departures: Floats) -> Floats:
    """At each hour."""
    sizes = np.abs(departures)
    overall = nearest_quantile(sizes, 0.5)
    by_hour = (
        np.fmax(median(sizes, axis=0), MONTHS.least_noise * overall) if sizes.shape[1] > 1 else np.array([overall])
    )
    noise: Floats = by_hour / half_normal_quantile(0.5) + LEAST_SCALE * (nearest_quantile(sizes, 1) or 1)
    return noise


def _standardised(departures: Floats) -> Floats:
    return np.clip(departures / _noise(departures), -DATE_TESTS.cap, DATE_TESTS.cap)


def _daily_means(sizes: Floats) -> Floats:
    counts = np.isfinite(sizes).sum(axis=1, keepdims=True)
    means: Floats = np.nansum(sizes, axis=1, keepdims=True) / np.where(counts > 0, counts, np.nan)
    return means
