"""Equation 2 by accelerated proximal gradient.

Minimising over A leaves a Huber loss, so the problem is a smooth term plus a nuclear norm.
"""

from __future__ import annotations

import math

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import clip, median, nan_to_zero
from pdrpca.solvers._problem import Penalties, Solution
from pdrpca.solvers._shrink import Shrinker


def solve_proximal(
    data: Floats, penalties: Penalties, rank: int | None, tol: float = 1e-3, max_iter: int = 10_000
) -> Solution:
    observed = ~np.isnan(data)
    step = 1 / (1 + 8 * sum(penalties.lags.values()))
    target, weights = np.where(observed, data, 0.0), observed * step
    shrink = Shrinker(rank)
    # Each step moves an entry by λ2 at most, so a start at zero would crawl towards data with an offset.
    current: Floats = nan_to_zero(median(data))[:, None] + np.zeros(data.shape)
    ahead, momentum, n_iter, converged = current, 1.0, 0, False
    while not converged and n_iter < max_iter:
        n_iter += 1
        descent = clip(target - ahead, -penalties.lambda2, penalties.lambda2)
        descent *= weights
        for lag, eta in penalties.lags.items():
            pull = (ahead[:, lag:] - ahead[:, :-lag]) * (2 * eta * step)
            descent[:, lag:] -= pull
            descent[:, :-lag] += pull
        following = np.ascontiguousarray(shrink(ahead + descent, penalties.lambda1 * step))
        imbalance, change = following - ahead, following - current
        # At the optimum the shrinkage cancels the descent, whatever the units or the offset of the data.
        converged = shrink.has_room and bool(np.vdot(imbalance, imbalance) <= tol**2 * np.vdot(descent, descent))
        if np.vdot(imbalance, change) < 0:
            momentum = 1.0
        previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        change *= (previous - 1) / momentum
        current, ahead = following, following + change
    values = shrink.singular_values
    return penalties.solution(data, current, float(values.sum()), len(values), n_iter, converged)
