"""Days of the month that differ from the rest, such as a peak on each last day."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.almanac import NO_DATE, Almanac, median_of_like_days, same_weekday_median
from pdrpca._model.effects.effect import Shift
from pdrpca._model.stats.robust import LEAST_SCALE, MEDIAN_VARIANCE, half_normal_quantile, median, nearest_quantile

ORDINARY = -1
_FEWEST_MONTHS = 4
_USUAL_WEEKS = 4
_LAST_DAYS = 3
_FRIDAY = 4
# Departures are capped at this many noise sizes, so that one wild day proves nothing.
_CAP = 3
# In standard errors. Some forty days are tried, and each of their hours, so these are rarely passed by chance.
_SURE_OF_A_DAY = 4.4
_SURE_OF_AN_HOUR = 5.5
# The median month must show the effect too, or three holidays a year on the first would pass for one.
_SURE_OF_THE_MEDIAN = 3
# In noise sizes. A smaller effect is not worth the risk.
_LEAST_EFFECT = 0.6
# As a share of the whole day's noise. An hour that is nearly always zero would make any reading a proof.
_LEAST_NOISE = 0.3
_MONTHS_AROUND = 6
# From a fixed sum to a fixed share, the slope on the even scale changes by about twice this.
_LIKELY_SLOPE = 0.3
_REWEIGHTINGS = 4


def marked_days(values: Floats, almanac: Almanac) -> Ints | None:
    """For each day, a number for its day of the month if that has an effect, or ORDINARY. None if none has."""
    if almanac.n_days < 28 * _FEWEST_MONTHS:
        return None
    sizes = _standardised(_departures(almanac.table(values)))
    limits = np.full(almanac.n_hours, _SURE_OF_AN_HOUR if almanac.n_hours > 1 else _SURE_OF_A_DAY)
    if almanac.n_hours > 1:
        sizes = np.column_stack([sizes, _standardised(_daily_means(sizes))])
        limits = np.r_[limits, _SURE_OF_A_DAY]
    known, capped = ~np.isnan(sizes), np.nan_to_num(sizes)
    spread = np.sqrt(np.square(capped).sum(axis=0) / np.maximum(known.sum(axis=0), 1)).clip(1)
    candidates, marks = _candidates(almanac), np.full(almanac.n_days, ORDINARY)
    while True:
        counts = candidates @ known.astype(float)
        proof = np.abs(candidates @ capped) / (np.sqrt(counts.clip(_FEWEST_MONTHS)) * spread * limits)
        best, hour = np.unravel_index(proof.argmax(), proof.shape)
        if proof[best, hour] <= 1:
            return marks if (marks != ORDINARY).any() else None
        days = max(_with_weekends_avoided(candidates[best] > 0), key=lambda own: _proof(capped[own, hour]))
        if _is_usual(sizes[days & known[:, hour], hour]):
            marks[days] = best
            candidates[:, days] = 0
        candidates[best] = 0


def month_shift(values: Floats, marks: Ints, almanac: Almanac) -> Shift:
    """Each marked day's effect is the median of its like in the nearby months."""
    table, days = almanac.table(values), np.flatnonzero(marks != ORDINARY)
    ordinary = np.where((marks == ORDINARY)[:, None], table, np.nan)
    usual, noise = same_weekday_median(ordinary, days, _USUAL_WEEKS), _noise(_departures(ordinary))
    departures, by_level = table[days] - usual, np.zeros(usual.shape)
    for mark in np.unique(marks[days]):
        own = marks[days] == mark
        by_level[own] = _part_by_level(departures[own], usual[own], noise)
    departures -= by_level
    effects, counts = median_of_like_days(departures, marks[days], _MONTHS_AROUND)
    error = MEDIAN_VARIANCE * noise**2 / counts.clip(1)
    if almanac.n_hours > 1:
        # An hour keeps its own effect only as far as that stands out from the day's.
        whole_day = median(effects)[:, None]
        own = effects - whole_day
        effects = whole_day + own * own**2 / (own**2 + 2 * error)
    scatter, _ = median_of_like_days(np.abs(departures - effects), marks[days], _MONTHS_AROUND)
    doubt = almanac.on_steps(days, np.maximum((scatter / half_normal_quantile(0.5)) ** 2 - noise**2, error))
    shift = almanac.on_steps(days, effects + by_level)
    return Shift(shift, shift, doubt, doubt)


def _part_by_level(departures: Floats, usual: Floats, noise: Floats) -> Floats:
    """A fixed sum and a fixed share differ on a quiet weekday, so the effect gets a robust slope on the usual level."""
    levels = np.nan_to_num(usual - median(usual, axis=0))
    slope = np.zeros(len(noise))
    for _ in range(_REWEIGHTINGS):
        left = departures - slope * levels
        left -= median(left, axis=0)
        scatter = np.fmax(median(np.abs(left), axis=0) / half_normal_quantile(0.5), noise)
        weights = np.nan_to_num(np.minimum(1, scatter / (np.abs(left) + LEAST_SCALE * scatter)))
        pull = (weights * levels * np.nan_to_num(left + slope * levels)).sum(axis=0)
        slope = pull / ((weights * levels**2).sum(axis=0) + (scatter / _LIKELY_SLOPE) ** 2)
    part: Floats = slope * levels
    return part


def _candidates(almanac: Almanac) -> Floats:
    """Candidate x day: the last days, each date, and the first and the last working day."""
    of_month, left, weekday = almanac.of_month, almanac.left_in_month, np.arange(almanac.n_days) % 7
    is_working: Bools = (weekday <= _FRIDAY) & (of_month != NO_DATE)
    first_working = is_working & ((of_month == 0) | ((weekday == 0) & (of_month <= 2)))
    last_working = is_working & ((left == 0) | ((weekday == _FRIDAY) & (left <= 2)))
    by_date = left == np.arange(_LAST_DAYS)[:, None], of_month == np.arange(31)[:, None]
    return np.concatenate([*by_date, [first_working, last_working]], dtype=float)


def _with_weekends_avoided(days: Bools) -> list[Bools]:
    """The days as they are, and as paydays are: moved from a weekend to the Friday before, or the Monday after."""
    places = np.flatnonzero(days)
    past_friday = np.maximum(places % 7 - _FRIDAY, 0)
    moved = places - past_friday, np.where(past_friday > 0, places - past_friday + 3, places)
    return [days, *(np.isin(np.arange(len(days)), own) for own in moved)]


def _proof(sizes: Floats) -> float:
    return abs(float(sizes.sum()))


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
    by_hour = np.fmax(median(sizes, axis=0), _LEAST_NOISE * overall) if sizes.shape[1] > 1 else np.array([overall])
    noise: Floats = by_hour / half_normal_quantile(0.5) + LEAST_SCALE * (nearest_quantile(sizes, 1) or 1)
    return noise


def _standardised(departures: Floats) -> Floats:
    return np.clip(departures / _noise(departures), -_CAP, _CAP)


def _daily_means(sizes: Floats) -> Floats:
    counts = np.isfinite(sizes).sum(axis=1, keepdims=True)
    means: Floats = np.nansum(sizes, axis=1, keepdims=True) / np.where(counts > 0, counts, np.nan)
    return means


def _is_usual(sizes: Floats) -> bool:
    """Whether most months show the effect."""
    middle = abs(float(np.median(sizes)))
    error = np.sqrt(MEDIAN_VARIANCE / len(sizes))
    return len(sizes) >= _FEWEST_MONTHS and middle > max(_LEAST_EFFECT, _SURE_OF_THE_MEDIAN * error)
