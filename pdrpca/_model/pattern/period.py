"""Finding the length of a cycle.

The partial autocorrelation and the spectrum propose lengths. A length holds if its fold is nearer rank one than
noise could make it, which is tested harmonic by harmonic so that slow noise cannot pass for a season.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import gammaincc

from pdrpca._arrays import Floats, Ints, interpolated, moving_sum, slope_line, typical
from pdrpca._model.pattern.spectrum import periodogram
from pdrpca._model.pattern.usual import running_median
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.units import Units, sentinels

_LONGEST_LAG = 1000
_CALENDAR_RISK = 3e-4
# Lengths picked from the data have had many chances to look good.
_SEARCH_RISK = 1e-8


@dataclass(frozen=True, eq=False)
class _Fold:
    """One fold, as the profile that all cycles share and the power in which they differ."""

    layout: Layout
    profile: Floats
    counts: Ints
    """The readings at each phase."""
    own: Floats
    """For each harmonic."""
    cycles: float

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> _Fold:
        known, width = ~np.isnan(values), layout.n_phases
        trend = moving_sum(np.nan_to_num(values), width) / np.maximum(moving_sum(known.astype(float), width), 0.5)
        # At the ends the window is cut short, and would take the season for a trend.
        matrix = layout.fold(values - trend[np.clip(np.arange(len(values)), width // 2, len(values) - width // 2 - 1)])
        seen = ~np.isnan(matrix)
        matrix, seen = matrix[:, seen.any(axis=0)], seen[:, seen.any(axis=0)]
        counts = seen.sum(axis=1)
        mean = np.nansum(matrix, axis=1) / np.maximum(counts, 1)
        cycles = float(counts[counts > 0].mean())
        own = np.abs(fft.rfft(np.nan_to_num(matrix - mean[:, None]), axis=0)[1:]) ** 2
        unit = width * np.count_nonzero(counts)
        return cls(layout, mean, counts, own.sum(axis=1) / max(cycles - 1, 1e-9) / unit + 1e-12, cycles)

    def _powers(self, beyond: int) -> tuple[Floats, Floats]:
        """The shared and the own power at the harmonics that a cycle of `beyond` steps lacks."""
        width, phase = self.layout.n_phases, np.arange(self.layout.n_phases) % beyond
        # The shorter cycle goes first, or uneven counts would smear it over the other harmonics.
        shorter = np.bincount(phase, self.profile * self.counts) / np.maximum(np.bincount(phase, self.counts), 1)
        shared = np.abs(fft.rfft((self.profile - shorter[phase]) * np.sqrt(self.counts / self.cycles))[1:]) ** 2
        lacking = np.arange(1, len(shared) + 1) * beyond % width != 0
        return shared[lacking] / (width * np.count_nonzero(self.counts)), self.own[lacking]

    def power(self, beyond: int = 1) -> float:
        """The variance that the profile explains."""
        shared, own = self._powers(beyond)
        return float((shared - own / self.cycles).sum())

    def holds(self, risk: float, beyond: int = 1) -> bool:
        ratios = self.cycles * np.divide(*self._powers(beyond))
        if self.cycles < 2 or not len(ratios):
            return False
        # Under noise each ratio has an F distribution, so these terms are exponential and their sums are gamma.
        terms = (self.cycles - 1) * np.log1p(ratios / (self.cycles - 1))
        chance = gammaincc(np.arange(1, len(terms) + 1), np.cumsum(terms)).min()
        return bool(chance * np.log2(2 * len(terms)) < risk and self.power(beyond) > 0.002 * self.own.sum())

    def adds_to(self, shorter: _Fold, share: float) -> bool:
        """Whether this longer cycle explains a fair part of what `shorter` leaves."""
        beyond = shorter.layout.n_phases
        return self.holds(_CALENDAR_RISK, beyond) and self.power(beyond) > share * self.own.sum()


def detect_period(values: Floats, calendar: Sequence[Layout], year: Layout | None) -> Layout | None:
    """The best layout for a series, or None if it has no season.

    `calendar` holds layouts such as the day and the week, shortest first. The year is the last resort, since
    folding on it leaves few cycles.
    """
    values = tamed(values)
    if np.count_nonzero(~np.isnan(values)) < 6 or np.nanstd(values) < 1e-6:
        return None
    best = None
    for fold in (_Fold.of(values, layout) for layout in calendar):
        if fold.adds_to(best, 0.03) if best else fold.holds(_CALENDAR_RISK):
            best = fold
    lengths = _proposals(values)
    if year is not None:
        lengths = [length for length in lengths if not _is_harmonic(length, year.period)]
    others = [_Fold.of(values, Layout.regular(len(values), length)) for length in lengths]
    others = [fold for fold in others if fold.holds(_SEARCH_RISK)]
    if others:
        most = max(fold.power() for fold in others)
        other = next(fold for fold in others if fold.power() >= 0.9 * most)
        if best is None or _outdoes(other, best):
            best = other
    if year is not None:
        yearly = _Fold.of(values, year)
        weak = best is None or best.power() < 0.02 * best.own.sum()
        shares_harmonics = best is not None and year.period < 60
        if (weak or shares_harmonics) and yearly.holds(_CALENDAR_RISK):
            return year
    return best.layout if best else None


def _outdoes(other: _Fold, calendar: _Fold) -> bool:
    if calendar.layout.n_phases % other.layout.n_phases == 0:
        # Closing hours keep to the calendar, though a shorter cycle may fit the open ones as well.
        is_always_open = bool(calendar.counts.all())
        return other.layout.n_phases < calendar.layout.n_phases and is_always_open and not calendar.adds_to(other, 0.0)
    return other.layout.n_phases <= 14 * calendar.layout.n_phases and other.power() > 2 * calendar.power()


def _is_harmonic(length: int, period: float) -> bool:
    return any(abs(length * harmonic / period - times) < 0.05 for harmonic in (1, 2) for times in (1, 2, 3, 4))


def tamed(values: Floats) -> Floats:
    """Without units, and with wild readings pulled in."""
    values = np.where(sentinels(values, Layout.regular(len(values), 1)), np.nan, values)
    values = Units.of(values).removed(values)
    low, high = typical(values, 0.01), typical(values, 0.99)
    return np.clip(values, low - (high - low) / 2, high + (high - low) / 2) if high > low else values


def _proposals(values: Floats) -> list[int]:
    longest = len(values) // 3
    if longest < 2:
        return []
    partial = partial_autocorrelation(values, min(longest, _LONGEST_LAG))
    lengths = {int(lag) + 2 for lag in np.argsort(partial[2:])[-4:]}
    # A smooth season in much noise leaves no spike in the partial autocorrelation, but it does in the spectrum.
    size = fft.next_fast_len(4 * len(values), real=True)
    power = periodogram(np.pad(_detrended(values), (0, size - len(values))))
    first = -(-size // longest)
    prominence = power / (running_median(power[::4], 41).repeat(4)[: len(power)] + 1e-6 * power.max() + 1e-300)
    for peaks in (prominence, power * (prominence > 15)):
        length = size / (first + int(peaks[first:].argmax()))
        lengths |= {round(times * length) for times in (1, 2, 3, 4)}
    return sorted(length for length in lengths if 2 <= length <= longest)


def _detrended(values: Floats) -> Floats:
    straight = interpolated(values)
    level: Floats = np.nan_to_num(values - straight.mean() - slope_line(straight))
    return level


def partial_autocorrelation(values: Floats, longest: int) -> Floats:
    """At lags 0 to `longest`, by the Durbin-Levinson recursion."""
    size = fft.next_fast_len(len(values) + longest, real=True)
    covariance = fft.irfft(periodogram(np.pad(_detrended(values), (0, size - len(values)))), size)[: longest + 1]
    partial, weights, variance = np.ones(longest + 1), np.zeros(longest), covariance[0] * (1 + 1e-6) + 1e-300
    for lag in range(1, longest + 1):
        earlier = weights[: lag - 1]
        partial[lag] = (covariance[lag] - earlier @ covariance[lag - 1 : 0 : -1]) / variance
        earlier -= partial[lag] * earlier[::-1]
        weights[lag - 1] = partial[lag]
        variance *= 1 - partial[lag] ** 2
    return partial
