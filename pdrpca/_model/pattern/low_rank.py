"""The paper's problem for one series: its default weights, and which solver runs it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._options import Options
from pdrpca.solvers._pcp import pursue
from pdrpca.solvers._problem import Penalties, Solution
from pdrpca.solvers._proximal import solve_proximal


@dataclass(frozen=True)
class SolverDefaults:
    eta: float = 0.05
    # As a share of pure noise's largest singular value. A higher one loses weak patterns; a lower one follows noise.
    lambda1: float = 0.5
    # In units of the noise: beyond this, a residual pulls on the fit no harder.
    lambda2: float = 0.7
    tolerance: float = 1e-3
    pcp_tolerance: float = 1e-4
    # The later stages correct the low-rank part, so they need only a rough solve.
    rough_tolerance: float = 3e-2
    rough_pcp_tolerance: float = 1e-3


_DEFAULTS = SolverDefaults()


@dataclass(frozen=True)
class Report:
    """How a solve went."""

    rank: int = 0
    n_iter: int = 0
    converged: bool = False
    lambda1: float = np.nan
    lambda2: float = np.nan
    burn_in: int = 0

    @classmethod
    def of(cls, solution: Solution, penalties: Penalties) -> Report:
        return cls(solution.rank, solution.n_iter, solution.converged, penalties.lambda1, penalties.lambda2)


def penalties_for(options: Options, shape: tuple[int, ...]) -> Penalties:
    """The user's weights, or the defaults. Pure noise has singular values up to √m + √n."""
    lambda1 = options.lambda1 or _DEFAULTS.lambda1 * float(np.sqrt(shape).sum())
    lambda2 = options.lambda2 or (max(shape) ** -0.5 if options.method == "pcp" else _DEFAULTS.lambda2)
    return Penalties(lambda1, lambda2, {lag: eta for lag, eta in lag_weights(options).items() if eta})


def lag_weights(options: Options) -> dict[int, float]:
    return dict(options.lags) if isinstance(options.lags, Mapping) else dict.fromkeys(options.lags, _DEFAULTS.eta)


def solve(matrix: Floats, penalties: Penalties, options: Options, slack: float = 1) -> tuple[Floats, Report]:
    """`slack` multiplies the tolerance."""
    if options.method == "pcp":
        tolerance = _DEFAULTS.rough_pcp_tolerance if options.refine else _DEFAULTS.pcp_tolerance
        solution = pursue(matrix, penalties.lambda2, slack * tolerance)
    else:
        tolerance = _DEFAULTS.rough_tolerance if options.refine else _DEFAULTS.tolerance
        solution = solve_proximal(matrix, penalties, options.rank, slack * tolerance)
    return solution.low_rank, Report.of(solution, penalties)
