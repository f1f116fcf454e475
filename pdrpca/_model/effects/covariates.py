"""The effect of covariates, such as the weather: an additive model with varying coefficients.

First each covariate gets a response: a linear spline in its value and in its exponential moving averages. Then each
response gets a strength that varies with the usual pattern, the time of day and the season's level. Both are learned
on departures from the pattern and the level, which the usual model knows anyway.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter
from scipy.sparse import csc_array

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.effect import Shift
from pdrpca._model.fill.holdout import depth_in_gap
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.series.units import Units
from pdrpca._model.stats.regression import Basis, additive_ridge, robust_ridge
from pdrpca._model.stats.robust import LEAST_SCALE, nearest_quantile
from pdrpca._model.stats.sequences import interpolate_gaps, moving_sum, odd


@dataclass(frozen=True)
class CovariateSettings:
    # Time constants of the moving averages: a building answers to the last hours' weather, and to the last day's.
    memory_days: tuple[float, ...] = (1 / 8, 1)
    # The same in steps, where a step is a day or longer. No average is shorter than the first.
    memory_steps: tuple[float, ...] = (1.5, 7)
    knot_quantiles: tuple[float, ...] = (0.25, 0.5, 0.75)
    # A level is the mean of so many days, or steps if they are longer.
    level_days: int = 56
    # As a share of the readings' spread: a level that hardly moves must not be blown up.
    least_level_spread: float = 0.3
    # With fewer readings at a phase, its mean would swallow the effect.
    fewest_at_a_phase: int = 4
    fewest_readings: int = 12
    fewest_steps_for_hours: int = 8
    # Cochrane-Orcutt, with this share of the errors' autocorrelation. All of it would learn from quick wiggles only,
    # and none from slow coincidences.
    prewhitening: float = 0.7
    # A response is extrapolated by this share of the range that it was learned on.
    extrapolation: float = 1.0
    # A covariate's own spike, in 95th percentiles of its changes.
    spike_limit: float = 8.0


COVARIATES = CovariateSettings()
_ENOUGH_FOR_A_QUANTILE = 1000


def covariate_shift(values: Floats, covariates: Floats, layout: Layout, day: int) -> Shift:
    """`values` are on the even scale, `covariates` is covariate x step, and `day` is in steps."""
    frame = _Detrender(values, layout, day)
    usable = [own for own in (frame.completed(row) for row in covariates) if own is not None]
    if not usable or len(frame.steps) < COVARIATES.fewest_readings:
        return Shift.none(len(values))
    responses, is_straight = _responses([completed for completed, _ in usable], frame)
    variances = frame.departures(responses, whitened=False).var(axis=1)
    variance = variances @ np.array([unknown for _, unknown in usable])

    # The covariates that enter as straight lines share one strength.
    if is_straight.any():
        responses = np.vstack([responses[~is_straight], responses[is_straight].sum(axis=0)])
    effect = _with_varying_strength(responses, frame)
    return Shift(effect, effect, variance, variance)


def _responses(covariates: list[Floats], frame: _Detrender) -> tuple[Floats, Bools]:
    """Covariate x step, and which are straight lines. The features are made twice, to halve the memory."""
    bases = (_spline_basis(covariate, frame.day) for covariate in covariates)
    weights = additive_ridge([Basis(frame.departures(rows), groups) for rows, groups in bases], frame.target)
    responses = np.empty((len(covariates), len(frame.values)), np.float32)
    for response, covariate, own in zip(responses, covariates, weights, strict=True):
        features = _standardised([covariate]) if len(own) == 1 else _spline_basis(covariate, frame.day).features
        response[:] = own.astype(np.float32) @ features
    return responses, np.array([len(own) == 1 for own in weights])


def _with_varying_strength(responses: Floats, frame: _Detrender) -> Floats:
    """The sum of the responses, and of their interactions with the pattern, the level and the time of day."""
    size = responses.shape[1]
    centred = responses - np.median(responses[:, :: 1 + size // _ENOUGH_FOR_A_QUANTILE], axis=1, keepdims=True)
    interactions = (centred[:, None] * frame.modulators(centred.sum(axis=0))).reshape(-1, size)
    interactions /= float(responses.std(axis=1).max()) + LEAST_SCALE
    left = frame.target - frame.departures(responses.sum(axis=0)[None])[0]
    strengths = robust_ridge(frame.departures(interactions), left, np.arange(len(interactions)))
    effect: Floats = centred.sum(axis=0) + strengths @ interactions
    return effect


def _spline_basis(covariate: Floats, day: int) -> Basis:
    lengths = [days * day for days in COVARIATES.memory_days] if day > 1 else COVARIATES.memory_steps
    memories = [
        _moving_average(covariate, steps).astype(np.float32) for steps in lengths if steps >= COVARIATES.memory_steps[0]
    ]
    groups = [
        [covariate],
        _hinges(covariate),
        memories,
        _hinges(memories[0]),
    ]
    rows = _standardised([row for group in groups for row in group])
    return Basis(rows, np.repeat(np.arange(len(groups)), [len(group) for group in groups]))


def _standardised(features: list[Floats]) -> Floats:
    rows = np.array(features, np.float32)
    rows /= rows.std(axis=1, keepdims=True) + LEAST_SCALE
    return rows


def _despiked(covariate: Floats) -> Floats:
    """A lone leap in something as smooth as a temperature is its sensor's. Rain and switches leap all the time."""
    # Without its units, the covariate is zero at its median.
    if 2 * np.count_nonzero(covariate == 0) > np.count_nonzero(~np.isnan(covariate)):
        return covariate
    changes = np.abs(np.diff(covariate))
    mirrored = np.pad(covariate, 1, mode="reflect")
    before, after = mirrored[:-2], mirrored[2:]
    leaps = np.maximum(np.minimum(before, after) - covariate, covariate - np.maximum(before, after))
    is_spike = leaps > COVARIATES.spike_limit * (nearest_quantile(changes, 0.95) or np.inf)
    return np.where(is_spike, np.nan, covariate)


def _moving_average(values: Floats, steps: float) -> Floats:
    kept = np.exp(-1 / steps)
    means: Floats = lfilter([1 - kept], [1, -kept], values - values[0]) + values[0]
    return means


def _hinges(values: Floats) -> list[Floats]:
    """At quantiles of the values above the lowest, since rain is mostly zero."""
    above = values[values > values.min()]
    if not len(above):
        return []
    above = np.sort(above[:: odd(len(above) // _ENOUGH_FOR_A_QUANTILE)])
    knots = {above[int(share * len(above))] for share in COVARIATES.knot_quantiles} - {above[-1]}
    # Each hinge is zero on the side that has more of the values, so that it acts on its own end alone.
    middle = above[len(above) // 2]
    return [np.maximum(values - knot if knot >= middle else knot - values, 0) for knot in sorted(knots)]


@dataclass(frozen=True, eq=False)
class _Detrender:
    """Takes the pattern, the level and the autocorrelation out of the readings, and the same out of any feature."""

    values: Floats
    layout: Layout
    day: int

    @cached_property
    def steps(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def target(self) -> Floats:
        target: Floats = self.departures(self.values[None])[0]
        return target

    def modulators(self, effect: Floats) -> Floats:
        """What the strength of a response may vary with. The `effect` is left out, or it would vouch for itself."""
        ordinary = self.values - effect
        pattern = _means_by(self._phase, ordinary, self.steps)
        level = self._level(ordinary - pattern, ~np.isnan(self.values))
        least = COVARIATES.least_level_spread * float(np.nanstd(ordinary)) + LEAST_SCALE
        rows = [(row - row.mean()) / np.hypot(row.std(), least) for row in (pattern, level)]
        if self.day >= COVARIATES.fewest_steps_for_hours:
            angle = 2 * np.pi * np.arange(len(pattern)) / self.day
            rows += [np.sqrt(2) * np.sin(angle), np.sqrt(2) * np.cos(angle)]
        return np.array(rows, np.float32)

    def departures(self, rows: Floats, whitened: bool = True) -> Floats:
        """Of each row from its own pattern and level, at the readings."""
        columns = rows.T[self.steps].astype(np.float32, copy=False)
        for averaging, group in self._averages:
            columns -= (averaging @ columns)[group]
        if whitened:
            columns[1:] -= self._whitening_shares[:, None] * columns[:-1]
        return columns.T

    def completed(self, covariate: Floats) -> tuple[Floats, Floats] | None:
        """Without units or gaps, and the share of its variance that is unknown at each step. None if constant."""
        covariate = np.where(np.isinf(covariate) | sentinels(covariate, self.layout), np.nan, covariate)
        covariate = _despiked(Units.of(covariate).removed(covariate))
        is_known, seen = ~np.isnan(covariate), covariate[self.steps]
        low, high = np.fmin.reduce(seen, initial=np.inf), np.fmax.reduce(seen, initial=-np.inf)
        if not low < high:
            return None
        reach = COVARIATES.extrapolation * (high - low)
        covariate = np.clip(covariate, low - reach, high + reach)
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
        fitting = [slot for slot, length in rhythms if COVARIATES.fewest_at_a_phase * length <= len(self.steps)]
        by_week = [slot for slot, length in rhythms if length == 7 * self.day]
        if by_week and len(fitting) > 1 and self.day > 1:
            return by_week[0]
        return fitting[-1] if fitting else np.zeros_like(self.layout.phase)

    @cached_property
    def _averages(self) -> list[tuple[csc_array, Ints]]:
        """For the phases and for blocks of time: the matrix that averages the readings of each, and each reading's."""
        count, found = len(self.steps), []
        n_blocks = max(round(len(self.values) / (COVARIATES.level_days * self.day)), 1)
        for group in (self._phase[self.steps], self.steps * n_blocks // len(self.values)):
            shares = (1 / np.bincount(group)[group]).astype(np.float32)
            found.append((csc_array((shares, group, np.arange(count + 1))), group))
        return found

    @cached_property
    def _whitening_shares(self) -> Floats:
        """For each reading but the first, the share of the one before that is taken out of it."""
        memory = _autocorrelation(self.departures(self.values[None], whitened=False)[0])
        carried: Floats = (COVARIATES.prewhitening * memory ** np.diff(self.steps)).astype(np.float32)
        return carried

    def _level(self, values: Floats, is_known: Bools) -> Floats:
        width = COVARIATES.level_days * self.day // 2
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
