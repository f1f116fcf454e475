"""Taking the data's units out: standardising by the median and a high quantile of the distances from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.stats.robust import nearest_quantile, winsorise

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
        if values.ndim > 1:
            return cls(*np.array([(own.centre, own.spread) for own in map(cls.of, values)]).reshape(-1, 2).T)
        centre = nearest_quantile(values, 0.5)
        # In halves, which cannot overflow.
        distances = np.abs(values / 2 - centre / 2)
        half = nearest_quantile(distances, 0.9) or nearest_quantile(distances[distances > 0], 0.5)
        spread = _SPREAD_OF_DUST * abs(centre) if 2 * half < _DUST * abs(centre) else 2 * half
        return cls(centre, min(spread, _LARGEST_SPREAD) or 1.0)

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
