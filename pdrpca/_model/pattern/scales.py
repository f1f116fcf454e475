"""The size of a folded residual, by which the matrix is normalised."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import LEAST_SCALE, Floats, interpolated, median, normal_size, typical


def overall_scale(residual: Floats) -> float:
    sizes = np.abs(residual)
    return max(typical(sizes[sizes > 0], 0.5) / normal_size(0.5), LEAST_SCALE)


def phase_scales(residual: Floats) -> Floats:
    """The robust size of each phase's residual, as a column."""
    sizes = interpolated(median(np.abs(residual))) / normal_size(0.5)
    # Few cycles give sizes that are erratic, and too small, since the centre was fitted to the same readings.
    doubt = 1 / max(int(np.isfinite(residual).any(axis=0).sum()), 2)
    sizes = (sizes + 4 * doubt * sizes.mean()) / (1 + 4 * doubt) / (1 - doubt)
    floored: Floats = np.maximum(sizes, max(0.5 * sizes.mean(), LEAST_SCALE))
    return floored[:, None]
