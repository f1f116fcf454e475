"""The effect of holidays, on themselves and on the days around them.

Such a day is its weekday, moved by some share towards the nearby days of rest, and scaled by some gain. The share and
the gain are pooled over days of the same name, and over all names. What is left at each hour, such as a crowd at
midnight, is learned from the same days.
"""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.effects.almanac import Almanac, median_of_like_days
from pdrpca._model.effects.effect import Shift
from pdrpca._model.effects.pooling import Beliefs, Tree, from_other_days
from pdrpca._model.effects.special_days import Group, SpecialDays
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, median, nearest_quantile

# (share, gain) before any reading is seen: the group's mean, the doubt about it, and the spread of names and of days.
_PRIORS = {
    Group.HOLIDAY: [(0.8, 0), (0.5, 0.1), (0.25, 0.04), (0.15, 0.02)],
    Group.BRIDGE: [(0.3, 0), (0.5, 0.1), (0.25, 0.04), (0.15, 0.02)],
    Group.DAY_BEFORE: [(0.1, 0), (0.1, 0.02), (0.08, 0.02), (0.06, 0.02)],
    Group.DAY_AFTER: [(0.1, 0), (0.1, 0.02), (0.08, 0.02), (0.06, 0.02)],
    Group.FARTHER: [(0, 0), (0.02, 0.005), (0.08, 0.02), (0.06, 0.02)],
}
# Weather lasts for days, so a day's departure proves less than its size suggests.
_NOISE_ALLOWANCE = 2
# What is peculiar to a day near a holiday is mostly weather, which must stay in, to inform the gaps next to it.
_OWN_SAY_NEAR_A_HOLIDAY = 0.3
# With fewer readings a day, a spike could pass for the day's own share.
_FEWEST_HOURS = 6
# In medians of the day's misfit. A reading beyond that has little say in the day's coefficients.
_WILD = 2.5
# The threshold is several scales wide, so the whole variance of the effect would hide real spikes.
_DOUBT_IN_THE_BAND = 0.15
# An hourly pattern may be half as large again, or half gone, the next time.
_DOUBT_OF_A_PATTERN = 0.5
# For hourly patterns: how many days on each side are looked at, and how many days' worth of doubt there is.
_IN_THE_GROUP = (8, 4)
_OF_THE_NAME = (3, 1)
# Until this many readings' worth of evidence is in, half of a pattern is expected to recur.
_PATTERN_EVIDENCE = 20
# A step at midnight is spread over this share of a day.
_FADE = 1 / 6
_SATURDAY = 5


def holiday_shift(values: Floats, zero: float, almanac: Almanac) -> Shift:
    """`values` and `zero`, the reading of a closed day, are on the even scale."""
    table, is_holiday = almanac.table(values), almanac.holiday != NO_HOLIDAY
    special = SpecialDays.of(table, almanac.holiday)
    days, usual = special.days, special.usual[special.days]
    noise, day_noise = _noise_sizes((table - special.usual)[~is_holiday])
    features = np.nan_to_num(np.stack([special.at_rest - usual, (special.at_rest + usual) / 2 - zero], axis=2))
    departures = table[days] - usual

    readings = _from_readings(features, departures, noise, _NOISE_ALLOWANCE * day_noise)
    others = from_other_days(readings, _tree(special))
    both = others + readings
    own_say = np.where(special.group == Group.HOLIDAY, 1, _OWN_SAY_NEAR_A_HOLIDAY)[:, None]
    seen = _along(features, others.mean + own_say * (both.mean - others.mean))
    if almanac.n_hours < _FEWEST_HOURS:
        expected, doubt = _along(features, others.mean), _variance(features, others)
        parts = expected, seen, _DOUBT_IN_THE_BAND * doubt, doubt
        return Shift(*(almanac.on_steps(days, part) for part in parts))

    pattern, doubt = _hourly_pattern(departures - seen, special, noise), _variance(features, both)
    shifts = np.zeros(table.shape)
    shifts[days] = seen + pattern
    easing = (_without_steps_at_midnight(shifts, is_holiday) - shifts)[days]
    easing *= min(_recurring_share(easing, departures - shifts[days], noise, first_guess=1), 1)
    shift = almanac.on_steps(days, shifts[days] + easing)
    band_doubt = _DOUBT_IN_THE_BAND * doubt + _DOUBT_OF_A_PATTERN**2 * (pattern**2 + easing**2)
    return Shift(shift, shift, almanac.on_steps(days, band_doubt), almanac.on_steps(days, doubt))


def _noise_sizes(departures: Floats) -> tuple[float, float]:
    """Of one reading, and of the mean of a day's."""
    counts = np.isfinite(departures).sum(axis=1)
    daily = np.nansum(departures, axis=1)[counts > 0] / counts[counts > 0]
    noise, day_noise = (
        nearest_quantile(np.abs(own), 0.8) / half_normal_quantile(0.8) + LEAST_SCALE for own in (departures, daily)
    )
    return noise, max(day_noise, noise / np.sqrt(departures.shape[1]))


def _tree(special: SpecialDays) -> Tree:
    means, doubts, of_names, of_days = np.array([_PRIORS[group] for group in Group]).transpose(1, 0, 2)
    prior = Beliefs(np.eye(2) / doubts[:, None] ** 2, means / doubts**2)
    return Tree(special.name, special.group_of_name, prior, of_names**2, of_days**2)


def _from_readings(features: Floats, departures: Floats, noise: float, day_noise: float) -> Beliefs:
    """What each day's own readings say of its coefficients."""
    n_days, n_hours = departures.shape

    def weighted(weights: Floats) -> Beliefs:
        rows = features * weights[..., None] / (n_hours * day_noise**2)
        return Beliefs(rows.transpose(0, 2, 1) @ features, np.einsum("dhi,dh->di", rows, np.nan_to_num(departures)))

    beliefs = weighted(np.isfinite(departures).astype(float))
    if n_hours < _FEWEST_HOURS:
        return beliefs
    vague = Beliefs(np.tile(np.eye(2), (n_days, 1, 1)), np.zeros((n_days, 2)))
    for _ in range(2):
        misfit = np.abs(departures - _along(features, (beliefs + vague).mean))
        limit = _WILD * np.fmax(median(misfit), half_normal_quantile(0.5) * noise)[:, None]
        beliefs = weighted(np.nan_to_num((limit / np.maximum(misfit, limit)) ** 2))
    return beliefs


def _along(features: Floats, coefficients: Floats) -> Floats:
    shifts: Floats = np.einsum("dhi,di->dh", features, coefficients)
    return shifts


def _variance(features: Floats, beliefs: Beliefs) -> Floats:
    variance: Floats = ((features @ beliefs.covariance) * features).sum(axis=2)
    return variance


def _hourly_pattern(left: Floats, special: SpecialDays, noise: float) -> Floats:
    """What the like days have in common at each hour, as far as such things prove to recur."""
    pattern, by_group = np.zeros(left.shape), 2 * special.group + (special.days % 7 >= _SATURDAY)
    for keys, (reach, doubt) in ((by_group, _IN_THE_GROUP), (special.name, _OF_THE_NAME)):
        common, count = median_of_like_days(left - pattern, keys, reach)
        common = common * count / (count + doubt)
        for group in Group:
            own = special.group == group
            pattern[own] += _recurring_share(common[own], left[own] - pattern[own], noise) * common[own]
    return pattern


def _recurring_share(forecast: Floats, actual: Floats, noise: float, first_guess: float = 0.5) -> float:
    """The robust slope of one on the other."""
    weights = np.nan_to_num(noise / np.maximum(np.abs(actual - forecast), noise))
    prior = _PATTERN_EVIDENCE * noise**2
    slope = (np.nansum(weights * forecast * actual) + prior * first_guess) / ((weights * forecast**2).sum() + prior)
    # The forecast is already shrunk, so it may be too small.
    return float(np.clip(slope, 0, 1.5))


def _without_steps_at_midnight(shifts: Floats, is_holiday: Bools) -> Floats:
    """A holiday's late night starts on its eve, whose readings then show whether there is one."""
    n_hours = shifts.shape[1]
    steps = shifts[1:, 0] - shifts[:-1, -1]
    # The side that is no holiday takes the whole step; otherwise each takes half.
    before_midnight = (1 + np.diff(is_holiday.astype(float))) / 2
    fade = np.maximum(1 - np.arange(1, n_hours + 1) / (_FADE * n_hours), 0)
    joined = shifts.copy()
    joined[:-1] += np.outer(before_midnight * steps, fade[::-1])
    joined[1:] -= np.outer((1 - before_midnight) * steps, fade)
    return joined
