"""Singular-value shrinkage for a sequence of matrices that change slowly."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pdrpca._arrays import Floats

_FIRST_WIDTH = 24
_SPARE = 6
_WORTH_A_SUBSPACE = 1.5
# A Gram matrix squares the condition number; past this ratio its small eigenvalues are noise.
_GRAM_RANGE = 1e5


class Shrinker:
    """The proximal map of the nuclear norm, from one power step on the subspace of the previous call."""

    def __init__(self, rank_limit: int | None = None) -> None:
        self._rank_limit = rank_limit
        self._subspace: Floats | None = None
        self.singular_values: Floats = np.zeros(0)
        self.has_room = True
        """False if the last call filled its subspace, and so may have missed directions."""

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def __call__(self, matrix: Floats, level: float) -> Floats:
        if matrix.shape[0] > matrix.shape[1]:
            return self(matrix.T, level).T
        size = len(matrix)
        # A subspace that is nearly the whole space saves nothing.
        if _WORTH_A_SUBSPACE * (_FIRST_WIDTH if self._subspace is None else len(self._subspace)) >= size:
            basis, reduced = None, matrix
        else:
            if self._subspace is None:
                self._subspace = self._rng.standard_normal((_FIRST_WIDTH, size)) @ matrix
            basis = _orthonormal(matrix @ self._subspace.T)
            reduced = basis.T @ matrix
        left, values, scaled_right = _singular_triplets(reduced, level)
        rank = min(int(np.count_nonzero(values > level)), self._rank_limit or size)
        self.singular_values = values[:rank] - level
        self.has_room = basis is None or rank + _SPARE // 2 <= len(values)

        self._subspace = scaled_right[: rank + _SPARE]
        if not self.has_room:
            fresh = self._rng.standard_normal((_SPARE + rank // 2, size)) @ matrix
            self._subspace = np.vstack([self._subspace, fresh])
        left = left[:, :rank] * (self.singular_values / values[:rank])
        result: Floats = (left if basis is None else basis @ left) @ scaled_right[:rank]
        return result


def _singular_triplets(wide: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """U, s and diag(s) Vᵀ, largest first."""
    squares, left, failed = lapack.dsyevd(wide @ wide.T, lower=1)
    values, left = np.sqrt(np.maximum(squares[::-1], 0)), left[:, ::-1].copy()
    if failed or values[0] > _GRAM_RANGE * level:
        left, values, _ = np.linalg.svd(wide, full_matrices=False)
    return left, values, left.T @ wide


def _orthonormal(columns: Floats) -> Floats:
    """Cholesky QR where the columns are far from dependent, Householder QR otherwise."""
    factor, failed = lapack.dpotrf(columns.T @ columns)
    if failed or (np.diag(factor) < 1e-3 * np.linalg.norm(factor, axis=0)).any():
        return np.linalg.qr(columns)[0]
    result: Floats = columns @ lapack.dtrtri(factor)[0]
    return result
