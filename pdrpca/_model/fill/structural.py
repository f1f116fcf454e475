"""The fill of a series with a short cycle, such as daily or monthly data: an exact smoother, on a learned scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import LEAST_SCALE, Bools, Floats, Ints, interpolated, moving_sum, typical
from pdrpca._model.fill.blend import Fill
from pdrpca._model.fill.holdout import depth_in_gap, tail_power
from pdrpca._model.fill.smoother import Smoother, random_signs
from pdrpca._model.fill.terms import Terms
from pdrpca._model.series.layout import Layout

_LONGEST_CYCLE = 14
_LONGEST_YEAR = 366
# The scales are logarithms, with their zero so far below the lowest reading, in ranges. The last is all but straight.
_OFFSETS = np.array([0.01, 0.03, 0.1, 0.3, 1, 3, 100])[:, None]
_FIRST_SCALE = 3
# Errors are not independent, so the scales' likelihoods are trusted only to this power.
_TRUST = 0.25
_LEAST_SCALE_WEIGHT = 0.02
_ROUNDS = 4
# The rounds after which the terms are fitted.
_TERM_ROUNDS = (1, 3)
# A longer rhythm is learned once it has come round so often.
_FEWEST_REPEATS = 2.5
_DEPTHS_PROBED = 8
_COVERAGE = 0.9
# Errors are larger in some stretches, of about this many steps; the whole series weighs as much as so many of them.
_NEARBY_STEPS = 61
_WEIGHT_OF_THE_WHOLE = 30


def short_cycle(layout: Layout) -> int | None:
    """The cycle that the smoother follows phase by phase; None if the layout is not one for it."""
    if layout.period == layout.n_phases <= _LONGEST_CYCLE:
        return layout.n_phases
    if layout.period != int(layout.period) and _LONGEST_CYCLE < layout.period <= _LONGEST_YEAR:
        return max((int(length) for length in layout.rhythms if length <= _LONGEST_CYCLE), default=1)
    return None


def structural_fill(values: Floats, layout: Layout, calendar: Terms | None, seed: int) -> Fill:
    known, cycle = ~np.isnan(values), short_cycle(layout) or 1
    phases_read = np.count_nonzero(np.bincount(np.flatnonzero(known) % cycle))
    if known.all() or known.sum() <= phases_read + 1 or np.ptp(values[known]) < LEAST_SCALE:
        straight = interpolated(values)
        return Fill(straight, straight, straight)
    lowest, spread = values[known].min(), np.ptp(values[known])
    scales = _Scales.of((values - lowest) / spread, cycle)
    smoother = Smoother.first(known, cycle, scales.profile_variance)
    best = int(scales.likelihoods(smoother, 0.0).argmax())
    terms = _terms(scales.rows[best], layout, cycle, calendar)
    smoother, effect = _learned(smoother, scales.rows[best], terms, seed)

    likelihoods = scales.likelihoods(smoother, effect)
    weights = np.exp(_TRUST * (likelihoods - likelihoods.max()))
    used = np.flatnonzero(weights > _LEAST_SCALE_WEIGHT)
    fills = (smoother.filled(scales.rows[used] - effect) + effect)[:, ~known]
    reach, tail = _reach(smoother.evened(), scales.rows[best] - effect, scales.is_telling)
    ends = np.tile(values, (3, 1))
    for end, side in zip(ends, (0, -1, 1), strict=True):
        shares = np.average(scales.restored(fills + side * reach, used), axis=0, weights=weights[used])
        end[~known] = lowest + spread * shares
    return Fill(ends[0], ends[1], ends[2], tail)


def _terms(values: Floats, layout: Layout, cycle: int, calendar: Terms | None) -> Terms | None:
    # A period of one step says that the series has no cycle.
    lengths = [length for length in layout.rhythms if 1 < cycle < length <= layout.size / _FEWEST_REPEATS]
    if layout.period > cycle:
        lengths = [layout.period]
    terms = [Terms.harmonics(layout.size, length, float(values.std())) for length in lengths]
    terms += [] if calendar is None else [calendar]
    return reduce(add, terms) if terms else None


def _learned(smoother: Smoother, values: Floats, terms: Terms | None, seed: int) -> tuple[Smoother, Floats]:
    """The smoother, and the effect of the terms at each step."""
    signs = random_signs(len(values), seed)
    effect: Floats = np.zeros(len(values))
    for number in range(_ROUNDS):
        if terms is not None and number in _TERM_ROUNDS:
            effect = terms.fitted(smoother.errors(terms.rows), smoother.errors(values[None])[0])
        smoother = smoother.improved(values - effect, signs)
    return smoother, effect


def _reach(smoother: Smoother, values: Floats, is_telling: Bools) -> tuple[Floats, float]:
    """Half of each gap's 90% interval, and the tail's power. The model gives the shape, and its errors the size."""
    gaps, depth = np.flatnonzero(~smoother.known), np.log(depth_in_gap(~smoother.known))
    order = np.argsort(depth, kind="stable")
    wanted = np.linspace(depth[order[0]], depth[order[-1]], _DEPTHS_PROBED)
    probed = order[np.unique(np.searchsorted(depth[order], wanted))]
    variances = np.interp(depth, depth[probed], np.maximum.accumulate(smoother.fill_variances(gaps[probed])))

    sizes = np.abs(smoother.errors(values[None])[0]) * is_telling
    usual = typical(sizes[is_telling], _COVERAGE) + LEAST_SCALE
    capped = np.minimum(sizes, 2 * usual)
    mean = capped[is_telling].mean() + LEAST_SCALE
    sums, counts = (moving_sum(own, _NEARBY_STEPS)[gaps] for own in (capped / mean, 1.0 * is_telling))
    nearby = (sums + _WEIGHT_OF_THE_WHOLE) / (counts + _WEIGHT_OF_THE_WHOLE)
    return usual * nearby * np.sqrt(variances), tail_power(sizes[is_telling])


@dataclass(frozen=True, eq=False)
class _Scales:
    """The series on each scale, from one where its effects multiply to one where they add."""

    rows: Floats
    """Scale x step, with a guess in each gap."""
    origins: Floats
    units: Floats
    is_telling: Bools
    """The readings that can be forecast: all but the first at each phase."""
    log_slopes: Floats
    """For each scale, the sum over those readings."""
    profile_variance: float

    @classmethod
    def of(cls, shares: Floats, cycle: int) -> _Scales:
        """`shares` run from 0 to 1."""
        logs, phase = np.log(shares + _OFFSETS), np.arange(len(shares)) % cycle
        steps = np.flatnonzero(~np.isnan(shares))
        profiles = _profiles(logs, steps, cycle)
        levels = logs - profiles[:, phase]
        changes = np.diff(levels[:, steps])
        sizes = np.abs(changes - changes.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
        units = sizes * np.sqrt(np.pi / 2) + LEAST_SCALE / (1 + _OFFSETS)
        levels = np.array([interpolated(row) for row in levels])
        origins = levels[:, :cycle].mean(axis=1, keepdims=True)
        is_telling = ~np.isnan(shares)
        is_telling[steps[np.unique(phase[steps], return_index=True)[1]]] = False
        log_slopes = -(logs[:, is_telling] + np.log(units)).sum(axis=1)
        variance = float((profiles / units)[_FIRST_SCALE].var())
        return cls((levels + profiles[:, phase] - origins) / units, origins, units, is_telling, log_slopes, variance)

    def likelihoods(self, smoother: Smoother, effect: Floats | float) -> Floats:
        """Their logarithms, for forecast errors that follow Laplace's distribution."""
        sizes = np.abs(smoother.errors(self.rows - effect)[:, self.is_telling])
        likelihoods: Floats = self.log_slopes - sizes.shape[1] * np.log(sizes.mean(axis=1) + LEAST_SCALE)
        return likelihoods

    def restored(self, rows: Floats, scales: Ints) -> Floats:
        logs, top = rows * self.units[scales] + self.origins[scales], np.log(2 + _OFFSETS[scales])
        # Far above the readings the scale runs straight, so that a long gap cannot grow without bound.
        shares: Floats = np.exp(np.minimum(logs, top)) * (1 + np.maximum(logs - top, 0)) - _OFFSETS[scales]
        return shares


def _profiles(rows: Floats, steps: Ints, cycle: int) -> Floats:
    """Row x phase: the mean departure from the level, at `steps`."""
    levels = uniform_filter1d(np.array([interpolated(row) for row in rows]), cycle, mode="nearest")
    is_at = (steps % cycle)[:, None] == np.arange(cycle)
    profiles: Floats = (rows - levels)[:, steps] @ is_at / np.maximum(is_at.sum(axis=0), 1)
    return profiles
