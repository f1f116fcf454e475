"""Each step's residual as the steps around it predict it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from pdrpca._arrays import Floats
from pdrpca._model.pattern.gaussian_process import GaussianProcess
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE
from pdrpca._model.stats.sequences import interpolate_gaps


@dataclass(frozen=True)
class AutoregressionSettings:
    # In a cycle this short, a few lags say as much as the Gaussian process's whole spectrum, at a tenth of the cost.
    max_cycle: int = 14
    near_lags: tuple[int, ...] = (1, 2, 3)
    # Shrinks each weight as much as so many readings would that showed no memory.
    prior_readings: int = 10


_SETTINGS = AutoregressionSettings()


def from_others(residual: Floats, layout: Layout) -> Floats:
    """`residual` is NaN where it is not to be trusted."""
    if layout.n_phases > _SETTINGS.max_cycle or layout.size < 3 * _SETTINGS.max_cycle:
        return GaussianProcess.across(residual, layout, is_rough=True).left_out()
    lags = sorted({*_SETTINGS.near_lags, layout.n_phases, 2 * layout.n_phases})
    is_known, size, reach = ~np.isnan(residual), len(residual), lags[-1]
    padded = np.concatenate([np.zeros(reach), interpolate_gaps(residual), np.zeros(reach)])
    pairs = np.array([padded[reach - lag :][:size] + padded[reach + lag :][:size] for lag in lags])
    seen = pairs[:, is_known]
    products = seen @ seen.T
    products.flat[:: len(lags) + 1] += _SETTINGS.prior_readings * products[0, 0] / size + LEAST_SCALE
    predicted: Floats = dposv(products, seen @ residual[is_known])[1] @ pairs
    return predicted
