"""What the solvers share: the objective, its checks and the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pdrpca._arrays import Floats
from pdrpca._checks import check_lags, check_positive
from pdrpca._model.stats.robust import clip
from pdrpca._warnings import ConvergenceWarning, warn


@dataclass(frozen=True, eq=False)
class Solution:
    """A matrix split into a low-rank and a sparse part."""

    low_rank: Floats = field(repr=False)
    """X, at every entry."""
    sparse: Floats = field(repr=False)
    """A; zero where unobserved."""
    rank: int
    """The rank of X; for `solve_online`, of the basis."""
    objective: float
    """The value of the problem's objective at X and A."""
    n_iter: int
    """Iterations taken."""
    converged: bool
    """False if an iteration cap was reached."""


@dataclass(frozen=True)
class Penalties:
    """The weights of equation 2."""

    lambda1: float
    lambda2: float
    lags: Mapping[int, float]

    @classmethod
    def checked(cls, lambda1: float, lambda2: float, lags: Mapping[int, float] | None) -> Penalties:
        check_positive("lambda1", lambda1)
        check_positive("lambda2", lambda2)
        if lags and not isinstance(lags, Mapping):
            raise TypeError(f"lags must map each lag to its weight, such as {{1: 0.1}}; got {lags!r}")
        check_lags(lags or {})
        return cls(float(lambda1), float(lambda2), {int(lag): float(eta) for lag, eta in (lags or {}).items() if eta})

    def solution(
        self, data: Floats, low_rank: Floats, nuclear_norm: float, rank: int, n_iter: int, converged: bool
    ) -> Solution:
        """Complete X with its best A and the value of equation 2."""
        residual = np.where(np.isnan(data), 0.0, data - low_rank)
        noise = clip(residual, -self.lambda2, self.lambda2)
        sparse = residual - noise
        changes = ((eta, low_rank[:, lag:] - low_rank[:, :-lag]) for lag, eta in self.lags.items())
        roughness = sum(eta * np.vdot(change, change) for eta, change in changes)
        value = np.vdot(noise, noise) / 2 + self.lambda1 * nuclear_norm + self.lambda2 * np.abs(sparse).sum()
        return Solution(low_rank, sparse, rank, float(value + roughness), n_iter, converged)


def checked_matrix(matrix: ArrayLike) -> Floats:
    data: Floats = np.ascontiguousarray(np.ma.filled(np.ma.asarray(matrix, dtype=float), np.nan))
    if data.ndim != 2:
        raise ValueError(f"D must be a phase x cycle matrix; got shape {data.shape}. Reshape it to two dimensions.")
    if np.isinf(data).any():
        raise ValueError("D holds infinities. Set them to NaN to mark them as unobserved.")
    if np.isnan(data).all():
        raise ValueError("D has no observations. Give it at least one entry that is not NaN.")
    return data


def warn_if_capped(solution: Solution) -> Solution:
    if not solution.converged:
        warn(f"The solver had not converged after {solution.n_iter} iterations. Raise max_iter.", ConvergenceWarning)
    return solution


def soft_threshold(values: Floats, level: float) -> Floats:
    return values - np.clip(values, -level, level)


def estimate_rank(D: ArrayLike, *, share: float = 0.95) -> int:
    """The fewest singular values that hold `share` of the nuclear norm, with gaps set to their row's mean.

    >>> estimate_rank(np.diag([60.0, 39.0, 1.0]))
    2
    """
    if not 0 < share <= 1:
        raise ValueError(f"share must be above 0 and at most 1; got {share!r}")
    totals = np.cumsum(np.linalg.svd(mean_filled(checked_matrix(D)), compute_uv=False))
    return int(np.searchsorted(totals, share * totals[-1])) + 1


def mean_filled(data: Floats) -> Floats:
    missing = np.isnan(data)
    means = np.nansum(data, axis=1, keepdims=True) / np.maximum((~missing).sum(axis=1, keepdims=True), 1)
    return np.where(missing, means, data)
