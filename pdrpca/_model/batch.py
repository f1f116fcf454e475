"""The model of a whole series at once: the stages, in order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.band.band import Band
from pdrpca._model.band.paper_noise import constant_scale, row_scales
from pdrpca._model.band.refined import refined_band
from pdrpca._model.fill.blend import Fill, refined_fill
from pdrpca._model.pattern.low_rank import Report, penalties_for, solve
from pdrpca._model.pattern.scales import overall_scale, phase_scales
from pdrpca._model.pattern.usual import profile, usual_pattern
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._options import Options
from pdrpca.solvers._problem import Penalties

# The fill's low-rank part has more components than the band's, but each changes far more slowly.
_FILL_LAMBDA1 = 0.4
_FILL_LAMBDA2 = 0.5
_FILL_STIFFNESS = 100
# The bridge corrects what a rough solve leaves.
_FILL_SLACK = 3


@dataclass(frozen=True, eq=False)
class Batch:
    values: Floats
    layout: Layout
    closed_phases: Bools
    options: Options

    @property
    def size(self) -> int:
        return self.layout.size

    @property
    def lowest(self) -> float:
        return self._series.lowest

    @cached_property
    def normalised(self) -> Floats:
        """The matrix on which the paper's problem is solved."""
        usual, scale = self._normalisation
        return (self._series.matrix - usual) / scale

    @cached_property
    def band(self) -> Band:
        return self.band_from(*solve(self.normalised, penalties_for(self.options, self.normalised.shape), self.options))

    def band_from(self, normalised_low_rank: Floats, report: Report) -> Band:
        series, (usual, scale) = self._series, self._normalisation
        layout, low_rank = series.layout, usual + scale * normalised_low_rank
        centre = layout.unfold(low_rank)
        if self.options.method == "pcp":
            return self._in_own_terms(Band(centre, row_scales(low_rank, series.matrix)[layout.phase], report))
        if not self.options.refine:
            return self._in_own_terms(
                Band(centre, np.full(layout.size, constant_scale(low_rank, series.matrix)), report)
            )
        return self._in_own_terms(refined_band(series, layout.unfold(usual), centre, report))

    def _in_own_terms(self, band: Band) -> Band:
        """In the data's units, and with the closed steps put back."""
        series = self._series
        centre, scale = series.restored(band.centre), series.spread_out(band.scale * series.units.spread)
        if band.least_score is None:
            return Band(centre, scale, band.report)
        below, above = (series.spread_out(np.asarray(tail)) for tail in band.tails)
        return Band(centre, scale, band.report, (below, above), np.fmax(series.spread_out(band.least_score), 0))

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        if np.array_equal(values, self.values, equal_nan=True):
            return self._own_fill
        return self._fill_of(Prepared.of(values, self.layout, self.closed_phases))

    @cached_property
    def _own_fill(self) -> Fill:
        return self._fill_of(self._series)

    def _fill_of(self, series: Prepared) -> Fill:
        parts, tails = [], []
        for piece, _, own in series.pieces():
            fill = refined_fill(piece, self._slow_pattern, self.options.seed)
            parts.append([fill.values[own], fill.low[own], fill.high[own]])
            tails.append(fill.tail)
        values, low, high = map(series.restored, np.hstack(parts))
        return Fill(values, low, high, float(np.mean(tails)))

    @cached_property
    def _series(self) -> Prepared:
        return Prepared.of(self.values, self.layout, self.closed_phases)

    @cached_property
    def _normalisation(self) -> tuple[Floats, Floats]:
        matrix = self._series.matrix
        if self.options.refine:
            usual = usual_pattern(matrix)
            return usual, phase_scales(matrix - usual)
        usual = profile(matrix)
        return usual, np.array([[overall_scale(matrix - usual)]])

    def _slow_pattern(self, matrix: Floats) -> Floats:
        """The same problem, weighted for the fill: it follows slow change closely and leaves the rest to the bridge."""
        scale = phase_scales(matrix)
        given = penalties_for(self.options, self._series.matrix.shape)
        stiff_lags = {lag: _FILL_STIFFNESS * eta for lag, eta in given.lags.items()}
        stiff = Penalties(_FILL_LAMBDA1 * given.lambda1, _FILL_LAMBDA2 * given.lambda2, stiff_lags)
        return scale * solve(matrix / scale, stiff, self.options, slack=_FILL_SLACK)[0]
