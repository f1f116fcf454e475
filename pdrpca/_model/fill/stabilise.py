"""A change of scale under which noise is about the same size at every level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import LEAST_SCALE, Floats, groups_by, typical

_KNOTS = np.linspace(0, 1, 129) ** 2


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """∫ dy / noise(y), where noise(y) is halfway between what the series shows and what counts would."""

    plain: Floats
    stable: Floats

    @classmethod
    def of(cls, matrix: Floats) -> Stabiliser:
        levels, changes = (matrix[:, 1:] + matrix[:, :-1]).ravel() / 2, np.abs(np.diff(matrix)).ravel()
        low, high = typical(matrix, 0.001), typical(matrix, 0.995)
        if np.count_nonzero(~np.isnan(levels)) < 100 or high - low < 1e3 * LEAST_SCALE:
            return cls(_KNOTS, _KNOTS)
        plain, groups = low + (high - low) * _KNOTS, groups_by(levels, most=8, least_size=50)
        shown = changes[groups].mean(axis=1)
        shown = np.interp(plain, levels[groups].mean(axis=1), np.hypot(shown, 0.3 * shown.mean() + LEAST_SCALE))
        stable = np.cumsum(np.gradient(plain) / np.sqrt(shown * np.sqrt(_KNOTS + 0.01)))
        return cls(plain, stable * ((high - low) / stable[-1]))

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
