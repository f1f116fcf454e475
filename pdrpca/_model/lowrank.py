"""The paper's problem for one series: how its matrix is normalised, and the default weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import LEAST_SCALE, Floats, interpolated, median, normal_size, typical
from pdrpca._options import Options
from pdrpca.solvers._pcp import pursue
from pdrpca.solvers._problem import Penalties, Solution
from pdrpca.solvers._proximal import solve_proximal

_DEFAULT_ETA = 0.05
# The later stages correct the low-rank part, so they need only a rough solve.
_ROUGH_TOL = 3e-2
# A new level or amplitude is taken as usual once it has lasted half of this many cycles.
_LEVEL_CYCLES = 17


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
    lambda1 = options.lambda1 or 0.5 * float(np.sqrt(shape).sum())
    lambda2 = options.lambda2 or (max(shape) ** -0.5 if options.method == "pcp" else 0.7)
    return Penalties(lambda1, lambda2, {lag: eta for lag, eta in lag_weights(options).items() if eta})


def lag_weights(options: Options) -> dict[int, float]:
    return dict(options.lags) if isinstance(options.lags, Mapping) else dict.fromkeys(options.lags, _DEFAULT_ETA)


def solve(matrix: Floats, penalties: Penalties, options: Options, slack: float = 1) -> tuple[Floats, Report]:
    """`slack` multiplies the tolerance."""
    if options.method == "pcp":
        solution = pursue(matrix, penalties.lambda2, slack * (1e-3 if options.refine else 1e-4))
    else:
        solution = solve_proximal(matrix, penalties, options.rank, slack * (_ROUGH_TOL if options.refine else 1e-3))
    return solution.low_rank, Report.of(solution, penalties)


def profile(matrix: Floats) -> Floats:
    """The median of each phase, as a column."""
    return interpolated(median(matrix))[:, None]


def overall_scale(residual: Floats) -> float:
    sizes = np.abs(residual)
    return max(typical(sizes[sizes > 0], 0.5) / normal_size(0.5), LEAST_SCALE)


def phase_scales(residual: Floats) -> Floats:
    """The robust size of each phase's residual, as a column."""
    sizes = interpolated(median(np.abs(residual))) / normal_size(0.5)
    # Few cycles give sizes that are erratic, and too small, since the centre was fitted to the same readings.
    doubt = 1 / max(int(np.isfinite(residual).any(axis=0).sum()), 2)
    sizes = (sizes + 4 * doubt * sizes.mean()) / (1 + 4 * doubt) / (1 - doubt)
    floored: Floats = np.maximum(sizes, max(0.5 * sizes.mean(), LEAST_SCALE))
    return floored[:, None]


def usual_pattern(matrix: Floats) -> Floats:
    """The profile, at the level and amplitude of the nearby cycles."""
    width = max(_LEVEL_CYCLES, 49 // len(matrix) | 1)
    shape = profile(matrix - median(matrix - profile(matrix), axis=0))
    shape = shape - shape.mean()
    swing = shape * running_median(interpolated(_amplitudes(matrix, shape)), width)
    level = swing + running_median(interpolated(median(matrix - swing, axis=0)), width)
    usual = level + profile(matrix - level)
    scale = phase_scales(matrix - usual)
    # A median of few cycles equals one of its readings; a clipped mean leaves every reading a residual.
    clipped = np.clip(matrix - usual, -scale, scale)
    counts = np.maximum((~np.isnan(clipped)).sum(axis=1, keepdims=True), 1)
    adjusted: Floats = usual + np.nansum(clipped, axis=1, keepdims=True) / counts
    return adjusted


def _amplitudes(matrix: Floats, shape: Floats) -> Floats:
    """Each cycle's slope on the profile; NaN where too little of the cycle is known."""
    known = ~np.isnan(matrix)
    centred = known * (shape - (shape * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    weights = np.square(centred).sum(axis=0)
    slopes: Floats = np.nansum(centred * matrix, axis=0) / np.where(
        weights > np.square(shape).sum() / 3, weights, np.nan
    )
    return slopes


def running_median(values: Floats, width: int) -> Floats:
    """The window narrows at the ends, so trends and late steps are kept (Tukey's end-point rule)."""
    if len(values) < 5:
        return np.full(len(values), np.median(values))
    smooth: Floats = median_filter(values, min(width, len(values)))
    sides = (values, smooth), (values[::-1], smooth[::-1])
    for source, target in sides:
        for place in range(1, min(width // 2, (len(values) + 1) // 2)):
            target[place] = sorted(source[: 2 * place + 1])[place]
    for source, target in sides:
        target[0] = sorted([source[0], target[1], 3 * target[1] - 2 * target[2]])[1]
    return smooth
