"""Setting each station's filter from its remembered residuals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.live.filter import FilterParams
from pdrpca._model.live.filter_step import FILTER
from pdrpca._model.pattern.recent_profile import Profile
from pdrpca._model.series.pace import Pace
from pdrpca._model.series.units import Units
from pdrpca._model.stats.noise import WIDENING, tail_widening
from pdrpca._model.stats.robust import TINY, half_normal_quantile, nan_to_zero, quantiles, winsorise
from pdrpca._model.stats.sequences import fold_rows


@dataclass(frozen=True)
class FitThresholds:
    # Residuals are winsorised at so many scales for their autocorrelation, which is at most the second.
    winsor_limit: float = 2.5
    longest_memory: float = 0.99
    # The slow part follows a change within about this many blocks.
    offset_blocks: float = 4.0
    gain_blocks: float = 2.0
    # The band's scale over that of the errors.
    band: float = 1.2
    # A spike's band against the one-sided band: in white noise, and the share less in a series that is all smooth.
    spike_band: float = 1.08
    smoothness_gain: float = 0.75
    # A time of day is still if this share of its readings equal the day before's. If more than the second share of
    # the phases are, the series is intermittent.
    still_share: float = 0.7
    most_still_phases: float = 0.9
    # In ranges of the remembered readings.
    absurd_distance: float = 10.0


FIT = FitThresholds()


def fit_filter_params(
    readings: Floats, units: Units, profile: Profile, stuck_limit: Floats, threshold: Floats, pace: Pace
) -> tuple[FilterParams, Floats]:
    """And the errors that the filter would have made at each remembered step, without units."""
    scale = profile.scale
    # Nights at zero and hours at a set point have no noise, and say nothing of that at other hours.
    varies = _varies(readings, pace)
    residual = np.where(varies[:, None], fold_rows(profile.residual, pace.fold_length), np.nan).reshape(readings.shape)
    known, calm = ~np.isnan(residual), nan_to_zero(winsorise(residual, FIT.winsor_limit))
    count = np.maximum(known.sum(axis=1), 1)
    variance = np.square(calm).sum(axis=1) / count + TINY
    near, far = (_correlation(calm, known, lag) / variance for lag in (1, 2))
    near = np.clip(near, 0, FIT.longest_memory)
    memory = np.clip(far / (near + TINY), near, np.minimum(3 * near, FIT.longest_memory))
    trust = _steady_gain(memory, near / (memory + TINY))

    errors = profile.residual.copy()
    errors[:, 1:] -= FILTER.followed_share * near[:, None] * calm[:, :-1]
    median, usual, large = map(nan_to_zero, quantiles(np.where(known, np.abs(errors), np.nan), 0.5, 0.6, 0.9))
    error_share = np.maximum(usual / half_normal_quantile(0.6), 0.1)
    whole = nan_to_zero(quantiles(np.abs(residual), 0.6)[0]) / half_normal_quantile(0.6)

    errors = (fold_rows(errors, pace.fold_length) * scale[:, None]).reshape(errors.shape)
    height = profile.usual - profile.usual.min(axis=1, keepdims=True)
    usual_scale = (scale * varies).sum(axis=1) / varies.sum(axis=1)
    low, high = (nan_to_zero(units.removed(extreme.reduce(readings, axis=1))) for extreme in (np.fmin, np.fmax))
    # A constant has no range, so its own size stands in. Among zeros, any reading may be a rare event.
    absurd = FIT.absurd_distance * np.where(
        high > low, high - low, np.where(units.centre == 0, 1e9, np.abs(units.zero))
    )
    swing = np.hypot(profile.usual.std(axis=1), usual_scale * near)
    slow_noise = np.minimum((1 + near) / (1 - near), pace.block)
    offset_information = np.square(1 / scale).mean(axis=1) / slow_noise
    gain_information = np.square(height / scale).mean(axis=1) / slow_noise + 1
    params = FilterParams(
        memory=memory,
        trust=trust,
        error_share=FIT.band * error_share * profile.inflation * (1 + WIDENING.few_readings / count),
        spike_share=FIT.spike_band * (1 - FIT.smoothness_gain * trust * memory),
        stale_variance=np.maximum(np.square(whole / error_share) - 1, 0),
        offset_drift=1 / (offset_information * (FIT.offset_blocks * pace.block) ** 2),
        gain_drift=1 / (gain_information * (FIT.gain_blocks * pace.block) ** 2),
        slow_noise=slow_noise,
        notable=WIDENING.share_of_swing * swing,
        widening=tail_widening(median, large),
        swing=swing + usual_scale,
        mean_height=height.mean(axis=1),
        usual_scale=usual_scale,
        low=low,
        high=high,
        absurd=absurd,
        record=nan_to_zero(np.fmax.reduce(np.abs(errors), axis=1)),
        zero=units.zero,
        stuck_limit=stuck_limit,
        level_shift_delay=np.full(len(readings), float(pace.level_shift_delay)),
        threshold=threshold,
    )
    return params, errors


def _varies(readings: Floats, pace: Pace) -> Bools:
    """Station x phase: False where the reading is nearly always the same, unless that holds at nearly every phase."""
    changes, daily = (np.diff(fold_rows(readings / 2, length), axis=1) for length in (pace.fold_length, pace.day))
    ties, pairs = (changes == 0).sum(axis=1), (~np.isnan(changes)).sum(axis=1)
    is_still = (daily == 0).sum(axis=1) > FIT.still_share * (~np.isnan(daily)).sum(axis=1)
    is_still = np.tile(is_still, pace.fold_length // pace.day) | ((ties == pairs) & (pairs > 1))
    varies: Bools = ~is_still | (is_still.mean(axis=1, keepdims=True) > FIT.most_still_phases)
    return varies


def _correlation(calm: Floats, known: Bools, lag: int) -> Floats:
    pairs = np.maximum((known[:, lag:] & known[:, :-lag]).sum(axis=1), 1)
    result: Floats = (calm[:, lag:] * calm[:, :-lag]).sum(axis=1) / pairs
    return result


def _steady_gain(memory: Floats, share: Floats) -> Floats:
    """Kalman's, for an autoregression that holds this share of the variance, in white noise."""
    shock, noise = share * (1 - memory**2), 1 - share
    half = (noise * (1 - memory**2) - shock) / 2
    ahead = np.sqrt(half**2 + shock * noise) - half
    gain: Floats = ahead / (ahead + noise + TINY)
    return gain
