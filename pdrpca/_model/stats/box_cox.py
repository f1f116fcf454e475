"""Box and Cox's transform with a shift, under which noise is about the same size at every level.

Its zero lies some way below the lowest reading, so the data's own zero and unit do not matter. The likelihood chooses
how far, from a scale that bends hard to one that is all but straight.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import LEAST_SCALE, clip, nearest_quantile, quantile


@dataclass(frozen=True)
class BoxCoxSettings:
    # In ranges of the series.
    shifts: tuple[float, ...] = (0.01, 0.03, 0.1, 0.3, 1, 100)
    # Below the range, and so many ranges above its low end, the scale runs straight, so no fill grows without bound.
    highest_bend: float = 2
    # A folded series' range runs between these quantiles, so that a few spikes cannot stretch it.
    range_quantiles: tuple[float, float] = (0.001, 0.995)
    # With fewer pairs of readings a cycle apart, the bend would follow chance. More than the second add only cost.
    pairs: tuple[int, int] = (100, 4000)
    # Changes are winsorised here, since holidays and faults make the largest.
    outlier_quantile: float = 0.9


_SETTINGS = BoxCoxSettings()
_SHIFTS = np.array(_SETTINGS.shifts)[:, None]
_LEAST_RANGE = 1e3 * LEAST_SCALE


@dataclass(frozen=True, eq=False)
class BoxCox:
    """It maps the range that begins at `lowest` to one of the same length that begins at zero."""

    lowest: float
    spread: float
    shift: Any
    """A float; or a column, for a family of transforms that each give a row."""
    is_log: bool
    """The logarithm suits effects that multiply. Otherwise it is the square root, which suits counts."""

    @classmethod
    def family(cls, lowest: float, spread: float, is_log: bool) -> BoxCox:
        return cls(lowest, spread, _SHIFTS, is_log)

    @classmethod
    def of(cls, matrix: Floats) -> BoxCox:
        """The square root under which the changes from cycle to cycle are likeliest. Ties say nothing of the noise."""
        low, high = (nearest_quantile(matrix, share) for share in _SETTINGS.range_quantiles)
        held = clip(matrix, low, high)
        is_change = np.abs(held[:, 1:] - held[:, :-1]) > 0
        pairs = np.array([held[:, :-1][is_change], held[:, 1:][is_change]])
        if pairs.shape[1] < _SETTINGS.pairs[0] or high - low < _LEAST_RANGE:
            return cls.straight()
        before, after = pairs[:, :: pairs.shape[1] // _SETTINGS.pairs[1] + 1]
        family = cls.family(low, high - low, is_log=False)
        changes = np.abs(family.forward(after) - family.forward(before))
        sizes = np.minimum(changes, quantile(changes, _SETTINGS.outlier_quantile)[:, None]).mean(axis=1)
        return family[likeliest(sizes, family.log_slopes((before + after) / 2).mean(axis=1))]

    @classmethod
    def straight(cls) -> BoxCox:
        return cls(0.0, 1.0, _SETTINGS.shifts[-1], is_log=False)

    def __getitem__(self, member: int) -> BoxCox:
        return BoxCox(self.lowest, self.spread, float(self.shift[member, 0]), self.is_log)

    def forward(self, values: Floats) -> Floats:
        shares = (values - self.lowest) / self.spread
        inside = clip(shares, 0, _SETTINGS.highest_bend)
        bent = self._bent(inside + self.shift)
        if (shares != inside).any():
            bent += (shares - inside) / self._noise(inside + self.shift)
        stable: Floats = (bent - self._origin) * self._gain
        return stable

    def back(self, stable: Floats) -> Floats:
        bent = stable / self._gain + self._origin
        inside = clip(bent, self._origin, self._bent(_SETTINGS.highest_bend + self.shift))
        shifted = np.exp(inside) if self.is_log else np.square(inside / 2)
        values: Floats = self.lowest + self.spread * (shifted - self.shift + (bent - inside) * self._noise(shifted))
        return values

    def log_slopes(self, values: Floats) -> Floats:
        """The logarithm of the Jacobian, at values within the range."""
        noise = self._noise((values - self.lowest) / self.spread + self.shift)
        slopes: Floats = np.log(self._gain / self.spread / noise)
        return slopes

    def _bent(self, shifted: Any) -> Any:
        return np.log(shifted) if self.is_log else 2 * np.sqrt(shifted)

    def _noise(self, shifted: Any) -> Any:
        """The size of the noise that the bend evens out: the reciprocal of its slope."""
        return shifted if self.is_log else np.sqrt(shifted)

    @cached_property
    def _origin(self) -> Any:
        return self._bent(self.shift)

    @cached_property
    def _gain(self) -> Any:
        return self.spread / (self._bent(1 + self.shift) - self._origin)


def likeliest(error_sizes: Floats, log_slopes: Floats) -> int:
    """The member of a family with the highest Laplace likelihood. Both arguments hold a mean for each member."""
    return int((log_slopes - np.log(error_sizes + LEAST_SCALE)).argmax())
