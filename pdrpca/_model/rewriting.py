"""Writing the grid's fills into a station's rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.band.judgement import Judgement, RowRules
from pdrpca._model.band.naming import in_long_faults
from pdrpca._model.band.verdict import bounds_of
from pdrpca._model.fill.blend import Fill
from pdrpca._model.filling import FillStage
from pdrpca._model.screen import Screened
from pdrpca._model.series.sentinels import sentinels
from pdrpca._options import Options

# As a share of the way from the baseline to the faulty reading.
_NEAREST_REPLACEMENT = 0.99


def row_rules(screened: Screened, options: Options) -> RowRules:
    readings, totals = screened.series.grid.readings, screened.totals
    frozen = readings.frozen if totals is None else readings.frozen | totals.confirmed_rows
    bounds = bounds_of(options, _lowest(screened))
    return RowRules(readings.values, readings.steps, readings.excluded, frozen, readings.excluded, bounds)


def imputed_rows(rules: RowRules, fills: FillStage) -> Fill:
    if not rules.is_gap.any():
        return Fill(rules.values, rules.values, rules.values)
    return _written(rules, rules.is_gap, _at_rows(fills.keeping_readings(), rules))


def replaced_rows(
    rules: RowRules, judgement: Judgement, rows: Bools, fills: FillStage, max_gap: int | None, is_rough: bool = False
) -> Fill:
    """With the gaps filled and these rows replaced. A fault that lasts more than `max_gap` steps becomes a gap."""
    rewritten = rules.is_gap | (rows & ~rules.frozen)
    if not rewritten.any():
        return Fill(rules.values, rules.values, rules.values)
    on_grid = fills.replacing(rows, is_rough)
    fill = _at_rows(on_grid, rules)
    fill = replace(fill, values=np.where(rows, _inside_band(fill.values, rules, judgement), fill.values))
    fill = _written(rules, rewritten, fill)
    if max_gap is None:
        return fill
    readings = fills.screened.series.grid.readings
    is_long = in_long_faults(readings, judgement.kinds * rows, ~np.isnan(on_grid.values), max_gap)
    return replace(fill, values=np.where(is_long, np.nan, fill.values))


def _lowest(screened: Screened) -> float:
    """Only its sign matters. A logger's code does not count."""
    if screened.series.register is not None:
        return float(np.nanmin(screened.series.register.totals))
    sound = screened.sound
    if (sound < 0).any():
        sound = sound[~sentinels(sound, screened.series.grid.layout)]
    return float(np.fmin.reduce(sound, initial=np.inf))


def _at_rows(fill: Fill, rules: RowRules) -> Fill:
    return replace(fill, values=fill.values[rules.steps], low=fill.low[rules.steps], high=fill.high[rules.steps])


def _written(rules: RowRules, rows: Bools, fill: Fill) -> Fill:
    values, low, high = (rules.written(rows, own) for own in (fill.values, fill.low, fill.high))
    return replace(fill, values=values, low=low, high=high)


def _inside_band(fills: Floats, rules: RowRules, judgement: Judgement) -> Floats:
    """A replacement must not be an anomaly itself.

    In a lasting fault the fill knows more than the band, which only has to keep the faulty reading out.
    """
    lower, upper, centre = judgement.verdict.lower, judgement.verdict.upper, judgement.centre
    if judgement.is_screened.any():
        short_of_reading = centre + _NEAREST_REPLACEMENT * (rules.judged - centre)
        lower = np.where(judgement.is_screened, np.where(rules.values < lower, short_of_reading, -np.inf), lower)
        upper = np.where(judgement.is_screened, np.where(rules.values > upper, short_of_reading, np.inf), upper)
    return np.clip(fills, lower, upper)
