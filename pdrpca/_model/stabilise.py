"""A change of scale under which noise is the same size at every level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.lowrank import LEAST_SCALE

_KNOTS = 129
K = dict(vfl=0.3, mix=0, nb=8, gam=1)


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """∫ dy / noise(y): a square root for counts, a logarithm for growth, and nothing for a temperature."""

    plain: Floats
    stable: Floats

    @classmethod
    def of(cls, matrix: Floats) -> Stabiliser:
        levels, changes = (matrix[:, 1:] + matrix[:, :-1]).ravel() / 2, np.abs(np.diff(matrix)).ravel()
        known = np.flatnonzero(~np.isnan(levels))
        count = min(K["nb"], len(known) // 50)
        groups = known[np.argsort(levels[known])][len(known) % count :].reshape(count, -1) if count else None
        if groups is None or np.ptp(levels[known]) < LEAST_SCALE:
            return cls(np.array([0.0, 1.0]), np.array([0.0, 1.0]))
        # Continuing the noise down to the lowest reading keeps the bend that counts have near zero.
        knots, noise = levels[groups].mean(axis=1), changes[groups].mean(axis=1)
        noise = np.hypot(noise, K["vfl"] * noise.mean() + LEAST_SCALE) ** K["gam"]
        plain = np.linspace(knots[0] - LEAST_SCALE, knots[-1] + LEAST_SCALE, _KNOTS)
        slopes = noise.mean() / np.interp(plain, knots, noise)
        return cls(plain, np.cumsum(slopes) * (plain[1] - plain[0]))

    def forward(self, values: Floats) -> Floats:
        return _extended(values, self.plain, self.stable)

    def back(self, values: Floats) -> Floats:
        return _extended(values, self.stable, self.plain)


def _extended(values: Floats, source: Floats, target: Floats) -> Floats:
    """Linear interpolation that carries on past both ends."""
    slopes = np.diff(target) / np.diff(source)
    beyond = slopes[0] * np.minimum(values - source[0], 0) + slopes[-1] * np.maximum(values - source[-1], 0)
    result: Floats = np.interp(values, source, target) + beyond
    return result
