"""Setting each station's filter from its remembered residuals."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.live.filter import FOLLOWED, FilterParams
from pdrpca._model.pattern.recent_profile import Profile
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import LEAST_SCALE, TINY, half_normal_quantile, nan_to_zero, quantiles, winsorise
from pdrpca._model.stats.sequences import fold_rows, last_true, take_along

_CLIP = 2.5
_LONGEST_MEMORY = 0.99
# The slow part follows a change within about this many blocks.
_OFFSET_BLOCKS = 4.0
_GAIN_BLOCKS = 2.0
_BAND = 1.2
# A spike's band against the one-sided band: in white noise, and the share less in a series that is all smooth.
_SPIKE_BAND = 1.08
_SMOOTHNESS_GAIN = 0.75
# Few readings leave the scale in doubt, as in Student's t.
_FEW_READINGS = 20
# With heavy tails a departure must also be large for the series: the scale rises towards this share of its swing.
_SHARE_OF_SWING = 0.26
_MOST_WIDENING = 3.0
_HEAVINESS_POWER = 4.0
# In ranges of the readings.
_WILD = 10.0

# A series that moves more rarely than this is a constant with faults; otherwise a move of a step or two is no anomaly.
_RAREST_MOVES = 0.05
_SHARE_OF_STEP = 0.6
# Readings that switch on or off this often, at no set time, come in bursts as rain does.
_LEAST_SWITCHING = 0.15
_SMALL_BURST_SHARE = 0.25

# The surprise that makes a run of ties a fault: this, or some times that of the station's other long runs.
_STUCK_LIMIT = 14.0
_BEYOND_OTHER_RUNS = 3.0
_FEWEST_OTHER_RUNS = 10
# A phase's rate of ties is drawn towards that of its time of day, and that towards the whole, as by so many readings.
_TIE_PRIOR = 2.0


def fit_filter_params(values: Floats, profile: Profile, stuck_limit: Floats, pace: Pace, threshold: float) -> Floats:
    """Station x field of `FilterParams`."""
    residual, scale = profile.residual, profile.scale
    known, calm = ~np.isnan(residual), nan_to_zero(winsorise(residual, _CLIP))
    count = np.maximum(known.sum(axis=1), 1)
    variance = np.square(calm).sum(axis=1) / count + TINY
    near, far = (_correlation(calm, known, lag) / variance for lag in (1, 2))
    near = np.clip(near, 0, _LONGEST_MEMORY)
    memory = np.clip(far / (near + TINY), near, np.minimum(3 * near, _LONGEST_MEMORY))
    trust = _steady_gain(memory, near / (memory + TINY))

    errors = np.abs(residual[:, 1:] - FOLLOWED * near[:, None] * calm[:, :-1])
    median, usual, high = map(nan_to_zero, quantiles(errors, 0.5, 0.6, 0.9))
    error_share = np.maximum(usual / half_normal_quantile(0.6), 0.1)
    whole = nan_to_zero(quantiles(np.abs(residual), 0.6)[0]) / half_normal_quantile(0.6)
    heaviness = high / np.maximum(median, LEAST_SCALE) * half_normal_quantile(0.5) / half_normal_quantile(0.9)

    height = profile.usual - profile.usual.min(axis=1, keepdims=True)
    usual_scale, lowest, highest = scale.mean(axis=1), np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    swing = np.hypot(profile.usual.std(axis=1), usual_scale * near)
    slow_noise = np.minimum((1 + near) / (1 - near), pace.block)
    offset_information = np.square(1 / scale).mean(axis=1) / slow_noise
    gain_information = np.square(height / scale).mean(axis=1) / slow_noise + 1
    params = FilterParams(
        memory=memory,
        trust=trust,
        error_share=_BAND * error_share * profile.inflation * (1 + _FEW_READINGS / count),
        spike_share=_SPIKE_BAND * (1 - _SMOOTHNESS_GAIN * trust * memory),
        stale_variance=np.maximum(np.square(whole / error_share) - 1, 0),
        offset_drift=1 / (offset_information * (_OFFSET_BLOCKS * pace.block) ** 2),
        gain_drift=1 / (gain_information * (_GAIN_BLOCKS * pace.block) ** 2),
        slow_noise=slow_noise,
        least=np.maximum(_resolution(values, pace), _burst_size(values - lowest[:, None], pace)),
        notable=_SHARE_OF_SWING * swing,
        widening=np.clip(heaviness**_HEAVINESS_POWER, 1, _MOST_WIDENING),
        swing=swing + usual_scale,
        mean_height=height.mean(axis=1),
        usual_scale=usual_scale,
        wild=_WILD * np.fmax(highest - lowest, 1),
        stuck_limit=stuck_limit,
        level_shift_delay=np.full(len(values), float(pace.level_shift_delay)),
        threshold=np.full(len(values), float(threshold)),
    )
    return np.stack(params, axis=1)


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


def _resolution(values: Floats, pace: Pace) -> Floats:
    """The least scale that makes sense for readings that move in steps, such as rare counts."""
    changes = np.abs(values[:, pace.n_phases :] - values[:, : -pace.n_phases])
    is_move = changes > LEAST_SCALE
    n_moves = is_move.sum(axis=1)
    moving = n_moves / np.maximum((~np.isnan(changes)).sum(axis=1), 1)
    place = (_SHARE_OF_STEP * np.square(1 - moving) * n_moves).astype(np.int64)
    step = take_along(np.sort(np.where(is_move, changes, np.inf), axis=1), place)
    return np.where(moving > _RAREST_MOVES, _SHARE_OF_STEP * step, 0) + LEAST_SCALE


def _burst_size(above: Floats, pace: Pace) -> Floats:
    """The size of a usual burst; 0 unless the readings come in bursts."""
    is_on, sizes = np.sign(above), np.zeros(len(above))
    # Nights switch off within a cycle only, and a dead sensor between cycles only.
    switches = np.minimum(*((np.abs(is_on[:, lag:] - is_on[:, :-lag]) > 0).sum(axis=1) for lag in (1, pace.n_phases)))
    is_bursty = switches > _LEAST_SWITCHING * (~np.isnan(above)).sum(axis=1)
    if is_bursty.any():
        small, usual = quantiles(np.where(above > 0, above, np.nan)[is_bursty], 0.1, 0.7)
        sizes[is_bursty] = np.where(small < _SMALL_BURST_SHARE * usual, usual, 0)
    return sizes


def tie_surprises(readings: Floats, pace: Pace) -> tuple[Floats, Floats]:
    """-log of each phase's rate of ties, and the sum of those along a run at which a sensor is stuck."""
    changes = np.diff(readings / 2, prepend=np.nan)
    is_tie, is_pair = changes == 0, ~np.isnan(changes)
    rate = ((is_tie.sum(axis=1) + 0.5) / (is_pair.sum(axis=1) + 1))[:, None]
    for length in sorted({pace.day, pace.fold_length}):
        prior = np.tile(rate, length // rate.shape[1])
        rate = (fold_rows(is_tie, length).sum(axis=1) + _TIE_PRIOR * prior) / (
            fold_rows(is_pair, length).sum(axis=1) + _TIE_PRIOR
        )
    surprise, limit = -np.log(rate), np.full(len(readings), _STUCK_LIMIT)
    is_end = is_tie & ~np.roll(is_tie, -1, axis=1)
    often = is_end.sum(axis=1) >= _FEWEST_OTHER_RUNS
    if often.any():
        totals = np.cumsum(is_tie[often] * np.tile(surprise[often], pace.memory_length // pace.fold_length), axis=1)
        runs = np.where(is_end[often], totals - take_along(totals, last_true(~is_tie[often])), np.nan)
        limit[often] = np.maximum(_STUCK_LIMIT, _BEYOND_OTHER_RUNS * quantiles(runs, 0.9)[0])
    return surprise, limit
