"""Carrying a residual across gaps: its mean under a Gaussian model, given the readings on every side.

The model's precision is applied by Fourier transforms, so a solve costs n log n whatever the pattern of gaps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.pattern.spectrum import Spectra, filtered, periodogram, whitener
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE
from pdrpca._model.stats.sequences import interpolate_gaps, moving_sum, runs

Operator = Callable[[Floats], Floats]

_ITERATIONS = 20
_ROUGH_ITERATIONS = 3
_TOLERANCE = 1e-2
# Gaps up to this long are pinned by their neighbours, so the model's covariance is no guide to their fills' error.
_SHORT_GAP = 6
# A longer day's covariance costs too much to invert, and has too few days to learn from.
_LONGEST_COVARIANCE = 400
# Floors on an hour's and a week's errors, as shares of the mean: a quiet stretch must not become certain.
_QUIETEST_HOUR = 0.2
_QUIETEST_WEEK = 0.05
_LEAST_WEEK = 49
# The nearest steps say how rough the series is right now; the week weighs as much as 2.5 of them.
_NEAR_STEPS = 3
_WEEK_WEIGHT = 2.5


@dataclass(frozen=True, eq=False)
class Bridge:
    """A residual with its gaps filled, and the spectrum that filled them."""

    layout: Layout
    spectra: Spectra
    spectrum: Floats
    padded: Floats
    known: Bools

    @classmethod
    def across(cls, residual: Floats, layout: Layout, is_rough: bool = False) -> Bridge:
        """A rough one is enough to judge readings by, and not to fill long gaps."""
        spectra = Spectra.of(layout)
        straight = spectra.padded(interpolate_gaps(residual))
        return cls._fitted(layout, spectra, straight, spectra.padded(~np.isnan(residual)), is_rough)

    def refitted(self, residual: Floats, guess: Floats) -> Bridge:
        """Another round, with the spectrum fitted to `residual` and, in its gaps, to `guess`."""
        known = ~np.isnan(residual)
        padded = np.concatenate([np.where(known, residual, guess), self.padded[self.layout.size :]])
        return self._fitted(self.layout, self.spectra, padded, self.spectra.padded(known), is_rough=False)

    @classmethod
    def _fitted(cls, layout: Layout, spectra: Spectra, guess: Floats, known: Bools, is_rough: bool) -> Bridge:
        spectrum = spectra.fit(periodogram(guess), is_rough)
        iterations = _ROUGH_ITERATIONS if is_rough else _ITERATIONS
        inverse = 1 / spectrum
        alone = np.full(len(guess), 1 / inverse.mean())
        padded = _solve(
            guess, known, lambda x: filtered(x, inverse), lambda x: filtered(x, spectrum), alone, iterations
        )
        return cls(layout, spectra, spectrum, padded, known)

    @property
    def values(self) -> Floats:
        return self.padded[: self.layout.size]

    def left_out(self) -> Floats:
        """Each step as predicted from all the others."""
        inverse = 1 / self.spectrum
        return (self.padded - filtered(self.padded, inverse / inverse.mean()))[: self.layout.size]

    def sharpened(self) -> tuple[Floats, Floats]:
        """The values, and the size of the noise, once forecast errors may vary with the hour and over time.

        A jump is then placed where jumps are usual, and hours that move together are filled together.
        """
        whiten = whitener(self.spectrum, len(self.padded))
        colour = 1 / whiten
        whiten_back, colour_back = whiten.conj(), colour.conj()
        errors = filtered(self.padded, whiten)
        day = self.layout.shortest
        slow, sizes = _error_sizes(errors, self.known, day)
        correlate, decorrelate = _correlation(errors / sizes, self.known, day, int(self.layout.phase[0] % day))
        padded = _solve(
            self.padded,
            self.known,
            lambda x: filtered(decorrelate(filtered(x, whiten) / sizes) / sizes, whiten_back),
            lambda x: filtered(correlate(filtered(x, colour_back) * sizes) * sizes, colour),
            sizes**2 / (1 / self.spectrum).mean(),
            _ITERATIONS,
        )
        return padded[: self.layout.size], slow[: self.layout.size]


def _error_sizes(errors: Floats, known: Bools, day: int) -> tuple[Floats, Floats]:
    """The usual size of a forecast error by hour and by week, and the same with the nearest steps counted in."""
    weights = known.astype(float)
    sizes = np.abs(errors) * weights
    mean = sizes.sum() / weights.sum() + LEAST_SCALE

    hour = np.arange(len(errors)) % day
    by_hour = (np.bincount(hour, sizes) + mean) / (np.bincount(hour, weights) + 1)
    hourly = np.maximum(by_hour, _QUIETEST_HOUR * mean)[hour]
    sizes /= hourly

    week = max(7 * day, _LEAST_WEEK)
    by_week = (moving_sum(sizes, week) + 1) / (moving_sum(weights, week) + 1)
    weekly = np.maximum(by_week, _QUIETEST_WEEK)

    near_sizes = _near_sum(sizes) + _WEEK_WEIGHT * weekly
    near_weights = _near_sum(weights) + _WEEK_WEIGHT
    return hourly * weekly, hourly * near_sizes / near_weights


def _near_sum(values: Floats) -> Floats:
    """Under a triangular window."""
    return moving_sum(moving_sum(values, _NEAR_STEPS), _NEAR_STEPS) / _NEAR_STEPS


def _correlation(errors: Floats, known: Bools, day: int, first_hour: int) -> tuple[Operator, Operator]:
    """The covariance of one day's forecast errors, shrunk towards none, and its inverse."""
    if day > _LONGEST_COVARIANCE:
        return (lambda x: x), (lambda x: x)
    span = slice(first_hour, first_hour + len(errors))
    days = np.zeros((math.ceil(span.stop / day), day))

    def by_day(values: Floats) -> Floats:
        days.ravel()[span] = values
        return days

    counts = np.sqrt(by_day(known.astype(float)).sum(axis=0) + 1e-9)
    scaled = by_day(errors * known) / counts
    covariance = scaled.T @ scaled
    doubt = day / (day + known.sum() / day)
    never_singular = 1e-3
    diagonal = doubt * np.trace(covariance) / day + never_singular
    covariance = (1 - doubt) * covariance + diagonal * np.eye(day)
    inverse = np.linalg.inv(covariance)
    return (lambda x: (by_day(x) @ covariance).ravel()[span]), (lambda x: (by_day(x) @ inverse).ravel()[span])


def _solve(
    guess: Floats, known: Bools, precision: Operator, covariance: Operator, alone: Floats, iterations: int
) -> Floats:
    """Minimise xᵀ precision x over the unknown steps, by conjugate gradients.

    `alone` is each step's variance given all the others.

    SciPy's `cg` stops on the plain residual; the preconditioned one used here is in units of the fills' own error.
    """
    unknown = np.flatnonzero(~known)
    values = guess.copy()
    scratch = np.zeros(len(guess))

    def on_unknown(operator: Operator, vector: Floats) -> Floats:
        scratch[unknown] = vector
        return operator(scratch)[unknown]

    starts, stops = runs(~known)
    in_short = np.repeat(stops - starts <= _SHORT_GAP, stops - starts)
    variances, is_all_short = alone[unknown], in_short.all()

    def preconditioned(vector: Floats) -> Floats:
        if is_all_short:
            return variances * vector
        return np.where(in_short, variances * vector, on_unknown(covariance, vector * ~in_short))

    residual = -precision(values)[unknown]
    direction = preconditioned(residual)
    energy = residual @ direction
    for _ in range(iterations):
        if energy < _TOLERANCE * len(unknown):
            break
        response = on_unknown(precision, direction)
        step = energy / (direction @ response)
        values[unknown] += step * direction
        residual = residual - step * response
        smoothed = preconditioned(residual)
        previous, energy = energy, residual @ smoothed
        direction = smoothed + (energy / previous) * direction
    return values
