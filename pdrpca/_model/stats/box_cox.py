"""Box and Cox's transform with a shift, under which noise is about the same size at every level.

Its zero lies some way below the lowest reading, so the data's own zero and unit do not matter. The likelihood chooses
how far, from a scale that bends hard to one that is all but straight.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.stats.robust import LEAST_SCALE, TINY, clip, nearest_quantiles


@dataclass(frozen=True)
class BoxCoxSettings:
    # In ranges of the series.
    shifts: tuple[float, ...] = (0.01, 0.03, 0.1, 0.3, 1, 100)
    # Below the range, and so many ranges above its low end, the scale runs straight, so no fill grows without bound.
    highest_bend: float = 2
    # The range runs between these quantiles, so that a few spikes cannot stretch it.
    range_quantiles: tuple[float, float] = (0.001, 0.995)
    # With fewer changes the bend would follow chance, and more add only cost.
    min_changes: int = 12
    max_changes: int = 4000
    # Changes are winsorised here, since holidays and faults make the largest.
    outlier_quantile: float = 0.9
    # In log-likelihood for each change: what a bend must gain. Changes are not independent, so a small gain is chance.
    min_gain: float = 0.01


_SETTINGS = BoxCoxSettings()
_SHIFTS = np.array(_SETTINGS.shifts)[:, None]
_LEAST_RANGE = 1e3 * LEAST_SCALE


@dataclass(frozen=True, eq=False)
class BoxCox:
    """It maps the range that begins at `lowest` to one of the same length that begins at zero."""

    lowest: float
    spread: float
    shift: float
    is_log: bool = False
    """The logarithm suits effects that multiply. Otherwise it is the square root, which suits counts."""

    @classmethod
    def of(cls, values: Floats, cycle: int, lag: int | None = None, is_log: bool = False) -> BoxCox:
        """The one under which the changes over a cycle, or over `lag` steps, have the highest Laplace likelihood."""
        lag, (low, high) = lag or cycle, nearest_quantiles(values, *_SETTINGS.range_quantiles)
        shares = (clip(values, low, high) - low) / max(high - low, _LEAST_RANGE)
        # Ties say nothing of the noise.
        steps = (np.abs(shares[lag:] - shares[:-lag]) > 0).nonzero()[0]
        if len(steps) < _SETTINGS.min_changes or high - low < _LEAST_RANGE:
            return cls.straight()
        if len(steps) > _SETTINGS.max_changes:
            steps = steps[np.linspace(0, len(steps) - 1, _SETTINGS.max_changes).astype(np.int64)]
        before, after = shares[steps] + _SHIFTS, shares[steps + lag] + _SHIFTS
        changes = np.log(after / before) if is_log else np.sqrt(after) - np.sqrt(before)
        sizes = np.abs(changes if lag == cycle else _less_phase_means(changes, steps % cycle))
        rank = int(_SETTINGS.outlier_quantile * len(steps))
        sizes.partition(rank)
        sizes[:, rank:] = sizes[:, rank, None]
        log_jacobian = -np.log(before + after).sum(axis=1) / (1 if is_log else 2)
        likelihood = log_jacobian - len(steps) * np.log(sizes.sum(axis=1) + TINY)
        likelihood[-1] += _SETTINGS.min_gain * len(steps)
        return cls(low, high - low, _SETTINGS.shifts[likelihood.argmax()], is_log)

    @classmethod
    def straight(cls) -> BoxCox:
        return cls(0.0, 1.0, _SETTINGS.shifts[-1])

    def forward(self, values: Floats) -> Floats:
        shifted = (values - self.lowest) / self.spread + self.shift
        inside = clip(shifted, self.shift, self.shift + _SETTINGS.highest_bend)
        origin, _, gain = self._landmarks
        stable: Floats = (self._bent(inside) + (shifted - inside) / self._noise(inside) - origin) * gain
        return stable

    def back(self, stable: Floats) -> Floats:
        origin, top, gain = self._landmarks
        bent = stable / gain + origin
        inside = clip(bent, origin, top)
        shifted = np.exp(inside) if self.is_log else np.square(inside / 2)
        values: Floats = self.lowest + self.spread * (shifted - self.shift + (bent - inside) * self._noise(shifted))
        return values

    def _bent(self, shifted: Any) -> Any:
        return np.log(shifted) if self.is_log else 2 * np.sqrt(shifted)

    def _noise(self, shifted: Floats) -> Floats:
        """The size of the noise that the bend evens out: the reciprocal of its slope."""
        return shifted if self.is_log else np.sqrt(shifted)

    @cached_property
    def _landmarks(self) -> tuple[float, float, float]:
        """Where the bend begins and ends, and the factor that gives the range its length back."""
        origin, end, top = self._bent(np.array([0, 1, _SETTINGS.highest_bend]) + self.shift).tolist()
        return origin, top, self.spread / (end - origin)


def _less_phase_means(changes: Floats, phase: Ints) -> Floats:
    is_at = 1.0 * (phase == np.arange(phase.max() + 1)[:, None])
    adjusted: Floats = changes - (changes @ is_at.T / np.maximum(is_at.sum(axis=1), 1)) @ is_at
    return adjusted
