"""The model of one station in a network: the batch model, run on what the other stations do not explain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.band.band import Band
from pdrpca._model.batch import Batch
from pdrpca._model.fill.blend import Fill
from pdrpca._model.network.peers import Peers
from pdrpca._model.series.sentinels import sentinels

# Where the change of scale squeezes the band flat, it keeps this share of its width.
_NARROWEST = 0.25


@dataclass(frozen=True, eq=False)
class Joint:
    alone: Batch
    peers: Peers
    steps: slice
    """The steps of `peers` that the station's rows span."""

    @property
    def size(self) -> int:
        return self.alone.size

    @property
    def lowest(self) -> float:
        return self.alone.lowest

    @cached_property
    def band(self) -> Band:
        band = self._own.band
        low, centre, high = (self._with_effect(band.centre + side * band.scale) for side in (-1, 0, 1))
        return replace(band, centre=centre, scale=np.maximum((high - low) / 2, _NARROWEST * band.scale))

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        fill = self._own.fill(self._without_effect(values), cleaned)
        low, centre, high = (self._with_effect(end) for end in (fill.low, fill.values, fill.high))
        pull = np.nan_to_num(self.peers.trust * (self.peers.fills[self.steps] - centre))
        fills = np.where(np.isnan(values) | sentinels(values, self.alone.layout), centre + pull, values)
        return Fill(fills, low + pull, high + pull, fill.tail)

    @cached_property
    def _own(self) -> Batch:
        return replace(self.alone, values=self._without_effect(self.alone.values))

    def _without_effect(self, values: Floats) -> Floats:
        return self.peers.shifted(np.where(sentinels(values, self.alone.layout), np.nan, values), -1, self.steps)

    def _with_effect(self, values: Floats) -> Floats:
        return self.peers.shifted(values, 1, self.steps)
