"""The size of ordinary noise at each step: the unit of the anomaly score."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import LEAST_SCALE, Floats, groups_by, median, moving_sum, normal_size, quantile, typical
from pdrpca._model.pattern.scales import phase_scales
from pdrpca._model.series.layout import Layout

# With heavy tails the scale rises towards this share of the series' standard deviation, by a factor of 3 at most.
_SHARE_OF_SWING = 0.23
_MOST_WIDENING = 3


def rough_scale(residual: Floats, level: Floats) -> Floats:
    """A scale that follows the level only."""
    return _calibrated(residual, _by_level(np.abs(residual), level), 0.8)


def noise_scale(residual: Floats, level: Floats, layout: Layout) -> Floats:
    """A scale that follows the level, the hour and the time of year, and suits one threshold to all series."""
    scale = _by_level(np.abs(residual), level)
    scale *= _by_hour(residual / scale, layout)
    scale *= _by_time(np.abs(residual) / scale, layout)
    scale = _calibrated(residual, scale, 0.6)
    sizes = (np.abs(residual) / scale)[~np.isnan(residual)]
    # Where faults are common, a doubtful reading is more likely to be one.
    scale *= np.interp(np.mean(sizes > 4), [0.005, 0.02], [1, 0.85])
    # Few readings leave the scale in doubt, as in Student's t; few cycles let the centre follow the noise.
    scale *= 1 + 20 / len(sizes) + 4 * min(layout.n_phases / len(sizes), 0.4) ** 2
    # Where tails are heavy, a few times the noise is commonplace, so a departure must also be large for the series.
    heaviness = typical(sizes, 0.9) / max(typical(sizes, 0.5), LEAST_SCALE) * normal_size(0.5) / normal_size(0.9)
    swing = level[~np.isnan(residual)].std()
    widened: Floats = np.clip(_SHARE_OF_SWING * swing, scale, scale * np.clip(heaviness**4, 1, _MOST_WIDENING))
    return widened


def constant_scale(low_rank: Floats, matrix: Floats) -> float:
    """The scale for the paper's equation 2, whose noise is the same in every row that varies at all."""
    sizes = np.abs(matrix - low_rank)
    return max(typical(sizes[median(sizes) > LEAST_SCALE], 0.8) / normal_size(0.8), resolution(matrix))


def row_scales(low_rank: Floats, matrix: Floats) -> Floats:
    """The paper's scale for equation 1: each row's standard deviation in X, with the noise as its floor."""
    changes = np.diff(matrix) / np.sqrt(2)
    floor = max(typical(np.abs(changes), 0.5) / normal_size(0.5), resolution(matrix))
    scales: Floats = np.maximum(low_rank.std(axis=1), np.maximum(phase_scales(changes)[:, 0], floor))
    return scales


def resolution(matrix: Floats) -> float:
    """The least scale that makes sense for readings that move in steps, such as rare counts."""
    changes = np.abs(np.diff(matrix))
    changes = changes[~np.isnan(changes)]
    moves = changes[changes > LEAST_SCALE]
    if len(moves) <= 0.05 * len(changes):
        return LEAST_SCALE
    ties = 1 - len(moves) / len(changes)
    return max(0.6 * typical(moves, 0.6 * ties**2), LEAST_SCALE)


def burst_size(matrix: Floats) -> float:
    """For readings that come in bursts at any phase, as rain does, the size of a usual burst; otherwise 0."""
    above = matrix - np.nanmin(matrix)
    is_on, bursts = np.sign(above), above[above > 0]
    if len(matrix) > 1 and len(bursts):
        # Nights switch off within a cycle only, and a dead sensor between cycles only.
        switching = min(np.nansum(np.abs(np.diff(is_on, axis=axis))) for axis in (0, 1)) / np.isfinite(above).sum()
        # Dropouts switch too, but lie far below the other readings.
        if switching > 0.15 and typical(bursts, 0.1) < typical(bursts, 0.7) / 4:
            return typical(bursts, 0.7)
    return 0.0


def _calibrated(residual: Floats, shape: Floats, share: float) -> Floats:
    factor = typical(np.abs(residual) / shape, share) / normal_size(share)
    scale: Floats = np.maximum(shape * factor, LEAST_SCALE)
    return scale


def _by_level(sizes: Floats, level: Floats) -> Floats:
    groups = groups_by(np.where(np.isnan(sizes), np.nan, level), most=10, least_size=100)
    local = np.interp(level, level[groups].mean(axis=1), quantile(sizes[groups], 0.8))
    floored: Floats = np.hypot(local, typical(sizes, 0.8) / 4 + LEAST_SCALE)
    return floored


def _by_hour(residual: Floats, layout: Layout) -> Floats:
    """From step-to-step roughness, so that an event that recurs at one hour is not learned as that hour's noise."""
    day = layout.shortest
    roughness = np.abs(residual - (np.roll(residual, 1) + np.roll(residual, -1)) / 2)
    by_hour = np.ascontiguousarray(layout.fold(roughness).T.reshape(-1, day).T)
    counts = (~np.isnan(by_hour)).sum(axis=1)
    ratios = np.nan_to_num(quantile(by_hour, 0.8)) / (typical(roughness, 0.8) + LEAST_SCALE)
    shrunk = uniform_filter1d((counts * ratios + 20) / (counts + 20), day // 24 | 1, mode="wrap")
    factors: Floats = np.hypot(shrunk, 0.7)[layout.phase % day]
    return factors


def _by_time(sizes: Floats, layout: Layout) -> Floats:
    """Over a fortnight. Sizes are capped, so that an abnormal day does not excuse itself."""
    known = ~np.isnan(sizes)
    capped = np.nan_to_num(np.minimum(sizes / (typical(sizes, 0.8) + LEAST_SCALE), 1.5))
    mean, width = capped[known].mean() + LEAST_SCALE, max(14 * layout.shortest, 200)
    local = (moving_sum(capped, width) + 10 * mean) / (moving_sum(known.astype(float), width) + 10)
    factors: Floats = (local / mean) ** 0.8
    return factors
