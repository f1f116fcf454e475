"""The size of ordinary noise at each step: the unit of the anomaly score."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import LEAST_SCALE, Floats, groups_by, moving_sum, normal_size, odd, quantile, typical
from pdrpca._model.series.layout import Layout

# Sizes are compared at this quantile. A median would be zero where most readings tie, and a higher one follows faults.
_SIZE_SHARE = 0.8
# The final scale matches normal noise at this quantile, low enough to hold when a third of the readings are faults.
_CALIBRATION_SHARE = 0.6


def rough_scale(residual: Floats, level: Floats) -> Floats:
    """A scale that follows the level only."""
    return _calibrated(residual, _by_level(np.abs(residual), level), _SIZE_SHARE)


def noise_scale(residual: Floats, level: Floats, layout: Layout) -> Floats:
    """A scale that follows the level, the hour and the time of year, and suits one threshold to all series."""
    known = ~np.isnan(residual)
    scale = _by_level(np.abs(residual), level)
    scale *= _by_hour(residual / scale, layout)
    scale *= _by_time(np.abs(residual) / scale, layout)
    scale = _calibrated(residual, scale, _CALIBRATION_SHARE)
    sizes = (np.abs(residual) / scale)[known]
    scale *= _discount_for_common_faults(sizes)
    scale *= 1 + _allowance_for_few_readings(len(sizes)) + _allowance_for_few_cycles(len(sizes) / layout.n_phases)
    return _widened_for_heavy_tails(scale, sizes, swing=float(level[known].std()))


def _calibrated(residual: Floats, shape: Floats, share: float) -> Floats:
    factor = typical(np.abs(residual) / shape, share) / normal_size(share)
    scale: Floats = np.maximum(shape * factor, LEAST_SCALE)
    return scale


# Fewer readings in a group make its noise erratic; more groups gain nothing.
_LEVEL_GROUPS = 10
_LEAST_GROUP = 100
# No level is quieter than this share of the whole, or any stir at night would be flagged.
_QUIETEST_LEVEL = 0.25


def _by_level(sizes: Floats, level: Floats) -> Floats:
    groups = groups_by(np.where(np.isnan(sizes), np.nan, level), most=_LEVEL_GROUPS, least_size=_LEAST_GROUP)
    local = np.interp(level, level[groups].mean(axis=1), quantile(sizes[groups], _SIZE_SHARE))
    floored: Floats = np.hypot(local, _QUIETEST_LEVEL * typical(sizes, _SIZE_SHARE) + LEAST_SCALE)
    return floored


# An hour's own roughness counts for half once it has this many readings.
_HOUR_PRIOR_READINGS = 20
# Keeps a smooth hour from getting a band so narrow that a slow drift leaves it.
_QUIETEST_HOUR = 0.7


def _by_hour(residual: Floats, layout: Layout) -> Floats:
    """From step-to-step roughness, so that an event that recurs at one hour is not learned as that hour's noise."""
    day = layout.shortest
    neighbours = (np.roll(residual, 1) + np.roll(residual, -1)) / 2
    roughness = np.abs(residual - neighbours)
    by_hour = np.ascontiguousarray(layout.fold(roughness).T.reshape(-1, day).T)
    counts = (~np.isnan(by_hour)).sum(axis=1)
    ratios = np.nan_to_num(quantile(by_hour, _SIZE_SHARE)) / (typical(roughness, _SIZE_SHARE) + LEAST_SCALE)
    shrunk = (counts * ratios + _HOUR_PRIOR_READINGS) / (counts + _HOUR_PRIOR_READINGS)
    smooth = uniform_filter1d(shrunk, odd(day // 24), mode="wrap")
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
    relative = sizes / (typical(sizes, _SIZE_SHARE) + LEAST_SCALE)
    capped = np.nan_to_num(np.minimum(relative, _SIZE_CAP))
    mean = capped[known].mean() + LEAST_SCALE
    width = max(_WINDOW_DAYS * layout.shortest, _LEAST_WINDOW)
    total = moving_sum(capped, width) + _WINDOW_PRIOR_READINGS * mean
    count = moving_sum(known.astype(float), width) + _WINDOW_PRIOR_READINGS
    factors: Floats = (total / count / mean) ** _WINDOW_TRUST
    return factors


_PLAIN_FAULT = 4
# The discount begins and is complete at these shares of plain faults.
_COMMON_FAULTS = (0.005, 0.02)
_DISCOUNT = 0.85


def _discount_for_common_faults(sizes: Floats) -> float:
    """Where faults are common, a doubtful reading is more likely to be one."""
    return float(np.interp(np.mean(sizes > _PLAIN_FAULT), _COMMON_FAULTS, [1, _DISCOUNT]))


# With this many readings the scale doubles.
_FEW_READINGS = 20


def _allowance_for_few_readings(n_readings: int) -> float:
    """Few readings leave the scale in doubt, as in Student's t."""
    return _FEW_READINGS / n_readings


# The allowance is the square of this over the number of cycles, and stops growing at the fewest cycles.
_FEW_CYCLES = 2
_FEWEST_CYCLES = 2.5


def _allowance_for_few_cycles(n_cycles: float) -> float:
    """Few cycles let the centre follow the noise, which then looks smaller than it is."""
    return (_FEW_CYCLES / max(n_cycles, _FEWEST_CYCLES)) ** 2


# With heavy tails the scale rises towards this share of the series' standard deviation, by a factor of 3 at most.
_SHARE_OF_SWING = 0.23
_MOST_WIDENING = 3
# Steep, so that nearly normal noise gets nearly no widening.
_HEAVINESS_POWER = 4


def _widened_for_heavy_tails(scale: Floats, sizes: Floats, swing: float) -> Floats:
    """Where a few times the noise is commonplace, a departure must also be large for the series."""
    tail = typical(sizes, 0.9) / max(typical(sizes, 0.5), LEAST_SCALE)
    heaviness = tail * normal_size(0.5) / normal_size(0.9)
    widening = np.clip(heaviness**_HEAVINESS_POWER, 1, _MOST_WIDENING)
    widened: Floats = np.clip(_SHARE_OF_SWING * swing, scale, scale * widening)
    return widened
