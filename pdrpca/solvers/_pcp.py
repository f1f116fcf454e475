"""Equation 1, principal component pursuit, by the alternating direction method."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pdrpca._arrays import Floats
from pdrpca._checks import check_count, check_positive
from pdrpca.solvers._problem import (
    Solution,
    checked_matrix,
    soft_threshold,
    warn_if_capped,
)
from pdrpca.solvers._shrink import Shrinker


def solve_pcp(D: ArrayLike, *, lambda2: float | None = None, tol: float = 1e-4, max_iter: int = 5_000) -> Solution:
    """Principal component pursuit, the paper's equation 1::

        minimise  ‖X‖* + λ2 ‖A‖₁  such that  X + A = D wherever D is observed

    :param lambda2: by default 1 / √(the longer side of D).
    :param tol: the relative size of the primal and dual residuals.
    :param max_iter: reaching it sets `converged` to False and gives a `ConvergenceWarning`.
    """
    data = checked_matrix(D)
    lambda2 = max(data.shape) ** -0.5 if lambda2 is None else lambda2
    check_positive("lambda2", lambda2)
    check_positive("tol", tol)
    check_count("max_iter", max_iter)
    return warn_if_capped(pursue(data, lambda2, tol, max_iter))


def pursue(data: Floats, lambda2: float, tol: float = 1e-4, max_iter: int = 5_000) -> Solution:
    observed, target = ~np.isnan(data), np.nan_to_num(data)
    magnitudes = np.abs(target[target != 0])
    typical = float(np.median(magnitudes)) if magnitudes.size else 1.0
    mu, shrink = lambda2 / typical, Shrinker()
    low_rank: Floats = np.zeros_like(data)
    multiplier = np.zeros_like(data)
    n_iter, converged = 0, False
    while not converged and n_iter < max_iter:
        n_iter += 1
        residual, previous = target - low_rank + multiplier / mu, low_rank
        sparse = np.where(observed, soft_threshold(residual, lambda2 / mu), residual)
        low_rank = shrink(target - sparse + multiplier / mu, 1 / mu)
        violation = target - low_rank - sparse
        multiplier += mu * violation
        primal = np.linalg.norm(violation) / (typical * np.sqrt(data.size))
        dual = mu * np.linalg.norm(low_rank - previous) / (np.linalg.norm(multiplier) or 1.0)
        converged = shrink.has_room and bool(primal <= tol and dual <= 10 * tol)
        # Balance the two residuals early on; convergence needs μ to settle in the end.
        if n_iter < 200 and not 2 * primal <= dual <= 50 * primal:
            mu *= 1.5 if dual < 2 * primal else 1 / 1.5
    sparse = np.where(observed, target - low_rank, 0.0)
    objective = float(shrink.singular_values.sum() + lambda2 * np.abs(sparse).sum())
    return Solution(low_rank, sparse, len(shrink.singular_values), objective, n_iter, converged)
