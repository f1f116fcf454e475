"""The size of a folded residual, by which the matrix is normalised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, mean, median, nearest_quantile
from pdrpca._model.stats.sequences import interpolate_gaps


@dataclass(frozen=True)
class ScaleSettings:
    # The mean size of all phases weighs as much as this many cycles of a phase's own.
    prior_cycles: int = 4
    # No phase is quieter than this share of the mean, or nights would rule the fit.
    quietest_phase: float = 0.5


_SETTINGS = ScaleSettings()


def overall_scale(residual: Floats) -> float:
    sizes = np.abs(residual)
    return max(nearest_quantile(sizes[sizes > 0], 0.5) / half_normal_quantile(0.5), LEAST_SCALE)


def phase_scales(residual: Floats) -> Floats:
    """The robust size of each phase's residual, as a column."""
    sizes = interpolate_gaps(median(np.abs(residual))) / half_normal_quantile(0.5)
    n_cycles = max(int(np.count_nonzero(np.isfinite(residual).any(axis=0))), 2)
    # Few cycles give sizes that are erratic, and too small, since the centre was fitted to the same readings.
    prior = _SETTINGS.prior_cycles * (1 / n_cycles)
    unbiased = (sizes + prior * mean(sizes)) / ((1 + prior) * (1 - 1 / n_cycles))
    floored: Floats = np.maximum(unbiased, max(_SETTINGS.quietest_phase * mean(unbiased), LEAST_SCALE))
    return floored[:, None]
