"""The model of a series with known causes: the usual model, run on what they do not explain."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.assess import Model
from pdrpca._model.band.band import Band
from pdrpca._model.effects.effect import Effect
from pdrpca._model.fill.blend import Fill
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.stats.robust import half_normal_quantile


@dataclass(frozen=True, eq=False)
class Informed:
    values: Floats
    layout: Layout
    effect: Effect
    model: Model
    """Of the readings with the effect removed."""

    @property
    def size(self) -> int:
        return self.layout.size

    @cached_property
    def lowest(self) -> float:
        return float(np.fmin.reduce(self.values[~sentinels(self.values, self.layout)], initial=np.inf))

    @cached_property
    def band(self) -> Band:
        return self.effect.on_band(self.model.band)

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        ordinary = self.effect.removed(values, self.layout)
        fill = self.model.fill(ordinary, cleaned)
        doubt = half_normal_quantile(0.9) ** 2 * self.effect.shift.fill_doubt
        low = self.effect.reached(fill.values, fill.low, -1, doubt)
        high = self.effect.reached(fill.values, fill.high, 1, doubt)
        centre, low, high = np.where(np.isnan(ordinary), [self.effect.restored(fill.values), low, high], values)
        return Fill(centre, low, high, fill.tail)
