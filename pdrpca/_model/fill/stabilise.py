"""A change of scale under which noise is about the same size at every level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import LEAST_SCALE, Floats, groups_by, typical

# Shares of the series' range. They crowd at the low end, where the scale bends most.
_KNOTS = np.linspace(0, 1, 129) ** 2
# The range runs between these quantiles, so that a few spikes cannot stretch it.
_RANGE = (0.001, 0.995)
# With fewer pairs of readings a cycle apart, the bend would follow chance.
_FEWEST_PAIRS = 100
_LEAST_RANGE = 1e3 * LEAST_SCALE
_MOST_LEVELS = 8
_FEWEST_PAIRS_A_LEVEL = 50
# As a share of the mean noise. Without a floor, a silent night would take up the whole scale.
_LEAST_NOISE = 0.3
# As a share of the range. It keeps the square root's slope finite at the lowest reading.
_COUNT_OFFSET = 0.01


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """∫ dy / noise(y), where noise(y) is halfway between what the series shows and what counts would."""

    plain: Floats
    stable: Floats

    @classmethod
    def of(cls, matrix: Floats) -> Stabiliser:
        levels = (matrix[:, 1:] + matrix[:, :-1]).ravel() / 2
        changes = np.abs(np.diff(matrix)).ravel()
        low, high = (typical(matrix, share) for share in _RANGE)
        if np.count_nonzero(~np.isnan(levels)) < _FEWEST_PAIRS or high - low < _LEAST_RANGE:
            return cls(_KNOTS, _KNOTS)
        plain = low + (high - low) * _KNOTS
        noise_of_counts = np.sqrt(_KNOTS + _COUNT_OFFSET)
        noise = np.sqrt(_noise_at(plain, levels, changes) * noise_of_counts)
        stable = np.cumsum(np.gradient(plain) / noise)
        return cls(plain, stable * ((high - low) / stable[-1]))

    def forward(self, values: Floats) -> Floats:
        return _extended(values, self.plain, self.stable)

    def back(self, values: Floats) -> Floats:
        return _extended(values, self.stable, self.plain)


def _noise_at(wanted: Floats, levels: Floats, changes: Floats) -> Floats:
    """The mean change from one cycle to the next, at each wanted level."""
    groups = groups_by(levels, most=_MOST_LEVELS, least_size=_FEWEST_PAIRS_A_LEVEL)
    noise = changes[groups].mean(axis=1)
    floored = np.hypot(noise, _LEAST_NOISE * noise.mean() + LEAST_SCALE)
    at_wanted: Floats = np.interp(wanted, levels[groups].mean(axis=1), floored)
    return at_wanted


def _extended(values: Floats, source: Floats, target: Floats) -> Floats:
    """Linear interpolation that carries on past both ends."""
    slopes = np.diff(target) / np.diff(source)
    below = slopes[0] * np.minimum(values - source[0], 0)
    above = slopes[-1] * np.maximum(values - source[-1], 0)
    result: Floats = np.interp(values, source, target) + (below + above)
    return result
