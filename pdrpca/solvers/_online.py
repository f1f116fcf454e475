"""The paper's Algorithms 2 to 4, with the corrections listed in docs/method.md.

Every array has a first axis of stations, which are independent problems solved side by side.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._checks import check_count
from pdrpca._warnings import ConvergenceWarning, warn
from pdrpca.solvers._problem import Penalties, Solution, checked_matrix, estimate_rank, mean_filled
from pdrpca.solvers._proximal import solve_proximal

EXACT = 1e-4
"""A projection ends when no residual moves by more than this share of λ2."""
_MAX_ITER = 1_000
_SWEEPS = 2
# In units of λ1: the squared length under which a column of L has died out, and the one it restarts with.
_DEAD_COLUMN = 1e-6
_REVIVED_COLUMN = 1e-2
_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class Projection:
    """Consecutive cycles, expressed in the basis of their time. The arrays are station x cycle first."""

    coefficients: Floats
    low_rank: Floats
    inliers: Floats
    """d - a, NaN where unobserved."""
    n_iter: Ints
    converged: Bools


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracker:
    """The online algorithm's state. Its size does not depend on the number of cycles seen."""

    lambda1: Floats
    """One for each station."""
    lambda2: float
    lags: Mapping[int, float]
    basis: Floats
    """L: station x phase x rank."""
    gram: Floats
    """B: station x phase x rank x rank, since each phase has its own gaps."""
    cross: Floats
    """C: station x phase x rank."""
    coefficients: Floats
    """The latest q, oldest first, as far back as the window and the lags reach. NaN before the first cycle."""
    inliers: Floats
    """d - a for the cycles in the window: station x cycle x phase. Without a window it holds no cycle."""

    @classmethod
    def blank(cls, shape: tuple[int, int, int], penalties: Penalties, window: int | None) -> Tracker:
        """Before any cycle. `shape` is that of the basis."""
        count, n_phases, rank = shape
        reach = (window or 0) + max(penalties.lags, default=1)
        return cls(
            lambda1=np.full(count, penalties.lambda1),
            lambda2=penalties.lambda2,
            lags=penalties.lags,
            basis=np.zeros(shape),
            gram=np.zeros((*shape, rank)),
            cross=np.zeros(shape),
            coefficients=np.full((count, reach, rank), np.nan),
            inliers=np.full((count, window or 0, n_phases), np.nan),
        )

    @classmethod
    def start(cls, data: Floats, solution: Solution, penalties: Penalties, rank: int, window: int | None) -> Tracker:
        """One station's L, B and C, from the batch solution of its burn-in, a phase x cycle matrix."""
        inliers, usable = data - solution.sparse, min(rank, *data.shape)
        left, values, right = np.linalg.svd(solution.low_rank, full_matrices=False)
        basis, coefficients = np.zeros((len(data), rank)), np.zeros((data.shape[1], rank))
        basis[:, :usable] = left[:, :usable] * np.sqrt(values[:usable])
        coefficients[:, :usable] = right[:usable].T * np.sqrt(values[:usable])
        if solution.rank < usable:
            # A column of zeros would stay zero for ever; spare columns start along the residual.
            spare, sizes, _ = np.linalg.svd(mean_filled(inliers - solution.low_rank), full_matrices=False)
            spare = spare * (sizes > _DEAD_COLUMN * sizes[0])
            basis[:, solution.rank : usable] = spare[:, : usable - solution.rank] * np.sqrt(penalties.lambda1)
        blank = replace(cls.blank((1, *basis.shape), penalties, window), basis=basis[None])
        return blank.with_cycles(coefficients[None], inliers.T[None])

    def project(self, cycles: Floats, tol: float = EXACT) -> Projection:
        """Algorithm 3: the q and a that minimise h, by reweighted least squares on its Huber form.

        The cycles iterate together, each pulled towards the current q of those before it. None waits for a later one.
        """
        count, n_cycles, _ = cycles.shape
        reach, rank = self.coefficients.shape[1:]
        observed, columns = ~np.isnan(cycles), self.basis.swapaxes(1, 2)
        values, products, overlap = np.where(observed, cycles, 0.0), _outer(self.basis), columns @ self.basis
        history = np.concatenate([self.coefficients, self.coefficients[:, -1:].repeat(n_cycles, axis=1)], axis=1)
        exists, history = ~np.isnan(history[:, :, :1]), _known(history)
        lagged = [(slice(reach - lag, reach - lag + n_cycles), 2 * eta) for lag, eta in self.lags.items()]
        stiffness = sum((weight * exists[:, earlier] for earlier, weight in lagged), np.zeros((count, n_cycles, 1)))
        prior = self.lambda1[:, None, None, None] * np.eye(rank) + stiffness[..., None] * overlap[:, None]

        coefficients = history[:, reach:]
        low_rank = coefficients @ columns
        n_iter, converged = np.zeros((count, n_cycles), np.int64), np.zeros((count, n_cycles), bool)
        for _ in range(_MAX_ITER):
            weights = observed * (self.lambda2 / np.maximum(np.abs(values - low_rank), self.lambda2))
            target = (weights * values) @ self.basis
            for earlier, weight in lagged:
                target += weight * (history[:, earlier] @ overlap)
            curvature = prior + (weights @ products).reshape(prior.shape)
            np.copyto(coefficients, np.linalg.solve(curvature, target[..., None])[..., 0], where=~converged[..., None])
            n_iter += ~converged
            previous, low_rank = low_rank, coefficients @ columns
            has_settled = np.abs(low_rank - previous).max(axis=2) <= tol * self.lambda2
            converged = np.logical_and.accumulate(has_settled, axis=1)
            if converged.all():
                break
        inliers = low_rank + np.clip(cycles - low_rank, -self.lambda2, self.lambda2)
        return Projection(coefficients, low_rank, inliers, n_iter, converged)

    def predict(self) -> Floats:
        """The low-rank part of the next cycle, of which nothing has been read: `project`, in closed form."""
        overlap, rank = self.basis.swapaxes(1, 2) @ self.basis, self.basis.shape[2]
        pull, stiffness = np.zeros((len(overlap), rank)), np.zeros(len(overlap))
        for lag, eta in self.lags.items():
            pull += 2 * eta * _known(self.coefficients[:, -lag])
            stiffness += 2 * eta * ~np.isnan(self.coefficients[:, -lag, 0])
        curvature = self.lambda1[:, None, None] * np.eye(rank) + stiffness[:, None, None] * overlap
        low_rank: Floats = (self.basis @ np.linalg.solve(curvature, overlap @ pull[..., None]))[..., 0]
        return low_rank

    def learn(self, projection: Projection) -> Tracker:
        """The state after those cycles."""
        tracker = self.with_cycles(projection.coefficients, projection.inliers)
        basis = update_basis(self.basis, tracker.gram, tracker.cross, self.lambda1, _SWEEPS)
        return replace(tracker, basis=_revived(basis, projection, self.lambda1))

    def with_cycles(self, new_coefficients: Floats, new_inliers: Floats) -> Tracker:
        """With the cycles added to B and C, and L as it was."""
        coefficients, window = np.concatenate([self.coefficients, new_coefficients], axis=1), self.inliers.shape[1]
        if window:
            # Summing the window afresh, and never subtracting, leaves no round-off to build up.
            inliers = np.concatenate([self.inliers, new_inliers], axis=1)[:, -window:]
            gram, cross = _sums(coefficients, inliers, self.lags)
        else:
            gram, cross = _sums(coefficients, new_inliers, self.lags)
            gram, cross, inliers = self.gram + gram, self.cross + cross, self.inliers
        latest = coefficients[:, -self.coefficients.shape[1] :]
        return replace(self, gram=gram, cross=cross, coefficients=latest, inliers=inliers)


def _outer(rows: Floats) -> Floats:
    """Each row's outer product with itself, flat."""
    return (rows[..., :, None] * rows[..., None, :]).reshape(*rows.shape[:-1], -1)


def _known(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _sums(coefficients: Floats, inliers: Floats, lags: Mapping[int, float]) -> tuple[Floats, Floats]:
    """B and C over the cycles of `inliers`, which are the last ones of `coefficients`."""
    (count, n_cycles, n_phases), rank = inliers.shape, coefficients.shape[2]
    own, by_phase = _known(coefficients[:, -n_cycles:]), np.ascontiguousarray(inliers.swapaxes(1, 2))
    gram = ((~np.isnan(by_phase)).astype(float) @ _outer(own)).reshape(count, n_phases, rank, rank)
    for lag, eta in lags.items():
        changes = _known(coefficients[:, lag:] - coefficients[:, :-lag])[:, -n_cycles:]
        gram += 2 * eta * (changes.swapaxes(1, 2) @ changes)[:, None]
    return gram, _known(by_phase) @ own


def update_basis(basis: Floats, gram: Floats, cross: Floats, lambda1: Floats, sweeps: int) -> Floats:
    """Algorithm 4: block-coordinate descent on the surrogate g_t, one column of L at a time."""
    basis, rank = basis.copy(), basis.shape[2]
    ridged = gram + lambda1[:, None, None, None] * np.eye(rank)
    for column in list(range(rank)) * sweeps:
        slope = cross[:, :, column] - np.einsum("spr,spr->sp", ridged[:, :, column], basis)
        basis[:, :, column] += slope / ridged[:, :, column, column]
    return basis


def _revived(basis: Floats, projection: Projection, lambda1: Floats) -> Floats:
    """Point a column that has died out along the latest residual: zero is a saddle that descent never leaves."""
    sizes = np.square(basis).sum(axis=1)
    residual = _known(projection.inliers[:, -1] - projection.low_rank[:, -1])
    energy = np.square(residual).sum(axis=1)
    stations = np.flatnonzero((sizes.min(axis=1) < _DEAD_COLUMN * lambda1) & (energy > _TINY))
    lengths = np.sqrt(_REVIVED_COLUMN * lambda1[stations] / energy[stations])
    basis[stations, :, sizes[stations].argmin(axis=1)] = residual[stations] * lengths[:, None]
    return basis


@dataclass(frozen=True, eq=False)
class Course:
    """The online algorithm's way through one phase x cycle matrix."""

    low_rank: Floats
    """Each cycle with the basis of its time."""
    basis: Floats
    """The last L."""
    coefficients: Floats
    """Every q: cycle x rank."""
    n_iter: int
    converged: bool


def follow(data: Floats, penalties: Penalties, rank: int | None, burn_in: int, window: int | None) -> Course:
    first = data[:, :burn_in]
    start = solve_proximal(first, penalties, rank)
    rank = min(rank or max(estimate_rank(first - start.sparse), start.rank), *first.shape)
    # The state has room for the window and the lags, and neither can reach past the first column.
    reachable = replace(penalties, lags={lag: eta for lag, eta in penalties.lags.items() if lag < data.shape[1]})
    tracker = Tracker.start(first, start, reachable, rank, window and min(window, data.shape[1]))
    low_rank, coefficients = np.empty_like(data), np.empty((data.shape[1], rank))
    low_rank[:, :burn_in] = start.low_rank
    coefficients[:burn_in] = np.linalg.lstsq(tracker.basis[0], start.low_rank, rcond=None)[0].T
    n_iter, converged = start.n_iter, start.converged
    for column in range(burn_in, data.shape[1]):
        projection = tracker.project(data[None, None, :, column])
        tracker = tracker.learn(projection)
        low_rank[:, column], coefficients[column] = projection.low_rank[0, 0], projection.coefficients[0, 0]
        n_iter, converged = n_iter + projection.n_iter.item(), converged and projection.converged.item()
    return Course(low_rank, tracker.basis[0], coefficients, n_iter, converged)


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
    course = follow(data, penalties, rank, burn_in, window)
    if not course.converged:
        warn("A step of the online solver reached its iteration cap. Raise lambda2.", ConvergenceWarning)
    nuclear_norm = float(np.linalg.norm(course.low_rank, "nuc"))
    return penalties.solution(
        data, course.low_rank, nuclear_norm, course.basis.shape[1], course.n_iter, course.converged
    )
