"""The batch model's choice of fill: an exact smoother for daily, weekly and monthly series, or else the blend."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.batch import Batch
from pdrpca._model.fill.blend import Fill, refined_fill
from pdrpca._model.fill.regimes import Regimes
from pdrpca._model.fill.structural import has_faint_cycle, short_cycle, structural_fill
from pdrpca._model.fill.terms import Terms
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._options import Options


def is_smoothed(layout: Layout, options: Options) -> bool:
    """If so, the fills do not depend on the low-rank part."""
    return options.refine and options.method != "pcp" and short_cycle(layout) is not None


@dataclass(frozen=True, eq=False)
class Smoothed(Batch):
    calendar: Terms | None = None

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        if np.array_equal(values, self.values, equal_nan=True):
            return self._own_fill
        # Nobody is shown the intervals of a cleaned series.
        return self._fill_of(Prepared.of(values, self.layout, self.closed_phases), is_rough=cleaned)

    def _fill_of(self, series: Prepared, is_rough: bool = False) -> Fill:
        steps, parts, tails = np.flatnonzero(series.kept), [], []
        for piece, at, own in series.pieces():
            fill = self._fill_of_piece(piece, steps[at], is_rough)
            parts.append([fill.values[own], fill.low[own], fill.high[own]])
            tails.append(fill.tail)
        values, low, high = map(series.restored, np.hstack(parts))
        return Fill(values, low, high, float(np.mean(tails)))

    def _fill_of_piece(self, piece: Prepared, steps: Ints, is_rough: bool) -> Fill:
        is_faint = self.options.method != "pcp" and has_faint_cycle(piece.values, piece.layout)
        if is_faint or is_smoothed(self.layout, self.options):
            calendar = None if self.calendar is None else self.calendar[steps]
            return structural_fill(piece.values, piece.layout, calendar, self.options.seed, is_rough)
        regimes = Regimes.of(piece.values, piece.layout)
        if regimes is None:
            return refined_fill(piece, self._slow_pattern, self.options.seed)
        evened = replace(piece, values=regimes.evened(piece.values))
        return regimes.restored(refined_fill(evened, self._slow_pattern, self.options.seed))
