"""The choice of fill: a Kalman smoother for daily, weekly and monthly series, or else the blend."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.fill.blend import blended_fill
from pdrpca._model.fill.regimes import Regimes
from pdrpca._model.fill.result import Fill
from pdrpca._model.fill.structural import has_faint_cycle, short_cycle, structural_fill
from pdrpca._model.fill.terms import Terms
from pdrpca._model.pattern.low_rank import penalties_for, solve
from pdrpca._model.pattern.scales import phase_scales
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._options import Options
from pdrpca.solvers._problem import Penalties

_FEWEST_STEPS_A_DAY = 24
_FEWEST_DAYS = 21


@dataclass(frozen=True)
class SlowPatternWeights:
    # The fill's low-rank part has more components than the band's, but each changes far more slowly.
    lambda1: float = 0.4
    lambda2: float = 0.5
    stiffness: int = 100
    # The Gaussian process corrects what a rough solve leaves.
    slack: int = 3


_SLOW = SlowPatternWeights()


def _folded_by_day(layout: Layout) -> Layout | None:
    """For weeks of hourly or finer readings with no season: the blend models their memory better."""
    day = layout.rhythms[0] if layout.period == 1 and len(layout.rhythms) > 2 else 0
    if day < _FEWEST_STEPS_A_DAY or day != int(day) or layout.size < _FEWEST_DAYS * day:
        return None
    return Layout.regular(layout.size, int(day), layout.rhythms[1:])


def is_smoothed(layout: Layout, options: Options) -> bool:
    """If so, the fills do not depend on the low-rank part."""
    return options.refine and options.method != "pcp" and short_cycle(layout) is not None


@dataclass(frozen=True, eq=False)
class Filler:
    """Fills one station's sound, ordinary readings, or a part of them."""

    series: Prepared
    """All of them."""
    layout: Layout
    """With the closed steps."""
    options: Options
    calendar: Terms | None

    def fill(self, values: Floats, is_rough: bool = False) -> Fill:
        """`is_rough` says that nobody is shown the intervals."""
        if np.array_equal(values, self.series.given, equal_nan=True):
            return self._own_fill
        return self._fill_of(Prepared.of(values, self.layout, self.series.closed_phases), is_rough)

    @cached_property
    def _own_fill(self) -> Fill:
        return self._fill_of(self.series, is_rough=False)

    def _fill_of(self, series: Prepared, is_rough: bool) -> Fill:
        steps, rows, tails = series.kept.nonzero()[0], np.empty((4, len(series.values))), []
        for piece, at, own in series.pieces():
            fill = self._fill_of_piece(piece, steps[at], is_rough)
            excess = fill.excess + np.zeros(len(fill.values))
            rows[:, at][:, own] = fill.values[own], fill.low[own], fill.high[own], excess[own]
            tails.append(fill.tail)
        values, low, high = map(series.spread_out, series.units.restored(rows[:3]))
        return Fill(values, low, high, sum(tails) / len(tails), series.spread_out(rows[3] * series.units.spread))

    def _fill_of_piece(self, piece: Prepared, steps: Ints, is_rough: bool) -> Fill:
        if by_day := _folded_by_day(piece.layout):
            piece = replace(piece, layout=by_day)
        is_faint = self.options.method != "pcp" and has_faint_cycle(piece.values, piece.layout)
        if is_faint or (is_smoothed(self.layout, self.options) and not by_day):
            calendar = None if self.calendar is None else self.calendar[steps]
            return structural_fill(piece.values, piece.layout, calendar, self.options.seed, is_rough)
        regimes = Regimes.of(piece.values, piece.layout)
        if regimes is None:
            return blended_fill(piece, self._slow_pattern, self.options.seed)
        evened = blended_fill(
            replace(piece, values=regimes.evened(piece.values)), self._slow_pattern, self.options.seed
        )
        return replace(regimes.restored(evened), excess=evened.excess * regimes.size)

    def _slow_pattern(self, matrix: Floats) -> Floats:
        """The paper's problem, weighted for the fill: it follows slow change, and leaves the rest to interpolation."""
        scale = phase_scales(matrix)
        given = penalties_for(self.options, self.series.matrix.shape)
        stiff_lags = {lag: _SLOW.stiffness * eta for lag, eta in given.lags.items()}
        stiff = Penalties(_SLOW.lambda1 * given.lambda1, _SLOW.lambda2 * given.lambda2, stiff_lags)
        return scale * solve(matrix / scale, stiff, self.options, slack=_SLOW.slack)[0]
