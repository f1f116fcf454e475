"""Gaussian-process interpolation: a residual's mean in its gaps, given the readings on every side.

The model's precision is applied by Fourier transforms, so a solve costs n log n whatever the pattern of gaps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.linalg.lapack import dpotrf, dpotrs

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.pattern.spectrum import Spectra, filtered, periodogram, whitener
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE
from pdrpca._model.stats.sequences import interpolate_gaps, moving_sum, runs

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True)
class ProcessSettings:
    # Conjugate gradients. The tolerance is the mean squared error that is left, over the fills' own variance.
    iterations: int = 20
    rough_iterations: int = 3
    tolerance: float = 1e-2
    # Gaps up to this long are pinned by their neighbours, so a diagonal preconditioner serves them.
    short_gap: int = 6
    # The longer ones get a Cholesky factor while the cube of their steps is within so many times the series' length.
    dense_budget: float = 8000
    # A longer day's covariance costs too much to invert, and has too few days to learn from.
    max_day: int = 400
    # Floors on an hour's and a week's errors, as shares of the mean: a quiet stretch must not become certain.
    min_hour_size: float = 0.2
    min_week_size: float = 0.05
    min_week_steps: int = 49
    # The nearest steps say how rough the series is right now; the week weighs as much as so many of them.
    near_steps: int = 3
    week_weight: float = 2.5


_SETTINGS = ProcessSettings()


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A residual with its gaps filled, and the spectrum that filled them."""

    layout: Layout
    spectra: Spectra
    spectrum: Floats
    padded: Floats
    known: Bools
    gaps: _Unknowns

    @classmethod
    def across(cls, residual: Floats, layout: Layout, is_rough: bool = False) -> GaussianProcess:
        """A rough one is enough to judge readings by, and not to fill long gaps."""
        spectra = Spectra.of(layout)
        straight = spectra.padded(interpolate_gaps(residual))
        return cls._fitted(layout, spectra, straight, spectra.padded(~np.isnan(residual)), is_rough)

    def refitted(self, residual: Floats, guess: Floats) -> GaussianProcess:
        """Another round, with the spectrum fitted to `residual` and, in its gaps, to `guess`."""
        known = ~np.isnan(residual)
        padded = np.concatenate([np.where(known, residual, guess), self.padded[self.layout.size :]])
        return self._fitted(self.layout, self.spectra, padded, self.spectra.padded(known), is_rough=False)

    @classmethod
    def _fitted(cls, layout: Layout, spectra: Spectra, guess: Floats, known: Bools, is_rough: bool) -> GaussianProcess:
        spectrum = spectra.fit(periodogram(guess), is_rough)
        iterations = _SETTINGS.rough_iterations if is_rough else _SETTINGS.iterations
        inverse = 1 / spectrum
        gaps = _Unknowns.of(known, inverse, is_rough)
        preconditioner = gaps.preconditioner(np.ones(len(guess)), lambda x: filtered(x, spectrum))
        padded = _solve(guess, gaps.steps, lambda x: filtered(x, inverse), preconditioner, iterations)
        return cls(layout, spectra, spectrum, padded, known, gaps)

    @property
    def values(self) -> Floats:
        return self.padded[: self.layout.size]

    def left_out(self) -> Floats:
        """Each step as predicted from all the others."""
        inverse = 1 / self.spectrum
        return (self.padded - filtered(self.padded, inverse / inverse.mean()))[: self.layout.size]

    def heteroscedastic(self) -> tuple[Floats, Floats]:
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

        def precision(values: Floats) -> Floats:
            return filtered(decorrelate(filtered(values, whiten) / sizes) / sizes, whiten_back)

        def covariance(values: Floats) -> Floats:
            return filtered(correlate(filtered(values, colour_back) * sizes) * sizes, colour)

        preconditioner = self.gaps.preconditioner(sizes, covariance)
        padded = _solve(self.padded, self.gaps.steps, precision, preconditioner, _SETTINGS.iterations)
        return padded[: self.layout.size], slow[: self.layout.size]


def _error_sizes(errors: Floats, known: Bools, day: int) -> tuple[Floats, Floats]:
    """The usual size of a forecast error by hour and by week, and the same with the nearest steps counted in."""
    weights = known.astype(float)
    sizes = np.abs(errors) * weights
    mean = sizes.sum() / weights.sum() + LEAST_SCALE

    hour = np.arange(len(errors)) % day
    by_hour = (np.bincount(hour, sizes) + mean) / (np.bincount(hour, weights) + 1)
    hourly = np.maximum(by_hour, _SETTINGS.min_hour_size * mean)[hour]
    sizes /= hourly

    week = max(7 * day, _SETTINGS.min_week_steps)
    by_week = (moving_sum(sizes, week) + 1) / (moving_sum(weights, week) + 1)
    weekly = np.maximum(by_week, _SETTINGS.min_week_size)

    near_sizes = _near_sum(sizes) + _SETTINGS.week_weight * weekly
    near_weights = _near_sum(weights) + _SETTINGS.week_weight
    return hourly * weekly, hourly * near_sizes / near_weights


def _near_sum(values: Floats) -> Floats:
    """Under a triangular window."""
    return moving_sum(moving_sum(values, _SETTINGS.near_steps), _SETTINGS.near_steps) / _SETTINGS.near_steps


def _correlation(errors: Floats, known: Bools, day: int, first_hour: int) -> tuple[Operator, Operator]:
    """The covariance of one day's forecast errors, shrunk towards none, and its inverse."""
    if day > _SETTINGS.max_day:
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


@dataclass(frozen=True, eq=False)
class _Unknowns:
    """The unknown steps, and what preconditions a solve for them."""

    steps: Ints
    in_long: Bools
    """For each of those."""
    variance: float
    """Of one step, given all the others."""
    factor: Floats | None
    """Cholesky's, of the precision among the steps in long gaps; None if that would cost more than it saves."""

    @classmethod
    def of(cls, known: Bools, precision_spectrum: Floats, is_rough: bool) -> _Unknowns:
        steps, (starts, stops) = np.flatnonzero(~known), runs(~known)
        in_long, factor = np.repeat(stops - starts > _SETTINGS.short_gap, stops - starts), None
        long = steps[in_long]
        if not is_rough and len(long) ** 3 <= _SETTINGS.dense_budget * len(known):
            by_lag = fft.irfft(precision_spectrum, len(known))
            factor, has_failed = dpotrf(by_lag[long[:, None] - long].T, overwrite_a=1, clean=0)
            factor = None if has_failed else factor
        return cls(steps, in_long, 1 / precision_spectrum.mean(), factor)

    def preconditioner(self, sizes: Floats, covariance: Operator) -> Operator:
        """About the inverse of the unknown steps' precision, if each step's forecast error has this size."""
        long, variances = self.steps[self.in_long], self.variance * np.square(sizes[self.steps])
        spread_out, long_sizes = np.zeros(len(sizes)), sizes[long]

        def preconditioned(vector: Floats) -> Floats:
            result = variances * vector
            if self.factor is None:
                spread_out[long] = vector[self.in_long]
                result[self.in_long] = covariance(spread_out)[long]
            else:
                result[self.in_long] = long_sizes * dpotrs(self.factor, long_sizes * vector[self.in_long])[0]
            return result

        return preconditioned


def _solve(guess: Floats, unknown: Ints, precision: Operator, preconditioned: Operator, iterations: int) -> Floats:
    """Minimise xᵀ precision x over the unknown steps, by preconditioned conjugate gradients.

    SciPy's `cg` stops on the plain residual; the preconditioned one used here is in units of the fills' own error.
    """
    values, spread_out = guess.copy(), np.zeros(len(guess))
    residual = -precision(values)[unknown]
    direction = preconditioned(residual)
    energy = residual @ direction
    for _ in range(iterations):
        if energy < _SETTINGS.tolerance * len(unknown):
            break
        spread_out[unknown] = direction
        response = precision(spread_out)[unknown]
        step = energy / (direction @ response)
        values[unknown] += step * direction
        residual = residual - step * response
        smoothed = preconditioned(residual)
        previous, energy = energy, residual @ smoothed
        direction = smoothed + (energy / previous) * direction
    return values
