"""The entry point to both solvers of equation 2."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from pdrpca._checks import check_count, check_positive
from pdrpca.solvers._admm import solve_admm
from pdrpca.solvers._problem import Penalties, Solution, checked_matrix, warn_if_capped
from pdrpca.solvers._proximal import solve_proximal

_SOLVERS = {"proximal": solve_proximal, "admm": solve_admm}


def solve_batch(
    D: ArrayLike,
    *,
    lambda1: float,
    lambda2: float,
    lags: Mapping[int, float] | None = None,
    rank: int | None = None,
    solver: Literal["proximal", "admm"] = "proximal",
    tol: float | None = None,
    max_iter: int | None = None,
) -> Solution:
    """Temporal robust PCA, the paper's equation 2::

        minimise  ½ ‖P(D - X - A)‖² + λ1 ‖X‖* + λ2 ‖A‖₁ + Σ η_k ‖X H_k‖²

    P keeps the observed entries, and X H_k holds the differences between columns k apart.

    :param lags: η_k for each lag k. By default there is no temporal term.
    :param rank: an upper bound on the rank of X.
    :param solver: accelerated proximal gradient, or the paper's slower Algorithm 1.
    :param tol: the last step's size, relative to the gradient. The defaults bring the objective within 1e-4.
    :param max_iter: reaching it sets `converged` to False and gives a `ConvergenceWarning`.

    >>> import numpy as np
    >>> D = np.outer([1.0, 2.0, 3.0, 2.0], np.ones(20))
    >>> D[1, 5], D[2, 9] = 50.0, np.nan
    >>> solution = solve_batch(D, lambda1=0.3, lambda2=0.1, lags={1: 0.1})
    >>> solution.low_rank[[1, 2], [5, 9]].round()
    array([2., 3.])
    """
    data, penalties = checked_matrix(D), Penalties.checked(lambda1, lambda2, lags)
    if solver not in _SOLVERS:
        raise ValueError(f"solver must be 'proximal' or 'admm'; got {solver!r}")
    if rank is not None:
        check_count("rank", rank)
    limits: dict[str, Any] = {}
    for name, value, check in (("tol", tol, check_positive), ("max_iter", max_iter, check_count)):
        if value is not None:
            check(name, value)
            limits[name] = value
    return warn_if_capped(_SOLVERS[solver](data, penalties, rank, **limits))
