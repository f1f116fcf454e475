"""The unit of the score in the paper's own decompositions."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.pattern.scales import phase_scales
from pdrpca._model.stats.noise import resolution
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, median, nearest_quantile

# The fit follows the quieter half of the readings, so their median would understate the noise.
_SIZE_SHARE = 0.8


def constant_scale(low_rank: Floats, matrix: Floats) -> float:
    """The scale for the paper's equation 2, whose noise is the same in every row that varies at all."""
    sizes = np.abs(matrix - low_rank)
    varying = sizes[median(sizes) > LEAST_SCALE]
    return max(nearest_quantile(varying, _SIZE_SHARE) / half_normal_quantile(_SIZE_SHARE), _resolution(matrix))


def row_scales(low_rank: Floats, matrix: Floats) -> Floats:
    """The paper's scale for equation 1: each row's standard deviation in X, with the noise as its floor."""
    changes = np.diff(matrix) / np.sqrt(2)
    floor = max(nearest_quantile(np.abs(changes), 0.5) / half_normal_quantile(0.5), _resolution(matrix))
    noise = np.maximum(phase_scales(changes)[:, 0], floor)
    scales: Floats = np.maximum(low_rank.std(axis=1), noise)
    return scales


def _resolution(matrix: Floats) -> float:
    return float(resolution(matrix.T.reshape(1, -1), len(matrix))[0])
