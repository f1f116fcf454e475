"""The last stage: the grid's fills are written into a station's rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Cause, Kinds
from pdrpca._model.assembly import assemble
from pdrpca._model.band.judgement import Judgement, RowRules
from pdrpca._model.band.naming import in_long_faults
from pdrpca._model.band.verdict import bounds_of
from pdrpca._model.cause.evidence import causes_of
from pdrpca._model.fill.result import Fill
from pdrpca._model.filling import FillStage
from pdrpca._model.grid import Gridded, open_steps
from pdrpca._model.parts import Assessment, GridFill, Job, Parts
from pdrpca._model.pattern.low_rank import Report
from pdrpca._model.screen import Screened
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.stats.robust import clip
from pdrpca._options import Options

# As a share of the way from the baseline to the faulty reading.
_NEAREST_REPLACEMENT = 0.99


def row_rules(screened: Screened, options: Options) -> RowRules:
    readings, totals = screened.series.grid.readings, screened.totals
    frozen = readings.frozen if totals is None else readings.frozen | totals.confirmed_rows
    bounds = bounds_of(options, _lowest(screened))
    return RowRules(readings.values, readings.steps, readings.excluded, frozen, readings.excluded, bounds)


def rewrite(
    rules: RowRules, judgement: Judgement, evidence: Kinds, fills: FillStage, job: Job, report: Report
) -> Assessment:
    """The three rungs: `imputed` replaces no reading, `repaired` the instrument's faults, `cleaned` all the flagged."""
    causes = causes_of(evidence)
    is_mended, found = causes == Cause.INSTRUMENT.value, Parts(kind=judgement.kinds, cause=causes)
    if job == "imputed":
        return Assessment(replace(found, imputed=imputed_rows(rules, fills).values))
    if job == "cleaned":
        return Assessment(replace(found, cleaned=_cleaned_rows(rules, judgement, fills)), report)
    grid = fills.screened.series.grid
    is_whole = not (rules.is_gap.any() or is_mended.any() or (job == "everything" and np.isnan(grid.values).any()))
    on_grid = Fill.exact(grid.values) if is_whole else fills.replacing(is_mended, is_rough=False)
    repaired = _replaced_rows(rules, judgement, is_mended, on_grid, grid)
    if job == "repaired":
        return Assessment(replace(found, repaired=repaired.values), report)
    imputed, cleaned = imputed_rows(rules, fills), _cleaned_rows(rules, judgement, fills)
    parts = assemble(rules, judgement, evidence, imputed, repaired, cleaned, fills.filler.options)
    if fills.screened.totals is None:
        # An interval at a higher level must stay possible too.
        floor, ceiling = (rules.bounded(np.full(len(rules.values), own)) for own in fills.limits.range)
        parts = replace(parts, floor=floor, ceiling=ceiling)
    grid_fill = GridFill(grid.span.start, on_grid, open_steps(grid, fills.filler.options), fills.use(on_grid))
    return Assessment(parts, report, imputed.tail, grid_fill=grid_fill)


def imputed_rows(rules: RowRules, fills: FillStage) -> Fill:
    if not rules.is_gap.any():
        return Fill.exact(rules.values)
    return _written(rules, rules.is_gap, _at_rows(fills.keeping_readings(), rules))


def _cleaned_rows(rules: RowRules, judgement: Judgement, fills: FillStage) -> Floats:
    mask = judgement.verdict.mask
    if not (rules.is_gap | (mask & ~rules.frozen)).any():
        return rules.values
    on_grid = Fill.exact(fills.replacing(mask, is_rough=True).values)
    return _replaced_rows(rules, judgement, mask, on_grid, fills.screened.series.grid).values


def _replaced_rows(rules: RowRules, judgement: Judgement, rows: Bools, on_grid: Fill, grid: Gridded) -> Fill:
    """With the gaps filled and these rows replaced. A fault that lasts more than `max_gap` steps becomes a gap."""
    fill = _at_rows(on_grid, rules)
    # A register's fills must never run backwards, which a clip could make them do.
    if not grid.readings.context.is_cumulative:
        is_clipped = rows & ~_in_real_event(rows, rules, judgement)
        fill = replace(fill, values=np.where(is_clipped, _inside_band(fill.values, rules, judgement), fill.values))
    fill = _written(rules, rules.is_gap | (rows & ~rules.frozen), fill)
    if grid.max_gap is None:
        return fill
    is_long = in_long_faults(grid.readings, judgement.kinds * rows, ~np.isnan(on_grid.values), grid.max_gap)
    return replace(fill, values=np.where(is_long & ~rules.frozen, np.nan, fill.values))


def _lowest(screened: Screened) -> float:
    """Only its sign matters. A logger's code does not count."""
    if screened.series.register is not None:
        return float(np.nanmin(screened.series.register.totals))
    sound = screened.sound
    if (sound < 0).any():
        sound = sound[~sentinels(sound, screened.series.grid.layout)]
    return float(np.fmin.reduce(sound, initial=np.inf))


def _at_rows(fill: Fill, rules: RowRules) -> Fill:
    return fill.mapped(lambda own: own[rules.steps])


def _written(rules: RowRules, rows: Bools, fill: Fill) -> Fill:
    return fill.mapped(lambda own: rules.written(rows, own))


def _in_real_event(rows: Bools, rules: RowRules, judgement: Judgement) -> Bools:
    """The rows in a run of flags that also holds readings which stay. Their fills follow the event, out of the band."""
    mask, is_inside = judgement.verdict.mask, np.zeros(len(rows), bool)
    if np.count_nonzero(mask & ~rows):
        distinct, place = np.unique(rules.steps[mask], return_inverse=True)
        run = np.cumsum(np.diff(distinct, prepend=distinct[0]) > 1)[place]
        is_inside[mask] = np.isin(run, run[~rows[mask]])
    return is_inside


def _inside_band(fills: Floats, rules: RowRules, judgement: Judgement) -> Floats:
    """A replacement must not be an anomaly itself.

    In a lasting fault the fill knows more than the band, which only has to keep the faulty reading out.
    """
    lower, upper, centre = judgement.verdict.lower, judgement.verdict.upper, judgement.centre
    if judgement.is_screened.any():
        short_of_reading = centre + _NEAREST_REPLACEMENT * (rules.judged - centre)
        lower = np.where(judgement.is_screened, np.where(rules.values < lower, short_of_reading, -np.inf), lower)
        upper = np.where(judgement.is_screened, np.where(rules.values > upper, short_of_reading, np.inf), upper)
    return clip(fills, lower, upper)
