"""Taking the data's units out: standardising by the median and a high quantile of the distances from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.stats.robust import nan_to_zero, nearest_quantile, winsorise
from pdrpca._model.stats.sequences import take_along

# Readings are clipped at so many spreads, so that their squares stay finite.
_FARTHEST = 1e6
_PRECISION = 2.0**-32
# Differences below this share of the level are floating-point dust, and the spread is then this larger share.
_DUST = 1e-12
_SPREAD_OF_DUST = 1e-6
_LARGEST_SPREAD = 1e300


@dataclass(frozen=True, eq=False)
class Units:
    centre: Any
    spread: Any
    """Floats for one series, or arrays with one for each station."""

    @classmethod
    def of(cls, values: Floats) -> Units:
        """Of a series, or of each row of station x step."""
        centre = _nearest(values, 0.5)
        # In halves, which cannot overflow.
        distances = np.abs(values / 2 - centre[..., None] / 2)
        half = _nearest(distances, 0.9)
        if not half.all():
            half = np.where(half > 0, half, _nearest(np.where(distances > 0, distances, np.nan), 0.5))
        spread = 2 * np.minimum(half, _LARGEST_SPREAD / 2)
        spread = np.where(spread < _DUST * np.abs(centre), _SPREAD_OF_DUST * np.abs(centre), spread)
        spread = np.where(spread > 0, np.minimum(spread, _LARGEST_SPREAD), 1.0)
        return cls(centre, spread) if values.ndim > 1 else cls(float(centre), float(spread))

    def at(self, stations: Ints) -> Units:
        """Shaped like `stations`."""
        return Units(self.centre[stations], self.spread[stations])

    @property
    def zero(self) -> Any:
        """A reading of 0, without units."""
        return -self.centre / self.spread

    def removed(self, values: Floats, farthest: float = _FARTHEST) -> Floats:
        with np.errstate(over="ignore"):
            plain = winsorise((values - self.centre) / self.spread, farthest)
        # Rounding makes the same data in other units the same bits, so ties break the same way.
        rounded: Floats = np.rint(plain / _PRECISION) * _PRECISION
        return rounded

    def restored(self, plain: Floats) -> Floats:
        restored: Floats = plain * self.spread + self.centre
        return restored


def _nearest(values: Floats, share: float) -> Floats:
    """`nearest_quantile` of each row."""
    if values.ndim == 1:
        return np.array(nearest_quantile(values, share))
    ranks = np.rint(share * np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0)).astype(np.int64)
    return nan_to_zero(take_along(np.sort(values), ranks))
