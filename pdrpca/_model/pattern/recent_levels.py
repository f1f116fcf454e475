"""How the level and the amplitude of the remembered readings moved: their trend, their drift and their steps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import LEAST_SCALE, TINY, median, nan_to_zero, quantiles
from pdrpca._model.stats.sequences import fold_rows, interpolate_gaps, take_along


@dataclass(frozen=True)
class LevelThresholds:
    # A trend is carried on in full once a cycle's rise is well over this share of the scatter of such rises.
    clear_rise: float = 0.5
    min_rises: int = 50
    # Blocks on either side. The wide median is steady; the narrow one follows a step soon after it.
    wide_reach: int = 12
    narrow_reach: int = 3
    # They differ by this many times their usual difference at a real step.
    clear_step: float = 6.0
    huber_limit: float = 2.0
    # A block shows its level if it has this share of the fullest one's readings. Its swing lies between two quantiles.
    min_fullness: float = 0.4
    swing_quantile: float = 0.15
    # Where a block shows little of the pattern's swing, its change is put down to the offset.
    gain_ridge: float = 1.0


_LIMITS = LevelThresholds()


def trend(values: Floats, pace: Pace) -> Floats:
    """The rise for each step, or nearly none where it is not clear."""
    lag = pace.n_phases * -(-pace.block // pace.n_phases)
    rises = values[:, lag:] - values[:, :-lag]
    low, rise, high = map(nan_to_zero, quantiles(rises, 0.25, 0.5, 0.75))
    scatter = (high - low) * (
        _LIMITS.clear_rise + _LIMITS.min_rises / (np.isfinite(rises).sum(axis=1) + _LIMITS.min_rises)
    )
    clarity = np.square(np.square(rise / (scatter + TINY)))
    slope: Floats = rise * clarity / (1 + clarity) / lag
    return slope


def aligned(values: Floats, pace: Pace) -> Floats:
    """With the stretches beyond a clear step brought to the level and the swing of the others.

    A median over two levels in about equal shares would be neither's pattern.
    """
    count, spare = len(values), values.shape[1] % pace.block
    blocks = fold_rows(values[:, spare:], pace.block)
    is_full = _is_full((~np.isnan(blocks)).sum(axis=2))
    edges = np.concatenate(
        [
            np.where(is_full, edge, np.nan)
            for edge in quantiles(blocks, _LIMITS.swing_quantile, 1 - _LIMITS.swing_quantile)
        ]
    )
    smooth = _running_median(edges, _LIMITS.narrow_reach)
    wobble = nan_to_zero(median(np.abs(np.diff(edges, axis=1))))
    low, high = interpolate_gaps(smooth).reshape(2, count, -1)
    reference = np.argsort(low + high, axis=1, kind="stable")[:, low.shape[1] // 2, None]
    usual_low, usual_high = take_along(low, reference), take_along(high, reference)
    distance = np.abs(low - usual_low) + np.abs(high - usual_high)
    is_apart = distance > _LIMITS.clear_step * (wobble[:count] + wobble[count:])[:, None]
    if not is_apart.any():
        return values
    gain = np.where(high - low > LEAST_SCALE**2, (usual_high - usual_low) / (high - low + TINY), 1)
    own = _block_of_step(values.shape[1], pace)
    return np.where(is_apart[:, own], (values - low[:, own]) * gain[:, own] + usual_low, values)


def _block_of_step(size: int, pace: Pace) -> Ints:
    """The last block ends with the last step."""
    return np.maximum(np.arange(size) - size % pace.block, 0) // pace.block


def _is_full(counts: Ints) -> Bools:
    is_full: Bools = counts > _LIMITS.min_fullness * counts.max(axis=1, keepdims=True)
    return is_full


@dataclass(frozen=True, eq=False)
class LevelDrift:
    """At each remembered step, the readings lie at `pattern + offset + gain * height`."""

    offset: Floats
    gain: Floats

    @classmethod
    def of(cls, residual: Floats, height: Floats, scale: Floats, pace: Pace) -> LevelDrift:
        """The arguments are given at every remembered step."""
        spare = residual.shape[1] % pace.block
        blocks = [fold_rows(part[:, spare:], pace.block) for part in (residual, height, scale)]
        offset, gain = _smoothed(*_by_block(*blocks), height.mean(axis=1), height.std(axis=1))
        block_of_step = _block_of_step(residual.shape[1], pace)
        return cls(offset[:, block_of_step], gain[:, block_of_step])


def _by_block(residual: Floats, height: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Each block's offset and gain by reweighted least squares; NaN where it has few readings."""
    known, residual = ~np.isnan(residual), nan_to_zero(residual)
    precision, misfit = known / np.square(scale), residual
    for _ in range(2):
        weights = precision / np.maximum(np.abs(misfit) / (_LIMITS.huber_limit * scale), 1)
        total = weights.sum(axis=2) + TINY
        mean_height, mean = (weights * height).sum(axis=2) / total, (weights * residual).sum(axis=2) / total
        centred = height - mean_height[..., None]
        weighted = weights * centred
        ridge = _LIMITS.gain_ridge * total / (precision.sum(axis=2) + TINY) + TINY
        gain = (weighted * residual).sum(axis=2) / ((weighted * centred).sum(axis=2) + ridge)
        misfit = residual - mean[..., None] - gain[..., None] * centred
    is_known = _is_full(known.sum(axis=2))
    return np.where(is_known, mean - gain * mean_height, np.nan), np.where(is_known, gain, np.nan)


def _smoothed(offset: Floats, gain: Floats, mean_height: Floats, swing: Floats) -> tuple[Floats, Floats]:
    both, count = np.concatenate([offset, gain]), len(offset)
    wide, narrow = _running_median(both, _LIMITS.wide_reach), _running_median(both, _LIMITS.narrow_reach)
    change = narrow - wide
    size = np.abs(change[:count] + mean_height[:, None] * change[count:]) + swing[:, None] * np.abs(change[count:])
    wobble = np.abs(np.diff(offset + mean_height[:, None] * gain, axis=1))
    is_step = size > _LIMITS.clear_step * nan_to_zero(median(wobble))[:, None]
    smooth = interpolate_gaps(np.where(np.concatenate([is_step, is_step]), narrow, wide))
    return smooth[:count], smooth[count:]


def _running_median(values: Floats, reach: int) -> Floats:
    padded = np.concatenate([values, np.full((len(values), 1), np.nan)], axis=1)
    return np.where(np.isnan(values), np.nan, median(padded.take(_windows(values.shape[1], reach), axis=1)))


@cache
def _windows(size: int, reach: int) -> Ints:
    """The places around each; `size` for those beyond either end."""
    places = np.arange(size)[:, None] + np.arange(-reach, reach + 1)
    return np.where((places >= 0) & (places < size), places, size)
