"""A model that never sees the instrument's faults: they are found first, and hidden from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind, all_ok
from pdrpca._model.assess import Model
from pdrpca._model.band.band import Band
from pdrpca._model.faults.fault import Fault, without_faults
from pdrpca._model.faults.repairs import spread_back, unshifted
from pdrpca._model.fill.blend import Fill


@dataclass(frozen=True, eq=False)
class Screened:
    values: Floats
    faults: list[Fault]
    model: Model

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def lowest(self) -> float:
        return self.model.lowest

    @cached_property
    def band(self) -> Band:
        band = self.model.band
        kinds = all_ok(self.size)
        least_score = np.zeros(self.size) if band.least_score is None else band.least_score.copy()
        for fault in self.faults:
            kinds[fault.steps] = fault.kind
            least_score[fault.steps] = fault.strength
        return replace(band, least_score=least_score, kinds=kinds)

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        fill = self.model.fill(without_faults(self.faults, values), cleaned)
        return replace(fill, values=self._repaired(fill, np.isnan(values))) if cleaned else fill

    def _repaired(self, fill: Fill, is_hidden: Bools) -> Floats:
        repaired = fill.values.copy()
        for fault in self.faults:
            if fault.kind == Kind.SHIFT:
                steps = fault.steps
                widths = fill.high[steps] - fill.low[steps]
                repaired[steps] = unshifted(self.values[steps], fill.values[steps], widths)
            # A catch-up that the user keeps must not be counted twice.
            elif fault.kind == Kind.CATCH_UP and is_hidden[fault.steps[0]]:
                stretch = np.arange(fault.silent_from, fault.steps[0] + 1)
                steps = stretch[self._is_replaced[stretch] & ~np.isnan(fill.values[stretch])]
                repaired[steps] = spread_back(self.values[fault.steps[0]], fill.values[steps])
        return repaired

    @cached_property
    def _is_replaced(self) -> Bools:
        return np.isnan(without_faults(self.faults, self.values))
