"""The effect of covariates, such as the weather.

First each covariate gets a response: a bent line in its value and in its recent means. Then each response gets a
strength that varies with the usual pattern, the time of day and the season's level. Both are learned on departures
from the pattern and the level, which the usual model knows anyway.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter
from scipy.sparse import csc_array

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.effect import Shift
from pdrpca._model.effects.regression import coefficients
from pdrpca._model.fill.holdout import depth_in_gap
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import LEAST_SCALE, nearest_quantile
from pdrpca._model.stats.sequences import interpolate_gaps, moving_sum, odd

# A building answers to the last hours' weather, and to the last day's.
_MEMORY_DAYS = (1 / 8, 1)
_MEMORY_OF_LONG_STEPS = (1.5, 7)
_SHORTEST_MEMORY = 1.5
_BENDS = (0.25, 0.5, 0.75)
# Heating may stop, or cooling start, only in the warmest weather.
_OUTER_BENDS = (0.1, 0.9)
# A level is the mean of so many days, or steps if they are longer.
_LEVEL_DAYS = 56
# With fewer readings at a phase, its mean would swallow the effect.
_FEWEST_AT_A_PHASE = 4
_FEWEST_STEPS_FOR_HOURS = 8
# Of the errors' autocorrelation. All of it would learn from quick wiggles only, and none from slow coincidences.
_WHITENING = 0.7
# A response is carried beyond the values that it was learned on by this share of their range.
_FARTHEST = 1.0
# In 90th percentiles of the departures.
_WILD = 6
# In 95th percentiles of a covariate's changes.
_SPIKE = 8
_FEWEST_READINGS = 12
_ENOUGH_FOR_A_QUANTILE = 1000
# As a share of the readings' spread.
_LEAST_LEVEL = 0.3


def covariate_shift(values: Floats, covariates: Floats, layout: Layout, day: int) -> Shift:
    """`values` are on the even scale, `covariates` is covariate x step, and `day` is in steps."""
    frame = _Frame(values, layout, day)
    usable = [own for own in (frame.completed(row) for row in covariates) if own is not None]
    if not usable or len(frame.steps) < _FEWEST_READINGS:
        return Shift.none(len(values))
    parts = [_features(completed, frame) for completed, _ in usable]
    owner = np.repeat(np.arange(len(parts)), [len(rows) for rows, _ in parts])
    features = np.vstack([rows for rows, _ in parts])
    groups = np.unique(owner * len(features) + np.concatenate([own for _, own in parts]), return_inverse=True)[1]
    weights = frame.fitted(features, groups, frame.target)
    responses = (weights * (owner == np.arange(len(parts))[:, None])).astype(np.float32) @ features

    centred = responses - np.median(responses[:, :: 1 + len(values) // _ENOUGH_FOR_A_QUANTILE], axis=1, keepdims=True)
    varying = (centred[:, None] * frame.modulators(centred.sum(axis=0))).reshape(-1, len(values))
    left = frame.target - frame.departures(responses.sum(axis=0)[None])[0]
    size = float(responses.std(axis=1).max()) + LEAST_SCALE
    varying /= size
    strengths = frame.fitted(varying, np.arange(len(varying)), left)
    effect = centred.sum(axis=0) + strengths @ varying

    variances = frame.departures(responses, whitened=False).var(axis=1)
    doubt = variances @ np.array([unknown for _, unknown in usable])
    return Shift(effect, effect, doubt, doubt)


def _features(covariate: Floats, frame: _Frame) -> tuple[Floats, Ints]:
    """Feature x step, and the group of each."""
    lengths = [days * frame.day for days in _MEMORY_DAYS] if frame.day > 1 else _MEMORY_OF_LONG_STEPS
    memories = [_recent_mean(covariate, steps).astype(np.float32) for steps in lengths if steps >= _SHORTEST_MEMORY]
    groups = [
        [covariate],
        _bends(covariate, _BENDS),
        _bends(covariate, _OUTER_BENDS),
        memories,
        _bends(memories[0], _BENDS),
    ]
    rows = np.array([row for group in groups for row in group], np.float32)
    rows /= rows.std(axis=1, keepdims=True) + LEAST_SCALE
    return rows, np.repeat(np.arange(len(groups)), [len(group) for group in groups])


def _despiked(covariate: Floats) -> Floats:
    """A lone leap in something as smooth as a temperature is its sensor's. Rain and switches leap all the time."""
    # Without its units, the covariate is zero at its median.
    if 2 * np.count_nonzero(covariate == 0) > np.count_nonzero(~np.isnan(covariate)):
        return covariate
    changes = np.abs(np.diff(covariate))
    inner, before, after = covariate[1:-1], covariate[:-2], covariate[2:]
    leaps = np.maximum(np.minimum(before, after) - inner, inner - np.maximum(before, after))
    is_spike = leaps > _SPIKE * (nearest_quantile(changes, 0.95) or np.inf)
    return np.where(np.pad(is_spike, 1), np.nan, covariate)


def _recent_mean(values: Floats, steps: float) -> Floats:
    kept = np.exp(-1 / steps)
    means: Floats = lfilter([1 - kept], [1, -kept], values - values[0]) + values[0]
    return means


def _bends(values: Floats, shares: tuple[float, ...]) -> list[Floats]:
    """At quantiles of the values above the lowest, since rain is mostly zero."""
    above = values[values > values.min()]
    if not len(above):
        return []
    above = np.sort(above[:: odd(len(above) // _ENOUGH_FOR_A_QUANTILE)])
    knots = {above[int(share * len(above))] for share in shares} - {above[-1]}
    # Each bend is zero on the side that has more of the values, so that it acts on its own end alone.
    middle = above[len(above) // 2]
    return [np.maximum(values - knot if knot >= middle else knot - values, 0) for knot in sorted(knots)]


@dataclass(frozen=True, eq=False)
class _Frame:
    """The readings, and how anything else is made comparable with their departures."""

    values: Floats
    layout: Layout
    day: int

    @cached_property
    def steps(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def target(self) -> Floats:
        target: Floats = self.departures(self._tamed[None])[0]
        return target

    def modulators(self, effect: Floats) -> Floats:
        """What the strength of a response may vary with. The `effect` is left out, or it would vouch for itself."""
        ordinary = self._tamed - effect
        pattern = _means_by(self._phase, ordinary, self.steps)
        level = self._level(ordinary - pattern, ~np.isnan(self.values))
        # A level that hardly moves must not be blown up.
        least = _LEAST_LEVEL * float(np.nanstd(ordinary)) + LEAST_SCALE
        rows = [(row - row.mean()) / np.hypot(row.std(), least) for row in (pattern, level)]
        if self.day >= _FEWEST_STEPS_FOR_HOURS:
            angle = 2 * np.pi * np.arange(len(pattern)) / self.day
            rows += [np.sqrt(2) * np.sin(angle), np.sqrt(2) * np.cos(angle)]
        return np.array(rows, np.float32)

    def fitted(self, features: Floats, groups: Ints, target: Floats) -> Floats:
        return coefficients(self.departures(features), target, groups)

    def departures(self, rows: Floats, whitened: bool = True) -> Floats:
        """Of each row from its own pattern and level, at the readings."""
        columns = rows.T[self.steps].astype(np.float32, copy=False)
        for averaging, group in self._averages:
            columns -= (averaging @ columns)[group]
        if whitened:
            columns[1:] -= self._carried[:, None] * columns[:-1]
        return columns.T

    def completed(self, covariate: Floats) -> tuple[Floats, Floats] | None:
        """Without units or gaps, and the share of its variance that is unknown at each step. None if constant."""
        covariate = np.where(np.isinf(covariate) | sentinels(covariate, self.layout), np.nan, covariate)
        covariate = _despiked(Units.of(covariate).removed(covariate))
        is_known, seen = ~np.isnan(covariate), covariate[self.steps]
        low, high = np.fmin.reduce(seen, initial=np.inf), np.fmax.reduce(seen, initial=-np.inf)
        if not low < high:
            return None
        covariate = np.clip(covariate, low - _FARTHEST * (high - low), high + _FARTHEST * (high - low))
        unknown = np.zeros(len(covariate))
        if is_known.all():
            return covariate, unknown
        usual = _means_by(self._phase, covariate, np.flatnonzero(is_known))
        usual = usual + self._level(covariate - usual, is_known)
        departures = covariate - usual
        remembered = _autocorrelation(departures) ** depth_in_gap(~is_known)
        covariate[~is_known] = usual[~is_known] + remembered * interpolate_gaps(departures)[~is_known]
        unknown[~is_known] = 1 - remembered**2
        return covariate, unknown

    @cached_property
    def _phase(self) -> Ints:
        """In the longest rhythm that has enough readings at each."""
        rhythms = self.layout.slots(np.arange(len(self.values)))
        fitting = [slot for slot, length in rhythms if _FEWEST_AT_A_PHASE * length <= len(self.steps)]
        by_week = [slot for slot, length in rhythms if length == 7 * self.day]
        if by_week and len(fitting) > 1 and self.day > 1:
            return by_week[0]
        return fitting[-1] if fitting else np.zeros_like(self.layout.phase)

    @cached_property
    def _averages(self) -> list[tuple[csc_array, Ints]]:
        """For the phases and for blocks of time: the matrix that averages the readings of each, and each reading's."""
        count, found = len(self.steps), []
        n_blocks = max(round(len(self.values) / (_LEVEL_DAYS * self.day)), 1)
        for group in (self._phase[self.steps], self.steps * n_blocks // len(self.values)):
            shares = (1 / np.bincount(group)[group]).astype(np.float32)
            found.append((csc_array((shares, group, np.arange(count + 1))), group))
        return found

    @cached_property
    def _tamed(self) -> Floats:
        """The readings, with the wildest drawn in."""
        departures = self.departures(self.values[None], whitened=False)[0]
        limit = _WILD * nearest_quantile(np.abs(departures), 0.9)
        tamed = self.values.copy()
        tamed[self.steps] += np.clip(departures, -limit, limit) - departures
        return tamed

    @cached_property
    def _carried(self) -> Floats:
        """For each reading but the first, the share of the one before that is taken out of it."""
        memory = _autocorrelation(self.departures(self._tamed[None], whitened=False)[0])
        carried: Floats = (_WHITENING * memory ** np.diff(self.steps)).astype(np.float32)
        return carried

    def _level(self, values: Floats, is_known: Bools) -> Floats:
        width = _LEVEL_DAYS * self.day // 2
        sums, counts = (moving_sum(moving_sum(own, width), width) for own in (np.nan_to_num(values), 1.0 * is_known))
        level: Floats = sums / (counts + width)
        return level


def _means_by(group: Ints, values: Floats, steps: Ints) -> Floats:
    """At each step, the mean of its group's values at `steps`."""
    size = group.max() + 1
    counts = np.bincount(group[steps], minlength=size)
    means = np.bincount(group[steps], values[steps], size) / np.where(counts > 0, counts, np.nan)
    return interpolate_gaps(means)[group]


def _autocorrelation(values: Floats) -> float:
    """From one step to the next."""
    products = values[1:] * values[:-1]
    pairs = ~np.isnan(products)
    squares = np.square(values[1:][pairs]).sum() + np.square(values[:-1][pairs]).sum()
    return float(np.clip(2 * products[pairs].sum() / (squares or 1.0), 0, 1))
