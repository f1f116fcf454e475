"""Equation 2 by the paper's Algorithm 1, with the corrections listed in docs/method.md."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import median, nearest_quantile
from pdrpca.solvers._problem import Penalties, Solution, estimate_rank, mean_filled

_MU = 1.0
# Each step moves an entry by λ2 at most, so the start must not hold a sentinel. In typical departures.
_FARTHEST_START = 20


def solve_admm(
    data: Floats, penalties: Penalties, rank: int | None, tol: float = 1e-4, max_iter: int = 50_000
) -> Solution:
    start = _without_extremes(data, penalties.lambda2)
    width, spent = rank or estimate_rank(start), 0
    while True:
        solution, multiplier = _iterate(data, start, penalties, width, tol, max_iter - spent)
        spent += solution.n_iter
        # A multiplier above λ1 shows a direction that the estimated rank left out.
        too_narrow = not rank and width < min(data.shape) and np.linalg.norm(multiplier, 2) > 1.001 * penalties.lambda1
        if not too_narrow or spent >= max_iter:
            return replace(solution, n_iter=spent, converged=solution.converged and not too_narrow)
        width *= 2


def _without_extremes(data: Floats, least_departure: float) -> Floats:
    usual = np.nan_to_num(median(data))[:, None]
    reach = _FARTHEST_START * max(nearest_quantile(np.abs(data - usual).ravel(), 0.5), least_departure)
    pulled_in: Floats = np.clip(data, usual - reach, usual + reach)
    return pulled_in


def _iterate(
    data: Floats, start: Floats, penalties: Penalties, width: int, tol: float, max_iter: int
) -> tuple[Solution, Floats]:
    observed, target = ~np.isnan(data), np.nan_to_num(data)
    smoother = cholesky_banded(_smoothing_bands(data.shape[1], penalties.lags))
    left, values, right = np.linalg.svd(mean_filled(start), full_matrices=False)
    roots = np.sqrt(values[:width])
    basis, coefficients = left[:, :width] * roots, right[:width].T * roots
    ridge = penalties.lambda1 * np.eye(len(roots))
    low_rank = product = basis @ coefficients.T
    multiplier = np.zeros_like(data)
    n_iter, converged = 0, False
    while not converged and n_iter < max_iter:
        n_iter += 1
        previous = product
        # This is D - A, without taking one huge number from another.
        explained = low_rank + observed * np.clip(target - low_rank, -penalties.lambda2, penalties.lambda2)
        low_rank = cho_solve_banded((smoother, False), (explained + _MU * product - multiplier).T).T
        pull = _MU * low_rank + multiplier
        basis = np.linalg.solve(ridge + _MU * coefficients.T @ coefficients, (pull @ coefficients).T).T
        coefficients = np.linalg.solve(ridge + _MU * basis.T @ basis, basis.T @ pull).T
        product = basis @ coefficients.T
        multiplier += _MU * (low_rank - product)
        movement = np.linalg.norm(low_rank - product) + np.linalg.norm(product - previous)
        converged = bool(movement <= tol * np.linalg.norm(multiplier))
    values = np.linalg.svd(product, compute_uv=False)
    found = int((values > 1e-2 * min(penalties.lambda1, values[0])).sum())
    return penalties.solution(data, product, float(values.sum()), found, n_iter, converged), multiplier


def _smoothing_bands(size: int, lags: Mapping[int, float]) -> Floats:
    """(1 + μ) I + 2 Σ η H Hᵀ, in upper banded form."""
    lags = {lag: eta for lag, eta in lags.items() if lag < size}
    bands = np.zeros((max(lags, default=0) + 1, size))
    bands[-1] = 1 + _MU
    for lag, eta in lags.items():
        bands[-1, lag:] += 2 * eta
        bands[-1, :-lag] += 2 * eta
        bands[-1 - lag, lag:] = -2 * eta
    return bands
