"""The size of ordinary noise at each step: the unit of the anomaly score."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import Floats, quantile, typical
from pdrpca._model.kriging import moving_sum
from pdrpca._model.layout import Layout
from pdrpca._model.lowrank import LEAST_SCALE, overall_scale, phase_scales

# Quantiles of |x| for a standard normal x.
_NORMAL = {0.5: 0.6745, 0.6: 0.8416, 0.8: 1.2816, 0.9: 1.6449}
K = dict(fl=0.35, pfl=0.7, lp=0.8, loc=14, c=0.22, lo=0.85, ka=4, mx=3, q=0.6, pr=20)


def rough_scale(residual: Floats, level: Floats) -> Floats:
    """A scale that follows the level only."""
    return _calibrated(residual, _by_level(np.abs(residual), level), 0.8)


def noise_scale(residual: Floats, level: Floats, layout: Layout) -> Floats:
    """A scale that follows the level, the hour and the time of year, and allows for heavy tails."""
    scale = _by_level(np.abs(residual), level)
    scale *= _by_hour(residual / scale, layout)
    scale *= _by_time(np.abs(residual) / scale, layout)
    scale = _calibrated(residual, scale, K["q"])
    # Where tails are heavy, a few times the noise is commonplace: a departure must also count against the
    # series' own swing. Gaussian noise leaves the scale as it is.
    sizes = np.abs(residual) / scale
    heaviness = typical(sizes, 0.9) / max(typical(sizes, 0.5), LEAST_SCALE) * _NORMAL[0.5] / _NORMAL[0.9]
    scale *= np.interp((sizes > 4).sum() / (sizes >= 0).sum(), [0.005, 0.02], [1, K["lo"]])
    return np.clip(K["c"] * level.std(), scale, scale * np.clip(heaviness ** K["ka"], 1, K["mx"]))


def constant_scale(low_rank: Floats, matrix: Floats) -> float:
    """The scale for the paper's equation 2, whose noise is the same everywhere."""
    return max(typical(np.abs(matrix - low_rank), 0.8) / _NORMAL[0.8], resolution(matrix))


def row_scales(low_rank: Floats, matrix: Floats) -> Floats:
    """The paper's scale for equation 1: each row's standard deviation in X. The row's noise is its floor."""
    changes = np.diff(matrix) / np.sqrt(2)
    floor = np.maximum(
        phase_scales(changes)[:, 0], max(overall_scale(np.abs(changes) + LEAST_SCALE / 2), resolution(matrix))
    )
    return np.maximum(low_rank.std(axis=1), floor)


def resolution(matrix: Floats) -> float:
    """The least scale that makes sense for readings that move in steps, such as rare counts."""
    changes = np.abs(np.diff(matrix))
    changes = changes[~np.isnan(changes)]
    moves = changes[changes > LEAST_SCALE]
    if len(moves) <= 0.05 * len(changes):
        return LEAST_SCALE
    ties = 1 - len(moves) / len(changes)
    return max(0.6 * typical(moves, 0.6 * ties**2), LEAST_SCALE)


def _calibrated(residual: Floats, shape: Floats, share: float) -> Floats:
    return np.maximum(shape * (typical(np.abs(residual) / shape, share) / _NORMAL[share]), LEAST_SCALE)


def _by_level(sizes: Floats, level: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(sizes))
    count = min(10, max(len(known) // 100, 1))
    groups = known[np.argsort(level[known])][len(known) % count :].reshape(count, -1)
    local = np.interp(level, level[groups].mean(axis=1), quantile(sizes[groups], 0.8))
    return np.hypot(local, K["fl"] * typical(sizes, 0.8) + LEAST_SCALE)


def _by_hour(residual: Floats, layout: Layout) -> Floats:
    """From step-to-step roughness, so that an event that recurs at one hour is not learned as that hour's noise."""
    day = layout.shortest
    roughness = np.abs(residual - (np.roll(residual, 1) + np.roll(residual, -1)) / 2)
    by_hour = layout.fold(roughness).T.reshape(-1, day).T
    counts = (~np.isnan(by_hour)).sum(axis=1)
    ratios = np.nan_to_num(quantile(np.ascontiguousarray(by_hour), 0.8)) / (typical(roughness, 0.8) + LEAST_SCALE)
    ratios = uniform_filter1d((counts * ratios + K["pr"]) / (counts + K["pr"]), day // 24 | 1, mode="wrap")
    factors: Floats = np.hypot(ratios, K["pfl"])[layout.phase % day]
    return factors


def _by_time(sizes: Floats, layout: Layout) -> Floats:
    known = ~np.isnan(sizes)
    capped = np.nan_to_num(np.minimum(sizes / (typical(sizes, 0.8) + LEAST_SCALE), 1.5))
    mean, width = capped[known].mean() + LEAST_SCALE, max(K["loc"] * layout.shortest, 200)
    local = (moving_sum(capped, width) + 10 * mean) / (moving_sum(known.astype(float), width) + 10)
    factors: Floats = (local / mean) ** K["lp"]
    return factors
