"""Taking the data's units out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import nearest_quantile

# Readings are clipped at so many spreads, so that their squares stay finite.
_FARTHEST = 1e6
_PRECISION = 2.0**-32
# Differences below this share of the level are floating-point dust, and the spread is then this larger share.
_DUST = 1e-12
_SPREAD_OF_DUST = 1e-6
_LARGEST_SPREAD = 1e300


@dataclass(frozen=True)
class Units:
    centre: float
    spread: float

    @classmethod
    def of(cls, values: Floats) -> Units:
        centre = nearest_quantile(values, 0.5)
        # In halves, which cannot overflow.
        distances = np.abs(values / 2 - centre / 2)
        spread = 2 * (nearest_quantile(distances, 0.9) or nearest_quantile(distances[distances > 0], 0.5))
        if spread < _DUST * abs(centre):
            spread = _SPREAD_OF_DUST * abs(centre)
        return cls(centre, min(spread, _LARGEST_SPREAD) or 1.0)

    def removed(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            plain = np.clip((values - self.centre) / self.spread, -_FARTHEST, _FARTHEST)
        # Rounding makes the same data in other units the same bits, so ties break the same way.
        rounded: Floats = np.round(plain / _PRECISION) * _PRECISION
        return rounded

    def restored(self, plain: Floats) -> Floats:
        return plain * self.spread + self.centre
