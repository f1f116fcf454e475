"""Each step's residual as the steps around it predict it."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from pdrpca._arrays import Floats
from pdrpca._model.pattern.gaussian_process import GaussianProcess
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE
from pdrpca._model.stats.sequences import interpolate_gaps

# In a cycle this short, a few lags say as much as the Gaussian process's whole spectrum, at a tenth of the cost.
_LONGEST_FOR_LAGS = 14
_NEAR_LAGS = (1, 2, 3)
# Shrinks each weight as much as so many readings would that showed no memory.
_PRIOR_READINGS = 10


def from_others(residual: Floats, layout: Layout) -> Floats:
    """`residual` is NaN where it is not to be trusted."""
    if layout.n_phases > _LONGEST_FOR_LAGS or layout.size < 3 * _LONGEST_FOR_LAGS:
        return GaussianProcess.across(residual, layout, is_rough=True).left_out()
    lags = sorted({*_NEAR_LAGS, layout.n_phases, 2 * layout.n_phases})
    is_known, size, reach = ~np.isnan(residual), len(residual), lags[-1]
    padded = np.concatenate([np.zeros(reach), interpolate_gaps(residual), np.zeros(reach)])
    pairs = np.array([padded[reach - lag :][:size] + padded[reach + lag :][:size] for lag in lags])
    seen = pairs[:, is_known]
    products = seen @ seen.T
    products.flat[:: len(lags) + 1] += _PRIOR_READINGS * products[0, 0] / size + LEAST_SCALE
    predicted: Floats = dposv(products, seen @ residual[is_known])[1] @ pairs
    return predicted
