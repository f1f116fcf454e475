"""How much wider the band must be on each side, for series that are healthy but skewed.

Ordinary peaks come in runs, or at their usual hours. Faults of one reading do neither.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import mean, median, nearest_quantile
from pdrpca._model.stats.sequences import neighbours, runs

# A side's reach is this quantile of its runs. Higher ones would take common faults for a tail.
_RUN_SHARE = 0.98
_SHARE_OF_REACH = 0.57
_NARROWEST = 0.9
# The larger of the two prevails, smoothly.
_SOFTNESS = 4
# Lone spikes meet by chance, at about so many times the square of their share.
_CHANCE_MEETINGS = 4


def tail_of(errors: Floats) -> float:
    """The factor for the positive side. `errors` are those of consecutive readings, in units of the noise.

    An oven or a cloud lasts more than one reading and a spike does not, so only what a neighbour shares counts.
    """
    shared = np.minimum(errors, np.maximum(*neighbours(errors)))
    lone = mean((errors > DEFAULT_THRESHOLD) & (shared < DEFAULT_THRESHOLD / 2))
    reach = max(nearest_quantile(shared, max(_RUN_SHARE - _CHANCE_MEETINGS * lone**2, 0.5)), 0)
    return float((_NARROWEST**_SOFTNESS + (_SHARE_OF_REACH * reach) ** _SOFTNESS) ** (1 / _SOFTNESS))


# The skew is measured between the median and the quantiles so many standard deviations off, where faults are few.
_BULK = 1.04
_BULK_SHARES = (0.15, 0.5, 0.85)
# This much skew is put down to faults on one side, and this much over the root of the readings to chance.
_SKEW_OF_FAULTS = 0.15
_SKEW_OF_CHANCE = 4.0
_MOST_SKEW = 1.0
# The band ends at so many standard deviations of the logarithm.
_FAR = 3.3


def skewed_scale(errors: Floats) -> float:
    """The scale above the centre that a lognormal with the same bulk would need; 0 if the bulk is not skewed."""
    low, middle, high = (nearest_quantile(errors, share) for share in _BULK_SHARES)
    if not low < middle < high:
        return 0.0
    skew = math.log((high - middle) / (middle - low)) / _BULK
    doubt = _SKEW_OF_FAULTS + _SKEW_OF_CHANCE / math.sqrt(len(errors))
    if skew <= doubt:
        return 0.0
    skew = min(skew, 2 * (skew - doubt), _MOST_SKEW)
    return (high - middle) * math.expm1(_FAR * skew) / math.expm1(_BULK * skew) / DEFAULT_THRESHOLD


# In units of the noise.
_PEAK = 3.0
# Peaks are a habit if they begin at this share of some hour's readings, and so many times their share of the calmest's.
_HABITUAL_SHARE = 0.07
_BEYOND_CALMEST = 5
# They must outnumber the dips so many times. Noise that only varies with the hour has as many of each.
_BEYOND_DIPS = 4
_FEWEST_PEAKS = 20
_HOURS_SMOOTHED = 3
# At an hour with fewer peaks than this, one is no habit.
_RAREST_PEAKS = 0.005
# A peak is flagged at so many times the size that this share of them stay within.
_USUAL_PEAK_SHARE = 0.85
_TIMES_USUAL_PEAK = 2.3


def habitual_peaks(residual: Floats, noise: Floats, hour: Ints) -> Floats:
    """For each hour, the least scale above the centre that leaves a kettle alone; 0 if there is no such habit."""
    readings = np.bincount(hour)
    is_peak = residual > _PEAK * noise
    # One long event is no habit, however many readings it holds.
    onsets = runs(is_peak)[0]
    is_rare = len(onsets) < _FEWEST_PEAKS
    if is_rare or np.count_nonzero(is_peak) < _BEYOND_DIPS * np.count_nonzero(residual < -_PEAK * noise):
        return np.zeros(len(readings))
    counts = np.bincount(hour[onsets], minlength=len(readings))
    peaks = uniform_filter1d(counts, _HOURS_SMOOTHED, output=float, mode="wrap")
    tries = uniform_filter1d(readings, _HOURS_SMOOTHED, output=float, mode="wrap")
    shares = peaks / np.maximum(tries, 1)
    if shares.max() < max(_HABITUAL_SHARE, _BEYOND_CALMEST * shares[readings > 0].min()):
        return np.zeros(len(readings))
    scale = _TIMES_USUAL_PEAK * nearest_quantile(residual[is_peak], _USUAL_PEAK_SHARE) / DEFAULT_THRESHOLD
    return np.where(shares > _RAREST_PEAKS, scale, 0.0)


@dataclass(frozen=True)
class ScheduleLimits:
    """A job that runs each day, a little early or late, is too high at one step and too low at the next."""

    slack_a_day: int = 48
    """It may be late by this part of a day."""
    min_share_of_days: float = 0.33
    min_days: int = 7
    min_contrast: float = 4.0
    """That share, over the one at the median time of day."""
    times_usual: float = 1.5
    """The band reaches so many times its usual size."""


SCHEDULE = ScheduleLimits()


def scheduled_bursts(residual: Floats, scales: Floats, layout: Layout) -> Floats | float:
    """The least scale at times of day that would be flagged on many days, give or take half an hour."""
    day, sizes = layout.shortest, np.abs(residual)
    width = 2 * (day // SCHEDULE.slack_a_day) + 1
    far = np.flatnonzero(sizes > DEFAULT_THRESHOLD * np.where(residual > 0, scales[1], scales[0]))
    n_days = np.count_nonzero(~np.isnan(residual)) / day
    if width < 5 or len(far) < max(SCHEDULE.min_days, SCHEDULE.min_share_of_days * n_days):
        return 0.0
    peaks = np.zeros(layout.n_cycles * layout.n_phases)
    peaks[layout.cells[far]] = sizes[far]
    peaks = maximum_filter1d(peaks, width).reshape(-1, day)
    counts = np.count_nonzero(peaks, axis=0)
    least = max(SCHEDULE.min_days, SCHEDULE.min_share_of_days * n_days, SCHEDULE.min_contrast * np.median(counts))
    usual, is_scheduled = np.zeros(day), counts >= least
    usual[is_scheduled] = (
        median(np.where(peaks > 0, peaks, np.nan)[:, is_scheduled], axis=0) if is_scheduled.any() else 0
    )
    reach: Floats = maximum_filter1d(usual, width // 2, mode="wrap")[layout.phase % day]
    return SCHEDULE.times_usual * reach / DEFAULT_THRESHOLD
