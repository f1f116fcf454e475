"""Slow, obvious versions of the paper's problems. Nothing here imports pdrpca."""

import cvxpy as cp
import numpy as np


def differences(size, lag):
    return np.eye(size)[:, :-lag] - np.eye(size)[:, lag:]


def batch_objective(data, low_rank, sparse, lambda1, lambda2, lags):
    misfit = np.nansum((data - low_rank - sparse) ** 2) / 2
    temporal = sum(eta * np.sum((low_rank @ differences(data.shape[1], lag)) ** 2) for lag, eta in lags.items())
    return misfit + lambda1 * np.linalg.norm(low_rank, "nuc") + lambda2 * np.abs(sparse).sum() + temporal


def _minimum(objective):
    return cp.Problem(cp.Minimize(objective)).solve(solver=cp.SCS, eps=1e-8)


def batch_optimum(data, lambda1, lambda2, lags):
    low_rank, sparse = cp.Variable(data.shape), cp.Variable(data.shape)
    misfit = cp.sum_squares(cp.multiply(~np.isnan(data), np.nan_to_num(data) - low_rank - sparse)) / 2
    temporal = sum(eta * cp.sum_squares(low_rank @ differences(data.shape[1], lag)) for lag, eta in lags.items())
    return _minimum(misfit + lambda1 * cp.normNuc(low_rank) + lambda2 * cp.sum(cp.abs(sparse)) + temporal)


def pcp_optimum(data, lambda2):
    low_rank = cp.Variable(data.shape)
    sparse = cp.multiply(~np.isnan(data), np.nan_to_num(data) - low_rank)
    return _minimum(cp.normNuc(low_rank) + lambda2 * cp.sum(cp.abs(sparse)))


def batch_by_full_svd(data, lambda1, lambda2, n_iter):
    """Plain proximal gradient without temporal terms, for matrices too large for cvxpy."""
    low_rank = np.zeros_like(data)
    for _ in range(n_iter):
        left, values, right = np.linalg.svd(
            low_rank + np.nan_to_num(np.clip(data - low_rank, -lambda2, lambda2)), full_matrices=False
        )
        low_rank = (left * np.maximum(values - lambda1, 0)) @ right
    residual = np.nan_to_num(data - low_rank)
    return low_rank, residual - np.clip(residual, -lambda2, lambda2)


def projection(cycle, basis, earlier, lambda1, lambda2, lags):
    """The q that minimises the paper's h; `earlier` holds the previous q, oldest first."""
    q, a = cp.Variable(basis.shape[1]), cp.Variable(len(cycle))
    misfit = cp.sum_squares(cp.multiply(~np.isnan(cycle), np.nan_to_num(cycle) - basis @ q - a)) / 2
    temporal = sum(eta * cp.sum_squares(basis @ (q - earlier[-lag])) for lag, eta in lags.items())
    _minimum(misfit + lambda1 / 2 * cp.sum_squares(q) + lambda2 * cp.norm1(a) + temporal)
    return q.value


def best_basis(inliers, coefficients, first, lambda1, lags):
    """The L that minimises the paper's surrogate over the cycles from `first` on."""
    basis = cp.Variable((len(inliers[0]), len(coefficients[0])))
    total = lambda1 / 2 * cp.sum_squares(basis)
    for i in range(first, len(inliers)):
        misfit = cp.multiply(~np.isnan(inliers[i]), np.nan_to_num(inliers[i]) - basis @ coefficients[i])
        total += cp.sum_squares(misfit) / 2
        for lag, eta in lags.items():
            if i >= lag:
                total += eta * cp.sum_squares(basis @ (coefficients[i] - coefficients[i - lag]))
    _minimum(total)
    return basis.value


def conditional_mean(values, known, spectrum):
    """Of a zero-mean Gaussian series on a circle, from its dense covariance matrix."""
    steps = np.arange(len(values))
    covariance = np.fft.irfft(spectrum, len(values))[np.abs(steps[:, None] - steps)]
    return covariance[:, known] @ np.linalg.solve(covariance[np.ix_(known, known)], values[known])
