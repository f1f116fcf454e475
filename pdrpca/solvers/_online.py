"""The paper's Algorithms 2 to 4, with the corrections listed in docs/method.md."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pdrpca._arrays import Floats
from pdrpca._checks import check_count
from pdrpca._warnings import ConvergenceWarning, warn
from pdrpca.solvers._problem import Penalties, Solution, checked_matrix, estimate_rank, mean_filled
from pdrpca.solvers._proximal import solve_proximal

_TOL = 1e-4
_MAX_ITER = 1_000
_SWEEPS = 2


@dataclass(frozen=True, eq=False)
class Projection:
    """One cycle expressed in the basis of its time."""

    coefficients: Floats
    low_rank: Floats
    inliers: Floats
    """d - a, NaN where unobserved."""
    n_iter: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Tracker:
    """The online algorithm's state. Its size does not depend on the number of cycles seen."""

    penalties: Penalties
    window: int | None
    basis: Floats
    """L: phase x rank."""
    gram: Floats
    """B: phase x rank x rank, since each phase has its own gaps."""
    cross: Floats
    """C: phase x rank."""
    coefficients: Floats
    """The latest q, oldest first, as far back as the window and the lags reach."""
    inliers: Floats
    """d - a for the cycles in the window."""

    @classmethod
    def start(
        cls, data: Floats, penalties: Penalties, rank: int | None, window: int | None
    ) -> tuple[Tracker, Solution]:
        """Solve the burn-in cycles in batch, and set L, B and C from the result."""
        solution = solve_proximal(data, penalties, rank)
        inliers = data - solution.sparse
        rank = min(rank or max(estimate_rank(inliers), solution.rank), *data.shape)
        left, values, right = np.linalg.svd(solution.low_rank, full_matrices=False)
        basis, coefficients = left[:, :rank] * np.sqrt(values[:rank]), right[:rank].T * np.sqrt(values[:rank])
        if solution.rank < rank:
            # A column of zeros would stay zero for ever; spare columns start along the residual.
            spare = np.linalg.svd(mean_filled(inliers - solution.low_rank), full_matrices=False)[0]
            basis[:, solution.rank :] = spare[:, : rank - solution.rank] * np.sqrt(penalties.lambda1)
        empty = cls(
            penalties,
            window,
            basis,
            gram=np.zeros((len(data), rank, rank)),
            cross=np.zeros_like(basis),
            coefficients=np.zeros((0, rank)),
            inliers=np.zeros((0, len(data))),
        )
        return empty._with_cycles(coefficients, inliers.T), solution

    def project(self, cycle: Floats) -> Projection:
        """Algorithm 3: the q and a that minimise h, by reweighted least squares on its Huber form."""
        observed, lambda2 = ~np.isnan(cycle), self.penalties.lambda2
        rows, values = self.basis[observed], cycle[observed]
        overlap = self.basis.T @ self.basis
        prior, pull = self.penalties.lambda1 * np.eye(len(overlap)), np.zeros(len(overlap))
        for lag, eta in self.penalties.lags.items():
            if lag <= len(self.coefficients):
                prior += 2 * eta * overlap
                pull += 2 * eta * overlap @ self.coefficients[-lag]
        coefficients = self.coefficients[-1]
        residual = values - rows @ coefficients
        n_iter, converged = 0, False
        while not converged and n_iter < _MAX_ITER:
            n_iter += 1
            weighted = rows.T * (lambda2 / np.maximum(np.abs(residual), lambda2))
            coefficients = np.linalg.solve(prior + weighted @ rows, pull + weighted @ values)
            previous, residual = residual, values - rows @ coefficients
            converged = bool(np.abs(residual - previous).max(initial=0) <= _TOL * lambda2)
        low_rank = self.basis @ coefficients
        inliers = low_rank + np.clip(cycle - low_rank, -lambda2, lambda2)
        return Projection(coefficients, low_rank, inliers, n_iter, converged)

    def learn(self, projection: Projection) -> Tracker:
        """The state after one more cycle."""
        tracker = self._with_cycles(projection.coefficients[None], projection.inliers[None])
        basis = update_basis(self.basis, tracker.gram, tracker.cross, self.penalties.lambda1, _SWEEPS)
        return replace(tracker, basis=_revived(basis, projection, self.penalties.lambda1))

    def _with_cycles(self, new_coefficients: Floats, new_inliers: Floats) -> Tracker:
        coefficients = np.vstack([self.coefficients, new_coefficients])
        if self.window:
            # Summing the window afresh, and never subtracting, leaves no round-off to build up.
            inliers = np.vstack([self.inliers, new_inliers])[-self.window :]
            gram, cross = _sums(coefficients, inliers, self.penalties.lags)
        else:
            gram, cross = _sums(coefficients, new_inliers, self.penalties.lags)
            gram, cross, inliers = self.gram + gram, self.cross + cross, self.inliers
        reach = (self.window or 0) + max(self.penalties.lags, default=1)
        return replace(self, gram=gram, cross=cross, coefficients=coefficients[-reach:], inliers=inliers)


def _sums(coefficients: Floats, inliers: Floats, lags: Mapping[int, float]) -> tuple[Floats, Floats]:
    """B and C over the cycles of `inliers`, which are the last ones of `coefficients`."""
    count, rank = len(inliers), coefficients.shape[1]
    own = coefficients[-count:]
    outer = (own[:, :, None] * own[:, None, :]).reshape(count, -1)
    gram = ((~np.isnan(inliers)).T.astype(float) @ outer).reshape(-1, rank, rank)
    for lag, eta in lags.items():
        changes = (coefficients[lag:] - coefficients[:-lag])[-count:]
        gram += 2 * eta * changes.T @ changes
    return gram, np.nan_to_num(inliers).T @ own


def update_basis(basis: Floats, gram: Floats, cross: Floats, lambda1: float, sweeps: int) -> Floats:
    """Algorithm 4: block-coordinate descent on the surrogate g_t, one column of L at a time."""
    basis = basis.copy()
    for column in list(range(basis.shape[1])) * sweeps:
        slope = cross[:, column] - np.einsum("pr,pr->p", gram[:, column], basis) - lambda1 * basis[:, column]
        basis[:, column] += slope / (gram[:, column, column] + lambda1)
    return basis


def _revived(basis: Floats, projection: Projection, lambda1: float) -> Floats:
    """Point a column that has died out along the latest residual: zero is a saddle that descent never leaves."""
    sizes = np.square(basis).sum(axis=0)
    weakest, residual = int(sizes.argmin()), np.nan_to_num(projection.inliers - projection.low_rank)
    if sizes[weakest] < 1e-6 * lambda1 and np.linalg.norm(residual) > 1e-100:
        basis[:, weakest] = residual * (0.1 * np.sqrt(lambda1) / np.linalg.norm(residual))
    return basis


def solve_online(
    D: ArrayLike,
    *,
    lambda1: float,
    lambda2: float,
    lags: Mapping[int, float] | None = None,
    rank: int | None = None,
    burn_in: int = 20,
    window: int | None = None,
) -> Solution:
    """Online temporal robust PCA, the paper's Algorithms 2 to 4.

    The first `burn_in` columns are solved in batch. Each later column d is split by::

        minimise  ½ ‖P(d - L q - a)‖² + λ1/2 ‖q‖² + λ2 ‖a‖₁ + Σ η_k ‖L q - L q_k‖²

    where q_k belongs to the column k earlier, and then updates the basis L. A column is reported with the basis
    of its time, so it never depends on later ones. `objective` is equation 2 at the result.

    :param rank: the columns of L. By default it is estimated from the burn-in.
    :param window: learn L from this many latest columns only.
    """
    data, penalties = checked_matrix(D), Penalties.checked(lambda1, lambda2, lags)
    check_count("burn_in", burn_in)
    for name, value in (("rank", rank), ("window", window)):
        if value is not None:
            check_count(name, value)
    if np.isnan(data[:, :burn_in]).all():
        raise ValueError(f"The first {burn_in} columns of D have no observations. Raise burn_in, or drop them.")
    tracker, start = Tracker.start(data[:, :burn_in], penalties, rank, window)
    low_rank = np.empty_like(data)
    low_rank[:, :burn_in] = start.low_rank
    n_iter, converged = start.n_iter, start.converged
    for column in range(burn_in, data.shape[1]):
        projection = tracker.project(data[:, column])
        tracker = tracker.learn(projection)
        low_rank[:, column] = projection.low_rank
        n_iter, converged = n_iter + projection.n_iter, converged and projection.converged
    if not converged:
        warn("A step of the online solver reached its iteration cap. Raise lambda2.", ConvergenceWarning)
    nuclear_norm = float(np.linalg.norm(low_rank, "nuc"))
    return penalties.solution(data, low_rank, nuclear_norm, tracker.basis.shape[1], n_iter, converged)
