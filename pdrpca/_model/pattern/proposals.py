"""Lengths that may be a series' period, from its partial autocorrelation and its spectrum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pdrpca._arrays import Floats
from pdrpca._model.pattern.spectrum import periodogram
from pdrpca._model.pattern.usual import running_median
from pdrpca._model.stats.sequences import interpolate_gaps, linear_trend


@dataclass(frozen=True)
class ProposalSettings:
    min_cycles: int = 3
    # The recursion's cost is quadratic in this; the spectrum finds longer periods.
    longest_lag: int = 1000
    lags_tried: int = 4
    # Padding places a peak between the plain transform's frequencies.
    padding: int = 4
    # A peak is compared with the median of so many frequencies around it, and is plain at so many times that.
    background_width: int = 41
    min_prominence: int = 15


_SETTINGS = ProposalSettings()
MULTIPLES = (1, 2, 3, 4)
"""The strongest peak may be a harmonic, so these multiples of its length are tried."""


def proposed_lengths(values: Floats) -> list[int]:
    longest = len(values) // _SETTINGS.min_cycles
    if longest < 2:
        return []
    partial = partial_autocorrelation(values, min(longest, _SETTINGS.longest_lag))
    lengths = {int(lag) + 2 for lag in np.argsort(partial[2:])[-_SETTINGS.lags_tried :]}
    # A smooth season in much noise leaves no spike in the partial autocorrelation, but it does in the spectrum.
    lengths |= {round(times * length) for length in _spectral_peaks(values, longest) for times in MULTIPLES}
    return sorted(length for length in lengths if 2 <= length <= longest)


def _spectral_peaks(values: Floats, longest: int) -> list[float]:
    """The lengths of the most prominent peak, and of the highest plain one."""
    size = fft.next_fast_len(_SETTINGS.padding * len(values), real=True)
    power = _padded_periodogram(values, size)
    background = running_median(power[:: _SETTINGS.padding], _SETTINGS.background_width).repeat(_SETTINGS.padding)
    prominence = power / (background[: len(power)] + 1e-6 * power.max() + 1e-300)
    slowest = int(np.ceil(size / longest))
    rankings = prominence, power * (prominence > _SETTINGS.min_prominence)
    return [size / (slowest + int(ranking[slowest:].argmax())) for ranking in rankings]


def _padded_periodogram(values: Floats, size: int) -> Floats:
    straight = interpolate_gaps(values)
    detrended = np.nan_to_num(values - straight.mean() - linear_trend(straight))
    return periodogram(np.pad(detrended, (0, size - len(values))))


def partial_autocorrelation(values: Floats, longest: int) -> Floats:
    """At lags 0 to `longest`, by the Durbin-Levinson recursion."""
    size = fft.next_fast_len(len(values) + longest, real=True)
    covariance = fft.irfft(_padded_periodogram(values, size), size)[: longest + 1]
    partial = np.ones(longest + 1)
    weights = np.zeros(longest)
    # A trace of noise keeps an exact pattern from dividing by zero.
    variance = covariance[0] * (1 + 1e-6) + 1e-300
    for lag in range(1, longest + 1):
        earlier = weights[: lag - 1]
        partial[lag] = (covariance[lag] - earlier @ covariance[lag - 1 : 0 : -1]) / variance
        earlier -= partial[lag] * earlier[::-1]
        weights[lag - 1] = partial[lag]
        variance *= 1 - partial[lag] ** 2
    return partial
