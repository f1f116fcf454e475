"""The profile of the remembered readings at today's level, and what it leaves for the paper's algorithm to learn."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.pattern.recent_levels import LevelDrift, aligned, trend
from pdrpca._model.pattern.wiener import smoothed
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.noise import resolution
from pdrpca._model.stats.robust import (
    LEAST_SCALE,
    TINY,
    half_normal_quantile,
    median,
    nan_to_zero,
    quantiles,
    winsorise,
)
from pdrpca._model.stats.sequences import circular_moving_sum, fold_rows, interpolate_gaps

# In the profile's mean a residual counts for at most this many scales.
HUBER_LIMIT = 1.5


@dataclass(frozen=True)
class ProfileSettings:
    noise_clip: float = 2.0
    # The oldest remembered fold counts this much less than the newest, as a power of e.
    fading: float = 3.0
    # A phase's scale is drawn towards that of its time of day, and that towards the whole, as if by so many readings.
    day_prior: float = 12.0
    whole_prior: float = 4.0
    min_share_of_scale: float = 0.1
    max_leverage: float = 0.6
    share_of_resolution: float = 0.3
    min_folds: float = 1.9


_SETTINGS = ProfileSettings()
_CLIPPED_MEAN_SIZE = 0.78
"""The mean of a standard normal's size, capped at `_SIZE_CAP`."""
_SIZE_CAP = 2.0


@dataclass(frozen=True, eq=False)
class Profile:
    usual: Floats
    """At each phase of the fold that follows memory, without the trend."""
    slope: Floats
    scale: Floats
    """The size of the residual at each phase."""
    residual: Floats
    """At each remembered step, in units of `scale`, from the profile at the level of its time."""
    drift: Floats
    """What the level of its time adds to each residual, short of steps."""
    resolution: Floats
    """The least scale that makes sense for readings that move in steps."""
    inflation: Floats
    """The factor by which new residuals will be larger, since these helped to make the profile."""

    @classmethod
    def of(cls, values: Floats, pace: Pace) -> Profile:
        """With about one reading for each phase of the week, a profile would fit them all, so it is the day's."""
        counts = (~np.isnan(fold_rows(values, pace.fold_length))).sum(axis=1)
        is_young = (counts.sum(axis=1) < _SETTINGS.min_folds * (counts > 0).sum(axis=1)) & (pace.day < pace.fold_length)
        if not is_young.any():
            return cls.folded_on(pace.fold_length, values, pace)
        daily, n_days = cls.folded_on(pace.day, values[is_young], pace), pace.fold_length // pace.day
        daily = replace(daily, usual=np.tile(daily.usual, n_days), scale=np.tile(daily.scale, n_days))
        if is_young.all():
            return daily
        profile = cls.folded_on(pace.fold_length, values, pace)
        for name, part in vars(daily).items():
            getattr(profile, name)[is_young] = part
        return profile

    @classmethod
    def folded_on(cls, length: int, values: Floats, pace: Pace) -> Profile:
        n_folds = pace.memory_length // length
        slope = trend(values, pace)
        level = values - slope[:, None] * np.arange(-pace.memory_length, 0)
        alike = fold_rows(aligned(level, pace), length)
        rough = _medians(alike, pace.day)
        height = rough - rough.min(axis=1, keepdims=True)
        residual = fold_rows(level, length) - rough[:, None]

        step = resolution(values, pace.n_phases)
        scale = phase_scales(alike - rough[:, None], step, pace)
        levels = LevelDrift.of(residual.reshape(level.shape), np.tile(height, n_folds), np.tile(scale, n_folds), pace)
        moved = fold_rows(levels.offset, length) + fold_rows(levels.gain, length) * height[:, None]
        growth = np.maximum(1 + levels.gain, 0.5)
        residual = (residual - moved) * fold_rows(np.maximum(growth[:, -1:] / growth, 1), length)
        today = levels.offset[:, -1:] + levels.gain[:, -1:] * height

        scale = phase_scales(residual, step, pace)
        known = ~np.isnan(residual)
        weights = known * np.exp(_SETTINGS.fading * np.linspace(-1, 0, n_folds))[:, None]
        total = weights.sum(axis=1) + TINY
        correction = (weights * nan_to_zero(winsorise(residual, HUBER_LIMIT * scale[:, None]))).sum(axis=1) / total
        share = np.where(known.any(axis=1), np.square(weights).sum(axis=1) / np.square(total), 1.0)
        mean = rough + today + correction
        spare = np.maximum(known.sum(axis=1) - 1, 0.5)
        deviations = nan_to_zero(winsorise(residual - correction[:, None], _SETTINGS.noise_clip * scale[:, None]))
        deviations *= np.sqrt(share * n_folds / spare)[:, None]
        usual, kept = smoothed(mean, deviations, scale * np.sqrt(share), pace.day)

        residual = (residual - (usual - rough - today)[:, None]) / scale[:, None]
        drift = (moved - today[:, None]) / scale[:, None]
        leverage = np.minimum(kept * share.mean(axis=1), _SETTINGS.max_leverage)
        return cls(
            usual, slope, scale, residual.reshape(level.shape), drift.reshape(level.shape), step, _inflation(leverage)
        )

    @classmethod
    def plain(cls, values: Floats, pace: Pace) -> Profile:
        """The paper's: each phase's median, and one scale."""
        usual = np.tile(
            interpolate_gaps(median(fold_rows(values, pace.n_phases).swapaxes(1, 2))), pace.fold_length // pace.n_phases
        )
        residual = (fold_rows(values, pace.fold_length) - usual[:, None]).reshape(values.shape)
        size = nan_to_zero(median(np.where(residual != 0, np.abs(residual), np.nan))) / half_normal_quantile(0.5)
        scale = np.maximum(size, LEAST_SCALE)[:, None]
        leverage = np.minimum(pace.n_phases / np.maximum((~np.isnan(values)).sum(axis=1), 1), _SETTINGS.max_leverage)
        nothing = np.zeros(values.shape)
        return cls(
            usual,
            nothing[:, 0],
            scale.repeat(pace.fold_length, axis=1),
            residual / scale,
            nothing,
            resolution(values, pace.n_phases),
            _inflation(leverage),
        )


def _inflation(leverage: Floats) -> Floats:
    factor: Floats = np.sqrt((1 + leverage) / (1 - leverage))
    return factor


def _medians(values: Floats, day: int) -> Floats:
    """Each phase's median. Its time of day has a vote where the phase has few readings, or none."""
    by_day = interpolate_gaps(median(values.reshape(len(values), -1, day).swapaxes(1, 2)))
    usual = np.tile(by_day, values.shape[2] // day)
    if day == values.shape[2]:
        return usual
    vote = np.where((~np.isnan(values)).sum(axis=1) < 3, usual, np.nan)
    return median(np.concatenate([values, vote[:, None]], axis=1).swapaxes(1, 2))


def phase_scales(residual: Floats, step: Floats, pace: Pace) -> Floats:
    """The robust size of each phase's residual, which is station x fold x phase."""
    count, day, sizes = len(residual), pace.day, np.abs(residual)
    # Neighbouring phases are pooled over about an hour.
    near = day // 48
    by_day = nan_to_zero(quantiles(sizes.reshape(count, -1, day).swapaxes(1, 2), 0.7)[0]) / half_normal_quantile(0.7)
    counts = (~np.isnan(sizes)).sum(axis=1)
    day_counts = fold_rows(counts, day).sum(axis=1)
    whole = ((by_day * day_counts).sum(axis=1) / np.maximum(day_counts.sum(axis=1), 1))[:, None]
    pooled_counts = circular_moving_sum(day_counts, near) + _SETTINGS.whole_prior
    cap = _SIZE_CAP * (circular_moving_sum(by_day * day_counts, near) + _SETTINGS.whole_prior * whole) / pooled_counts
    # A mean is smoother from phase to phase than a quantile, and a rough scale would roughen the fills.
    totals = nan_to_zero(np.minimum(sizes.reshape(count, -1, day), cap[:, None])).sum(axis=1) / _CLIPPED_MEAN_SIZE
    by_day = (circular_moving_sum(totals, near) + _SETTINGS.whole_prior * whole) / pooled_counts
    scale = np.tile(by_day, residual.shape[2] // day)
    if day < residual.shape[2]:
        own = nan_to_zero(np.minimum(sizes / (scale[:, None] + TINY), _SIZE_CAP)).sum(axis=1) / _CLIPPED_MEAN_SIZE
        scale = (
            scale
            * (circular_moving_sum(own, near + 1) + _SETTINGS.day_prior)
            / (circular_moving_sum(counts, near + 1) + _SETTINGS.day_prior)
        )
    floored: Floats = np.hypot(
        scale, _SETTINGS.min_share_of_scale * whole + _SETTINGS.share_of_resolution * step[:, None] + LEAST_SCALE
    )
    return floored
