"""The effect of holidays, on themselves and on the days around them.

Each such day has a share and a gain, as `contrasts.py` defines them. They are pooled over days of the same name, and
over all names. What is left at each hour, such as a crowd at midnight, is learned from the same days.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.effects.almanac import Almanac, median_of_like_days
from pdrpca._model.effects.contrasts import DAY_FIT, contrasts, day_evidence, predicted
from pdrpca._model.effects.effect import Shift
from pdrpca._model.effects.pooling import Beliefs, Hierarchy, from_other_days
from pdrpca._model.effects.special_days import Group, SpecialDays
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile

# Of (share, gain): the group's prior mean and standard deviation, and the standard deviations among names and days.
_PRIORS = {
    Group.HOLIDAY: [(0.8, 0), (0.5, 0.1), (0.25, 0.04), (0.15, 0.02)],
    Group.DAY_BEFORE: [(0.1, 0), (0.1, 0.02), (0.08, 0.02), (0.06, 0.02)],
    Group.DAY_AFTER: [(0.1, 0), (0.1, 0.02), (0.08, 0.02), (0.06, 0.02)],
    Group.FARTHER: [(0, 0), (0.02, 0.005), (0.08, 0.02), (0.06, 0.02)],
    Group.WORKED: [(0.9, 0), (0.5, 0.1), (0.25, 0.04), (0.15, 0.02)],
}


@dataclass(frozen=True)
class HolidaySettings:
    # Weather lasts for days, so a day's mean is taken to be this many times as noisy as it seems.
    noise_inflation: float = 2.0
    # What is peculiar to a day near a holiday is mostly weather, which must stay in, to inform the gaps next to it.
    own_weight_near_a_holiday: float = 0.3
    # The threshold is several scales wide, so the whole variance of the effect would hide real spikes.
    band_variance_share: float = 0.15
    # An hourly pattern may be half as large again, or half gone, the next time.
    pattern_error: float = 0.5
    # For hourly patterns: how many like days on each side are looked at, and the days' worth of shrinkage.
    within_group: tuple[int, int] = (8, 4)
    within_name: tuple[int, int] = (3, 1)
    # The prior on how much of a pattern recurs weighs as much as this many readings.
    pattern_prior_weight: float = 20.0
    # A step at midnight is spread over this share of a day.
    midnight_fade: float = 1 / 6


HOLIDAYS = HolidaySettings()


def holiday_shift(values: Floats, zero: float, almanac: Almanac) -> Shift:
    """`values` and `zero`, the reading of a closed day, are on the even scale."""
    table, is_holiday = almanac.table(values), almanac.holiday != NO_HOLIDAY
    special = SpecialDays.of(table, almanac.holiday)
    days, usual = special.days, special.usual[special.days]
    noise, day_noise = _noise_sizes((table - special.usual)[~is_holiday])
    regressors, departures = contrasts(usual, special.target, zero), table[days] - usual

    own = day_evidence(regressors, departures, noise, HOLIDAYS.noise_inflation * day_noise)
    others = from_other_days(own, _hierarchy(special))
    both = others + own
    own_weight = np.where(is_holiday[days], 1, HOLIDAYS.own_weight_near_a_holiday)[:, None]
    seen = predicted(regressors, others.mean + own_weight * (both.mean - others.mean))
    if almanac.n_hours < DAY_FIT.fewest_readings:
        expected, variance = predicted(regressors, others.mean), _variance(regressors, others)
        parts = expected, seen, HOLIDAYS.band_variance_share * variance, variance
        return Shift(*(almanac.on_steps(days, part) for part in parts))

    pattern, variance = _hourly_pattern(departures - seen, special, noise), _variance(regressors, both)
    shifts = np.zeros(table.shape)
    shifts[days] = seen + pattern
    easing = (_without_steps_at_midnight(shifts, is_holiday) - shifts)[days]
    easing *= min(_recurring_share(easing, departures - shifts[days], noise, first_guess=1), 1)
    shift = almanac.on_steps(days, shifts[days] + easing)
    in_band = HOLIDAYS.band_variance_share * variance + HOLIDAYS.pattern_error**2 * (pattern**2 + easing**2)
    return Shift(shift, shift, almanac.on_steps(days, in_band), almanac.on_steps(days, variance))


def _noise_sizes(departures: Floats) -> tuple[float, float]:
    """Of one reading, and of the mean of a day's."""
    counts = np.isfinite(departures).sum(axis=1)
    daily = np.nansum(departures, axis=1)[counts > 0] / counts[counts > 0]
    noise, day_noise = (
        nearest_quantile(np.abs(own), 0.8) / half_normal_quantile(0.8) + LEAST_SCALE for own in (departures, daily)
    )
    return noise, max(day_noise, noise / np.sqrt(departures.shape[1]))


def _hierarchy(special: SpecialDays) -> Hierarchy:
    means, deviations, of_names, of_days = np.array([_PRIORS[group] for group in Group]).transpose(1, 0, 2)
    return Hierarchy(special.name, special.group_of_name, Beliefs.of(means, deviations), of_names**2, of_days**2)


def _variance(regressors: Floats, beliefs: Beliefs) -> Floats:
    variance: Floats = ((regressors @ beliefs.covariance) * regressors).sum(axis=2)
    return variance


def _hourly_pattern(left: Floats, special: SpecialDays, noise: float) -> Floats:
    """What the like days have in common at each hour, as far as such things prove to recur."""
    pattern, by_group = np.zeros(left.shape), 2 * special.group + special.is_weekend
    for keys, (reach, shrinkage) in ((by_group, HOLIDAYS.within_group), (special.name, HOLIDAYS.within_name)):
        common, count = median_of_like_days(left - pattern, keys, reach)
        common = common * count / (count + shrinkage)
        for group in Group:
            own = special.group == group
            pattern[own] += _recurring_share(common[own], left[own] - pattern[own], noise) * common[own]
    return pattern


def _recurring_share(forecast: Floats, actual: Floats, noise: float, first_guess: float = 0.5) -> float:
    """The slope of one on the other, with Huber's weights and a prior at `first_guess`."""
    weights = np.nan_to_num(noise / np.maximum(np.abs(actual - forecast), noise))
    prior = HOLIDAYS.pattern_prior_weight * noise**2
    slope = (np.nansum(weights * forecast * actual) + prior * first_guess) / ((weights * forecast**2).sum() + prior)
    # The forecast is already shrunk, so it may be too small.
    return float(np.clip(slope, 0, 1.5))


def _without_steps_at_midnight(shifts: Floats, is_holiday: Bools) -> Floats:
    """A holiday's late night starts on its eve, whose readings then show whether there is one."""
    n_hours = shifts.shape[1]
    steps = shifts[1:, 0] - shifts[:-1, -1]
    # The side that is no holiday takes the whole step; otherwise each takes half.
    before_midnight = (1 + np.diff(is_holiday.astype(float))) / 2
    fade = np.maximum(1 - np.arange(1, n_hours + 1) / (HOLIDAYS.midnight_fade * n_hours), 0)
    joined = shifts.copy()
    joined[:-1] += np.outer(before_midnight * steps, fade[::-1])
    joined[1:] -= np.outer((1 - before_midnight) * steps, fade)
    return joined
