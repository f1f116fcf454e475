"""The fill of daily, weekly and monthly series: a structural time-series model, on a learned scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.fill.components import DEPARTURE, LEVEL, NOISE, Components
from pdrpca._model.fill.holdout import depth_in_gap, tail_power
from pdrpca._model.fill.mean import winsorised
from pdrpca._model.fill.result import Fill
from pdrpca._model.fill.smoother import Smoother, random_signs
from pdrpca._model.fill.standardise import Standardised
from pdrpca._model.fill.swing import WithSwing
from pdrpca._model.fill.terms import Terms
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, TINY, half_normal_quantile, nearest_quantile, std
from pdrpca._model.stats.sequences import interpolate_gaps, moving_sum


@dataclass(frozen=True)
class StructuralSettings:
    max_cycle: int = 14
    rounds: int = 4
    # With its anomalies taken out, a series has few wild shocks left to find.
    rough_rounds: int = 2
    # A longer rhythm is learned once it has come round so often.
    min_repeats: float = 2.5
    few_cycles: int = 12
    # A cycle is faint if this quantile of the changes is so many times larger over all of it than over this part.
    change_quantile: float = 0.7
    faint_ratio: float = 1.3
    part_of_a_cycle: int = 6
    depths_probed: int = 8
    # The variances were fitted to the same readings, so new errors are larger; the more so the fewer these are.
    small_sample_readings: int = 4
    # Errors are larger in some stretches, of about this many steps; the whole series weighs as much as so many of them.
    nearby_steps: int = 61
    weight_of_the_whole: int = 30


_SETTINGS = StructuralSettings()
_LONGEST_YEAR = 366
# With or without closed days. The swing of a year follows the level, which the scale allows for.
_WEEKS = (5, 6, 7)
_COVERAGE = 0.9


def short_cycle(layout: Layout) -> int | None:
    """The cycle that the smoother follows phase by phase; None if the layout is not one for it."""
    if layout.period == layout.n_phases <= _SETTINGS.max_cycle:
        # A cycle within a day, such as a tide's, beats against the day; the spectrum of the blend can follow that.
        is_within_a_day = layout.period > 1 and sum(length > layout.period for length in layout.rhythms) > 2
        return None if is_within_a_day else layout.n_phases
    if layout.period != int(layout.period) and _SETTINGS.max_cycle < layout.period <= _LONGEST_YEAR:
        return max((int(length) for length in layout.rhythms if length <= _SETTINGS.max_cycle), default=1)
    return None


def has_faint_cycle(values: Floats, layout: Layout) -> bool:
    """Whether the cycles are few, and differ more than they swing. A few harmonics then do better than a profile."""
    if layout.n_cycles > _SETTINGS.few_cycles or layout.shortest < layout.n_phases:
        return False
    lags = max(layout.n_phases // _SETTINGS.part_of_a_cycle, 1), layout.n_phases
    within, between = (
        nearest_quantile(np.abs(values[lag:] - values[:-lag]), _SETTINGS.change_quantile) for lag in lags
    )
    return between > _SETTINGS.faint_ratio * within > 0


def structural_fill(values: Floats, layout: Layout, calendar: Terms | None, seed: int, is_rough: bool = False) -> Fill:
    """`is_rough` saves time on a cleaned series: it learns less, and takes the intervals from a random walk."""
    gaps, cycle = np.isnan(values), short_cycle(layout) or 1
    steps = (~gaps).nonzero()[0]
    phases_read = np.count_nonzero(np.bincount(steps % cycle))
    if not phases_read + 1 < len(steps) < len(values) or np.fmax.reduce(values) - np.fmin.reduce(values) < LEAST_SCALE:
        return Fill.exact(interpolate_gaps(values))
    series = Standardised.of(values, cycle)
    components = WithSwing.on(series.profile, len(values)) if cycle in _WEEKS and not is_rough else Components.of(cycle)
    smoother = Smoother.first(components, ~gaps, cycle, std(series.profile) ** 2)
    terms = _terms(series.values, layout, cycle, calendar)
    rounds = _SETTINGS.rough_rounds if is_rough else _SETTINGS.rounds
    smoother, effect = _learned(smoother, series.values, terms, rounds, seed)

    fills, passing = smoother.smoothed(series.values - effect)
    fills += effect[gaps]
    if is_rough:
        reach, tail = _rough_reach(smoother), 1.0
    else:
        reach, tail = _reach(smoother.evened(), series.values - effect)
    ends = np.array([values] * 3)
    ends[:, gaps] = series.restored(np.array([fills, fills - reach, fills + reach]))
    lasting = series.values - passing
    lasting[gaps] = fills
    return Fill(ends[0], ends[1], ends[2], tail, _smearing(values, lasting, series))


def _smearing(values: Floats, lasting: Floats, series: Standardised) -> Floats:
    """What the mean has beyond each fill. As in Duan's estimator, the readings' own residuals show it.

    `lasting` is the smoothed series in the smoother's units. The residuals are taken to grow with the scale's slope.
    """
    known = ~np.isnan(values)
    below, smooth, above = series.restored(lasting + np.array([[-0.5], [0], [0.5]]))
    slopes: Floats = above - below
    slopes *= winsorised((values - smooth)[known]).sum() / (slopes @ known + TINY)
    slopes[known] = 0
    return slopes


def _terms(values: Floats, layout: Layout, cycle: int, calendar: Terms | None) -> Terms | None:
    # A period of one step says that the series has no cycle.
    lengths = [length for length in layout.rhythms if 1 < cycle < length <= layout.size / _SETTINGS.min_repeats]
    if layout.period > cycle:
        lengths = [layout.period]
    terms = [Terms.harmonics(layout.size, length, float(values.std())) for length in lengths]
    terms += [] if calendar is None else [calendar]
    return reduce(add, terms) if terms else None


def _learned(
    smoother: Smoother, values: Floats, terms: Terms | None, rounds: int, seed: int
) -> tuple[Smoother, Floats]:
    """The smoother, and the effect of the terms at each step."""
    signs = random_signs(len(values), seed)
    effect: Floats = np.zeros(len(values))
    for number in range(rounds):
        if terms is not None and number in (1, rounds - 1):
            effect = terms.fitted(smoother.errors(terms.rows), smoother.errors(values[None])[0])
        smoother = smoother.improved(values - effect, signs)
    return smoother, effect


def _rough_reach(smoother: Smoother) -> Floats:
    passing = smoother.variances[NOISE] + smoother.variances[DEPARTURE]
    variances = passing + smoother.variances[LEVEL] * depth_in_gap(~smoother.known)
    reach: Floats = half_normal_quantile(_COVERAGE) * np.sqrt(variances)
    return reach


def _reach(smoother: Smoother, values: Floats) -> tuple[Floats, float]:
    """Half of each gap's 90% interval, and the tail's power. The model gives the shape, and its errors the size."""
    gaps, depth = np.flatnonzero(~smoother.known), np.log(depth_in_gap(~smoother.known))
    order = np.argsort(depth, kind="stable")
    wanted = np.linspace(depth[order[0]], depth[order[-1]], _SETTINGS.depths_probed)
    probed = order[np.unique(np.searchsorted(depth[order], wanted))]
    variances = np.interp(depth, depth[probed], np.maximum.accumulate(smoother.fill_variances(gaps[probed])))

    # The first reading at each phase cannot be forecast.
    is_telling, read = smoother.known.copy(), np.flatnonzero(smoother.known)
    is_telling[read[np.unique(read % smoother.cycle, return_index=True)[1]]] = False
    sizes = np.abs(smoother.errors(values[None])[0]) * is_telling
    usual = nearest_quantile(sizes[is_telling], _COVERAGE) + LEAST_SCALE
    capped = np.minimum(sizes, 2 * usual)
    mean = capped[is_telling].mean() + LEAST_SCALE
    sums, counts = (moving_sum(own, _SETTINGS.nearby_steps)[gaps] for own in (capped / mean, 1.0 * is_telling))
    nearby = (sums + _SETTINGS.weight_of_the_whole) / (counts + _SETTINGS.weight_of_the_whole)
    allowance = 1 + _SETTINGS.small_sample_readings / np.count_nonzero(is_telling)
    return allowance * usual * nearby * np.sqrt(variances), tail_power(sizes[is_telling])
