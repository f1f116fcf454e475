"""The size of ordinary noise at each step: the unit of the anomaly score."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import Floats
from pdrpca._model.band.by_level import ByLevel
from pdrpca._model.band.tails import habitual_peaks, scheduled_bursts, skewed_scale, tail_of
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.noise import WIDENING, tail_widening
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, mean, nearest_quantile, quantile, std
from pdrpca._model.stats.sequences import moving_sum, neighbours, odd

# Sizes are compared at this quantile. A median would be zero where most readings tie, and a higher one follows faults.
_SIZE_SHARE = 0.8
# The final scale matches normal noise at this quantile, low enough to hold when a third of the readings are faults.
_CALIBRATION_SHARE = 0.6
# Below 1: of two readings that are equally rare, the one that is farther off matters more.
_SHAPE_POWER = 0.75


def rough_scale(residual: Floats, by_level: ByLevel) -> Floats:
    """A scale that follows the level only."""
    return _calibrated(residual, _by_level(np.abs(residual), by_level), _SIZE_SHARE)


def noise_scales(residual: Floats, level: Floats, layout: Layout) -> Floats:
    """Two rows: the scale below `level`, and the scale above.

    They follow the level, the hour and the time of year, and suit one threshold to all series.
    """
    known = ~np.isnan(residual)
    sizes, by_level = np.abs(residual), ByLevel.of(level, known)
    shape = _by_level(sizes, by_level)
    shape *= _by_hour(residual / shape, layout)
    shape *= _by_time(sizes / shape, layout)
    scale = _calibrated(residual, shape**_SHAPE_POWER, _CALIBRATION_SHARE)
    doubt = allowance(int(known.sum()), layout)
    errors = (residual / scale)[known]
    sides = np.array([[tail_of(-errors)], [tail_of(errors)]]) * (doubt * scale)
    sides = _widened_for_heavy_tails(sides, np.abs(errors), swing=std(level[known]))
    scales: Floats = np.minimum(sides, doubt * _ceiling(sizes, by_level))
    scales[1] = np.maximum(scales[1], skewed_scale(errors) * scale)
    by_hour = habitual_peaks(residual[known], scale[known], layout.hour[known])
    scales[1] = np.maximum(scales[1], by_hour.take(layout.hour, mode="clip"))
    return np.maximum(scales, scheduled_bursts(residual, scales, layout))


def allowance(n_readings: int, layout: Layout) -> float:
    """The factor by which a scale from so few readings may be too small."""
    return 1 + _allowance_for_few_readings(n_readings) + _allowance_for_few_cycles(n_readings / layout.n_phases)


def _calibrated(residual: Floats, shape: Floats, share: float) -> Floats:
    factor = nearest_quantile(np.abs(residual) / shape, share) / half_normal_quantile(share)
    scale: Floats = np.maximum(shape * factor, LEAST_SCALE)
    return scale


# No level is quieter than this share of the whole, or any stir at night would be flagged.
_QUIETEST_LEVEL = 0.25


def _by_level(sizes: Floats, by_level: ByLevel) -> Floats:
    local = by_level.quantile(sizes, _SIZE_SHARE)
    floored: Floats = np.sqrt(local**2 + (_QUIETEST_LEVEL * nearest_quantile(sizes, _SIZE_SHARE) + LEAST_SCALE) ** 2)
    return floored


# However noisy the rest, a level's scale is at most so many times the size that its own readings hardly ever reach.
_RARE_SHARE = 0.98
_TIMES_RARE = 1.2
# As a share of the whole series' noise. Without it the least stir at a level that never moves would be flagged.
_LOWEST_CEILING = 0.05


def _ceiling(sizes: Floats, by_level: ByLevel) -> Floats:
    """What keeps a spike in a quiet night from hiding under the noise of the day."""
    lowest = _LOWEST_CEILING * nearest_quantile(sizes, _SIZE_SHARE) + LEAST_SCALE
    ceiling: Floats = np.maximum(_TIMES_RARE * by_level.quantile(sizes, _RARE_SHARE), lowest)
    return ceiling


# An hour's own roughness counts for half once it has this many readings.
_HOUR_PRIOR_READINGS = 20
# Keeps a smooth hour from getting a band so narrow that a slow drift leaves it.
_QUIETEST_HOUR = 0.7


def _by_hour(residual: Floats, layout: Layout) -> Floats:
    """From step-to-step roughness, so that an event that recurs at one hour is not learned as that hour's noise."""
    day = layout.shortest
    before, after = neighbours(residual)
    roughness = np.abs(residual - (before + after) / 2)
    by_hour = layout.fold(roughness).T.reshape(-1, day).T
    counts = (~np.isnan(by_hour)).sum(axis=1)
    ratios = np.fmax(quantile(by_hour, _SIZE_SHARE), 0) / (nearest_quantile(roughness, _SIZE_SHARE) + LEAST_SCALE)
    shrunk = (counts * ratios + _HOUR_PRIOR_READINGS) / (counts + _HOUR_PRIOR_READINGS)
    width = odd(day // 24)
    smooth = uniform_filter1d(shrunk, width, mode="wrap") if width > 1 else shrunk
    factors: Floats = np.hypot(smooth, _QUIETEST_HOUR)[layout.phase % day]
    return factors


# The window is long beside a fault, and short beside a season.
_WINDOW_DAYS = 14
_LEAST_WINDOW = 200
# Sizes are capped, so that an abnormal day does not excuse itself.
_SIZE_CAP = 1.5
# Keeps the estimate steady beside long gaps.
_WINDOW_PRIOR_READINGS = 10
# Below 1, since part of any change in the window's noise is chance.
_WINDOW_TRUST = 0.8


def _by_time(sizes: Floats, layout: Layout) -> Floats:
    known = ~np.isnan(sizes)
    relative = sizes / (nearest_quantile(sizes, _SIZE_SHARE) + LEAST_SCALE)
    capped = np.fmax(np.minimum(relative, _SIZE_CAP), 0)
    usual = mean(capped[known]) + LEAST_SCALE
    width = max(_WINDOW_DAYS * layout.shortest, _LEAST_WINDOW)
    total = moving_sum(capped, width) + _WINDOW_PRIOR_READINGS * usual
    count = moving_sum(known.astype(float), width) + _WINDOW_PRIOR_READINGS
    factors: Floats = (total / count / usual) ** _WINDOW_TRUST
    return factors


def _allowance_for_few_readings(n_readings: int) -> float:
    """Few readings leave the scale in doubt, as in Student's t."""
    return WIDENING.few_readings / n_readings


# The allowance is the square of this over the number of cycles, and stops growing at the fewest cycles.
_FEW_CYCLES = 2
_FEWEST_CYCLES = 2.5


def _allowance_for_few_cycles(n_cycles: float) -> float:
    """Few cycles let the centre follow the noise, which then looks smaller than it is."""
    return (_FEW_CYCLES / max(n_cycles, _FEWEST_CYCLES)) ** 2


def _widened_for_heavy_tails(scale: Floats, sizes: Floats, swing: float) -> Floats:
    widening = tail_widening(nearest_quantile(sizes, 0.5), nearest_quantile(sizes, 0.9))
    widened: Floats = np.minimum(np.maximum(WIDENING.share_of_swing * swing, scale), scale * widening)
    return widened
