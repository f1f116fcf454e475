"""A heteroscedastic noise scale, the unit of the anomaly score: a product of factors for level, hour and time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.band.by_level import ByLevel
from pdrpca._model.band.schedule import SCHEDULE, job_scale
from pdrpca._model.band.tails import habitual_peaks, skewed_scale, tail_of
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.noise import WIDENING, tail_widening
from pdrpca._model.stats.robust import (
    LEAST_SCALE,
    half_normal_quantile,
    mean,
    nearest_quantile,
    nearest_quantiles,
    quantile,
    std,
)
from pdrpca._model.stats.sequences import moving_mean, moving_sum, neighbours, odd


@dataclass(frozen=True)
class NoiseLimits:
    """Sizes are absolute residuals."""

    size_quantile: float = 0.8
    """A median would be zero where most readings tie, and a higher quantile follows faults."""
    calibration_quantile: float = 0.6
    """The scale matches normal noise here, which holds when a third of the readings are faults."""
    shape_power: float = 0.75
    """Below 1: of two readings that are equally rare, the one that is farther off matters more."""
    level_floor: float = 0.25
    """As a share of the whole series' noise, or any stir at night would be flagged."""
    rare_quantile: float = 0.98
    times_rare: float = 1.2
    """However noisy the rest, a level's scale is at most so many times this quantile of its own sizes."""
    min_ceiling: float = 0.05
    """As a share of the whole series' noise, or the least stir at a level that never moves would be flagged."""
    hour_prior: int = 20
    """An hour's own roughness counts for half once it has this many readings."""
    hour_floor: float = 0.7
    """Keeps a smooth hour from getting a band so narrow that a slow drift leaves it."""
    window_days: int = 14
    min_window: int = 200
    """The moving window is long beside a fault, and short beside a season."""
    window_cap: float = 1.5
    """Sizes are winsorised, so that an abnormal day does not excuse itself."""
    window_prior: int = 10
    """In readings. Keeps the estimate steady beside long gaps."""
    window_power: float = 0.8
    """Below 1, since part of any change in the window's noise is chance."""
    few_cycles: int = 2
    min_cycles: float = 2.5
    """Few cycles let the centre follow the noise. The scale grows by the square of the first over their number."""


NOISE = NoiseLimits()


def rough_scale(residual: Floats, by_level: ByLevel) -> Floats:
    """A scale that follows the level only."""
    sizes = np.abs(residual)
    return _calibrated(
        sizes, _by_level(sizes, nearest_quantile(sizes, NOISE.size_quantile), by_level), NOISE.size_quantile
    )


def noise_scales(residual: Floats, level: Floats, layout: Layout) -> Floats:
    """Two rows: the scale below `level`, and the scale above.

    They follow the level, the hour and the time of year, and suit one threshold to all series.
    """
    known = ~np.isnan(residual)
    sizes, by_level = np.abs(residual), ByLevel.of(level, known)
    overall = nearest_quantile(sizes, NOISE.size_quantile)
    shape = _by_level(sizes, overall, by_level)
    shape *= _by_hour(residual / shape, layout)
    shape *= _by_time(sizes / shape, layout)
    scale = _calibrated(sizes, shape**NOISE.shape_power, NOISE.calibration_quantile)
    errors = (residual / scale)[known]
    factor = small_sample_factor(len(errors), layout)
    sides = np.array([[tail_of(-errors)], [tail_of(errors)]]) * (factor * scale)
    sides = _widened_for_heavy_tails(sides, np.abs(errors), swing=std(level[known]))
    scales: Floats = np.minimum(sides, factor * _ceiling(sizes, overall, by_level))
    scales[1] = np.maximum(scales[1], skewed_scale(errors) * scale)
    by_hour = habitual_peaks(residual[known], scale[known], layout.hour[known])
    scales[1] = np.maximum(scales[1], by_hour.take(layout.hour, mode="clip"))
    return np.maximum(scales, _job_scale(residual, scales, layout))


def small_sample_factor(n_readings: int, layout: Layout) -> float:
    """The factor by which a scale from so few readings may be too small."""
    n_cycles = max(n_readings / layout.n_phases, NOISE.min_cycles)
    return 1 + WIDENING.few_readings / n_readings + (NOISE.few_cycles / n_cycles) ** 2


def _calibrated(sizes: Floats, shape: Floats, share: float) -> Floats:
    factor = nearest_quantile(sizes / shape, share) / half_normal_quantile(share)
    scale: Floats = np.maximum(shape * factor, LEAST_SCALE)
    return scale


def _by_level(sizes: Floats, overall: float, by_level: ByLevel) -> Floats:
    local = by_level.quantile(sizes, NOISE.size_quantile)
    floored: Floats = np.sqrt(local**2 + (NOISE.level_floor * overall + LEAST_SCALE) ** 2)
    return floored


def _ceiling(sizes: Floats, overall: float, by_level: ByLevel) -> Floats:
    """What keeps a spike in a quiet night from hiding under the noise of the day."""
    lowest = NOISE.min_ceiling * overall + LEAST_SCALE
    ceiling: Floats = np.maximum(NOISE.times_rare * by_level.quantile(sizes, NOISE.rare_quantile), lowest)
    return ceiling


def _by_hour(residual: Floats, layout: Layout) -> Floats:
    """From step-to-step roughness, so that an event that recurs at one hour is not learned as that hour's noise."""
    day = layout.shortest
    before, after = neighbours(residual)
    roughness = np.abs(residual - (before + after) / 2)
    by_hour = layout.fold(roughness).T.reshape(-1, day).T
    counts = (~np.isnan(by_hour)).sum(axis=1)
    ratios = np.fmax(quantile(by_hour, NOISE.size_quantile), 0) / (
        nearest_quantile(roughness, NOISE.size_quantile) + LEAST_SCALE
    )
    shrunk = (counts * ratios + NOISE.hour_prior) / (counts + NOISE.hour_prior)
    width = odd(day // 24)
    smooth = moving_mean(shrunk, width, ends="wrap") if width > 1 else shrunk
    factors: Floats = np.hypot(smooth, NOISE.hour_floor)[layout.phase % day]
    return factors


def _by_time(sizes: Floats, layout: Layout) -> Floats:
    known = ~np.isnan(sizes)
    relative = sizes / (nearest_quantile(sizes, NOISE.size_quantile) + LEAST_SCALE)
    capped = np.fmax(np.minimum(relative, NOISE.window_cap), 0)
    usual = mean(capped[known]) + LEAST_SCALE
    width = max(NOISE.window_days * layout.shortest, NOISE.min_window)
    total, count = moving_sum(np.array([capped / usual, known]), width) + NOISE.window_prior
    factors: Floats = (total / count) ** NOISE.window_power
    return factors


def _widened_for_heavy_tails(scale: Floats, sizes: Floats, swing: float) -> Floats:
    widening = tail_widening(*nearest_quantiles(sizes, 0.5, 0.9))
    widened: Floats = np.minimum(np.maximum(WIDENING.share_of_swing * swing, scale), scale * widening)
    return widened


def _job_scale(residual: Floats, scales: Floats, layout: Layout) -> Floats | float:
    day = layout.shortest
    if day // SCHEDULE.slack_a_day < SCHEDULE.min_slack:
        return 0.0
    reach = DEFAULT_THRESHOLD * np.where(residual > 0, scales[1], scales[0])
    errors, reach = (layout.fold(own).T.reshape(1, -1) for own in (residual, reach))
    least: Floats = job_scale(errors, np.abs(errors) > reach, day, SCHEDULE.min_votes)[0, layout.phase % day]
    return least
