"""A change of scale under which noise is about the same size at every level."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import LEAST_SCALE, median, nearest_quantile, quantile_bins

# Shares of the series' range. They crowd at the low end, where the scale bends most.
_KNOTS = np.linspace(0, 1, 129) ** 2


@dataclass(frozen=True)
class StabiliserSettings:
    # The range runs between these quantiles, so that a few spikes cannot stretch it.
    range_quantiles: tuple[float, float] = (0.001, 0.995)
    # With fewer pairs of readings a cycle apart, the bend would follow chance.
    min_pairs: int = 100
    max_bins: int = 8
    min_pairs_a_bin: int = 50
    # As a share of the mean noise. Without a floor, a silent night would take up the whole scale.
    min_noise: float = 0.3
    # As a share of the range. It keeps the square root's slope finite at the lowest reading.
    count_offset: float = 0.01
    # As a power. One would follow the line fully, and zero would leave the scale straight.
    power: float = 0.75


_SETTINGS = StabiliserSettings()
_LEAST_RANGE = 1e3 * LEAST_SCALE


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """The variance-stabilising transform ∫ dy / noise(y), as a table."""

    plain: Floats
    stable: Floats

    @classmethod
    def of(cls, matrix: Floats) -> Stabiliser:
        """The noise is halfway between what the series shows and what counts would."""
        return cls._by(_noise_like_counts, matrix)

    @classmethod
    def despite_effects(cls, matrix: Floats) -> Stabiliser:
        """For a series in which holidays or the weather make many of the changes from one cycle to the next."""
        return cls._by(_sturdy_noise, matrix)

    @classmethod
    def _by(cls, noise_at: Callable[[Floats, Floats, Floats], Floats], matrix: Floats) -> Stabiliser:
        levels = (matrix[:, 1:] + matrix[:, :-1]).ravel() / 2
        changes = np.abs(np.diff(matrix)).ravel()
        low, high = (nearest_quantile(matrix, share) for share in _SETTINGS.range_quantiles)
        if np.count_nonzero(~np.isnan(levels)) < _SETTINGS.min_pairs or high - low < _LEAST_RANGE:
            return cls(_KNOTS, _KNOTS)
        plain = low + (high - low) * _KNOTS
        groups = quantile_bins(levels, most=_SETTINGS.max_bins, least_size=_SETTINGS.min_pairs_a_bin)
        stable = np.cumsum(np.gradient(plain) / noise_at(plain, levels[groups].mean(axis=1), changes[groups]))
        return cls(plain, stable * ((high - low) / stable[-1]))

    def forward(self, values: Floats) -> Floats:
        return _extended(values, self.plain, self.stable)

    def back(self, values: Floats) -> Floats:
        return _extended(values, self.stable, self.plain)


def _noise_like_counts(wanted: Floats, levels: Floats, changes: Floats) -> Floats:
    """`changes` holds a row of changes from one cycle to the next for each of `levels`."""
    shown = changes.mean(axis=1)
    shown = np.interp(wanted, levels, _floored(shown, shown))
    noise: Floats = np.sqrt(shown * np.sqrt(_KNOTS + _SETTINGS.count_offset))
    return noise


def _sturdy_noise(wanted: Floats, levels: Floats, changes: Floats) -> Floats:
    """By Theil and Sen's line through the median changes, which a few levels with large effects cannot bend."""
    shown = median(changes)
    higher, lower = np.tril_indices(len(levels), -1)
    slopes = (shown[higher] - shown[lower]) / (levels[higher] - levels[lower] + LEAST_SCALE)
    slope = max(nearest_quantile(slopes, 0.5), 0)
    line = np.maximum(slope * wanted + nearest_quantile(shown - slope * levels, 0.5), 0)
    return _floored(line, shown) ** _SETTINGS.power


def _floored(noise: Floats, shown: Floats) -> Floats:
    floored: Floats = np.hypot(noise, _SETTINGS.min_noise * shown.mean() + LEAST_SCALE)
    return floored


def _extended(values: Floats, source: Floats, target: Floats) -> Floats:
    """Linear interpolation that carries on past both ends."""
    slopes = np.diff(target) / np.diff(source)
    below = slopes[0] * np.minimum(values - source[0], 0)
    above = slopes[-1] * np.maximum(values - source[-1], 0)
    result: Floats = np.interp(values, source, target) + (below + above)
    return result
