"""How much wider the band must be on each side, for series that are healthy but skewed.

Ordinary peaks come in runs, or at their usual hours. Faults of one reading do neither.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.stats.robust import mean, nearest_quantile, nearest_quantiles
from pdrpca._model.stats.sequences import moving_mean, neighbours, runs


@dataclass(frozen=True)
class TailLimits:
    """A side's reach is a high quantile of the errors that two neighbouring readings share."""

    quantile: float = 0.98
    """A higher one would take common faults for a tail."""
    share_of_reach: float = 0.57
    min_factor: float = 0.9
    norm_power: int = 4
    """The larger of those two prevails, smoothly."""
    chance_meetings: int = 4
    """Lone spikes meet by chance, at about so many times the square of their share."""


TAILS = TailLimits()


def tail_of(errors: Floats) -> float:
    """The factor for the positive side. `errors` are those of consecutive readings, in units of the noise.

    An oven or a cloud lasts more than one reading and a spike does not, so only what a neighbour shares counts.
    """
    shared = np.minimum(errors, np.maximum(*neighbours(errors)))
    lone = mean((errors > DEFAULT_THRESHOLD) & (shared < DEFAULT_THRESHOLD / 2))
    reach = max(nearest_quantile(shared, max(TAILS.quantile - TAILS.chance_meetings * lone**2, 0.5)), 0)
    return float(
        (TAILS.min_factor**TAILS.norm_power + (TAILS.share_of_reach * reach) ** TAILS.norm_power)
        ** (1 / TAILS.norm_power)
    )


@dataclass(frozen=True)
class SkewLimits:
    """A lognormal is fitted by three quantiles of the bulk, where faults are few."""

    quantiles: tuple[float, float, float] = (0.15, 0.5, 0.85)
    bulk_z: float = 1.04
    """The normal score of the outer ones."""
    of_faults: float = 0.15
    of_chance: float = 4.0
    """This much skew is put down to faults on one side, and this much over the root of the readings to chance."""
    max_sigma: float = 1.0
    band_z: float = 3.3
    """The band ends at so many standard deviations of the logarithm."""


SKEW = SkewLimits()


def skewed_scale(errors: Floats) -> float:
    """The scale above the centre that a lognormal with the same bulk would need; 0 if the bulk is not skewed."""
    low, middle, high = nearest_quantiles(errors, *SKEW.quantiles)
    if not low < middle < high:
        return 0.0
    skew = math.log((high - middle) / (middle - low)) / SKEW.bulk_z
    doubt = SKEW.of_faults + SKEW.of_chance / math.sqrt(len(errors))
    if skew <= doubt:
        return 0.0
    skew = min(skew, 2 * (skew - doubt), SKEW.max_sigma)
    return (high - middle) * math.expm1(SKEW.band_z * skew) / math.expm1(SKEW.bulk_z * skew) / DEFAULT_THRESHOLD


@dataclass(frozen=True)
class PeakLimits:
    """Peaks over a threshold, counted by the hour at which they begin."""

    threshold: float = 3.0
    """In noise scales."""
    min_count: int = 20
    min_over_dips: int = 4
    """Noise that only varies with the hour has as many dips as peaks."""
    smoothing_hours: int = 3
    min_rate: float = 0.07
    min_over_calmest: int = 5
    """Peaks are a habit at this rate in some hour, if that is so many times the calmest hour's."""
    min_hourly_rate: float = 0.005
    """An hour with fewer keeps its band."""
    size_quantile: float = 0.85
    times_size: float = 2.3
    """A peak is flagged at so many times that quantile of their sizes."""


PEAKS = PeakLimits()


def habitual_peaks(residual: Floats, noise: Floats, hour: Ints) -> Floats:
    """For each hour, the least scale above the centre that leaves a kettle alone; 0 if there is no such habit."""
    readings = np.bincount(hour)
    is_peak = residual > PEAKS.threshold * noise
    # One long event is no habit, however many readings it holds.
    onsets = runs(is_peak)[0]
    is_rare = len(onsets) < PEAKS.min_count
    if is_rare or np.count_nonzero(is_peak) < PEAKS.min_over_dips * np.count_nonzero(
        residual < -PEAKS.threshold * noise
    ):
        return np.zeros(len(readings))
    counts = np.bincount(hour[onsets], minlength=len(readings))
    peaks = moving_mean(counts, PEAKS.smoothing_hours, ends="wrap")
    tries = moving_mean(readings, PEAKS.smoothing_hours, ends="wrap")
    shares = peaks / np.maximum(tries, 1)
    if shares.max() < max(PEAKS.min_rate, PEAKS.min_over_calmest * shares[readings > 0].min()):
        return np.zeros(len(readings))
    scale = PEAKS.times_size * nearest_quantile(residual[is_peak], PEAKS.size_quantile) / DEFAULT_THRESHOLD
    return np.where(shares > PEAKS.min_hourly_rate, scale, 0.0)
