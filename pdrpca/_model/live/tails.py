"""What a station's memory shows to be its habits, and so no anomaly: bursts, peaks at certain hours, jobs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.band.schedule import SCHEDULE, job_scale
from pdrpca._model.band.tails import PEAKS, habitual_peaks
from pdrpca._model.cause.excursions import EDGES
from pdrpca._model.live.filter import FilterParams
from pdrpca._model.live.filter_params import FIT
from pdrpca._model.live.filter_step import FILTER
from pdrpca._model.pattern.recent_profile import Profile
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.noise import burst_size
from pdrpca._model.stats.robust import nan_to_zero, quantiles
from pdrpca._model.stats.sequences import fold_rows


@dataclass(frozen=True)
class BurstThresholds:
    # A peak lies so many of the band's scales above the forecast. Peaks may be a habit once so many have begun, and
    # they hold this share of the readings.
    peak_scales: float = 3.0
    min_onsets: int = 8
    min_share: float = 0.015
    # They are bursts if the large ones dwarf the pattern by this factor,
    large_quantile: float = 0.85
    times_pattern: float = 5.0
    # and they come in all sizes or last, or the series only idles between them, with no pattern and at a level that
    # they dwarf. An instrument's spikes are all large, and of one reading.
    small_quantile: float = 0.25
    max_small_share: float = 0.25
    min_mean_length: float = 2.0
    times_idle_level: float = 2.0
    # The band then reaches so many times the large ones. No habit takes it beyond so many times the largest.
    times_large: float = 1.2
    times_record: float = 1.05
    # That factor has this more, over the number of errors near the largest: a few do not show where the tail ends.
    record_margin: float = 2.0


_BURSTS = BurstThresholds()


@dataclass(frozen=True, eq=False)
class Tails:
    least: Floats
    least_above: Floats
    """Station x phase: the narrowest scale of the band, and that above the centre."""
    common_jump: Floats
    """A step up to this size is no rarity."""

    @classmethod
    def of(cls, values: Floats, errors: Floats, profile: Profile, params: FilterParams, pace: Pace) -> Tails:
        """`errors` are those of the filter at the remembered steps."""
        pooled = profile.scale + FILTER.pooled_share * (params.usual_scale[:, None] - profile.scale)
        noise, step = pooled * params.error_share[:, None], profile.resolution[:, None]
        widened = np.minimum(np.maximum(params.notable[:, None], noise), noise * params.widening[:, None])
        width, folded = np.maximum(widened, step), fold_rows(errors, pace.fold_length)
        is_peak = (folded > _BURSTS.peak_scales * width[:, None]).reshape(errors.shape)
        bursts = np.maximum(burst_size(values, pace.n_phases), _burst_scale(errors, is_peak, profile, params))[:, None]
        record = nan_to_zero(np.fmax.reduce(errors, axis=1, keepdims=True))
        margin = _BURSTS.record_margin / np.maximum((errors > record / 2).sum(axis=1, keepdims=True), 1)
        most = (_BURSTS.times_record + margin) * record / DEFAULT_THRESHOLD
        least = np.maximum(np.maximum(np.minimum(bursts, most), step), _job_scale(errors, width, pace))
        above = np.maximum(np.minimum(_peak_scale(folded, np.maximum(noise / FIT.band, step), pace), most), least)
        sizes = np.abs(folded)
        sound = np.where(sizes < DEFAULT_THRESHOLD * np.maximum(width, above)[:, None], sizes, np.nan)
        large = nan_to_zero(quantiles(sound.reshape(errors.shape), EDGES.sound_quantile)[0])
        return cls(least, above, EDGES.min_rarity * large)


def _burst_scale(errors: Floats, is_peak: Bools, profile: Profile, params: FilterParams) -> Floats:
    limits, scales = _BURSTS, np.zeros(len(errors))
    n_peaks, n_onsets = is_peak.sum(axis=1), (is_peak[:, 1:] & ~is_peak[:, :-1]).sum(axis=1)
    often = (n_onsets >= limits.min_onsets) & (n_peaks > limits.min_share * (~np.isnan(errors)).sum(axis=1))
    if often.any():
        small, large = quantiles(np.where(is_peak, errors, np.nan)[often], limits.small_quantile, limits.large_quantile)
        is_natural = (small < limits.max_small_share * large) | (n_peaks >= limits.min_mean_length * n_onsets)[often]
        pattern, level = profile.usual[often].std(axis=1), np.abs(profile.usual.mean(axis=1) - params.zero)[often]
        is_natural |= (pattern < params.usual_scale[often]) & (large > limits.times_idle_level * level)
        is_dominant = large > limits.times_pattern * pattern
        scales[often] = is_natural * is_dominant * limits.times_large * large / DEFAULT_THRESHOLD
    return scales


def _peak_scale(folded: Floats, noise: Floats, pace: Pace) -> Floats:
    """Batch's rule for peaks that keep to certain hours, as a kettle's do."""
    scales, limit = np.zeros(noise.shape), PEAKS.threshold * noise[:, None]
    n_peaks, n_dips = (folded > limit).sum(axis=(1, 2)), (folded < -limit).sum(axis=(1, 2))
    for station in np.flatnonzero(n_peaks >= np.maximum(PEAKS.min_count, PEAKS.min_over_dips * n_dips)):
        hours = np.arange(pace.fold_length) % pace.day * min(pace.day, 24) // pace.day
        folds, phases = np.nonzero(~np.isnan(folded[station]))
        by_hour = habitual_peaks(folded[station, folds, phases], noise[station, phases], hours[phases])
        scales[station] = by_hour.take(hours, mode="clip")
    return scales


def _job_scale(errors: Floats, width: Floats, pace: Pace) -> Floats:
    recent = errors[:, -SCHEDULE.recent_days * pace.day :]
    reach = DEFAULT_THRESHOLD * width[:, np.arange(-recent.shape[1], 0) % pace.fold_length]
    by_time = job_scale(recent, np.abs(recent) > reach, pace.day, SCHEDULE.min_recent_votes)
    return np.tile(by_time, pace.fold_length // pace.day)
