"""The Gaussian process's prior mean: a trend, and as much of the profile as is more than chance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pdrpca._arrays import Floats
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.sequences import interpolate_gaps, linear_trend, moving_mean


@dataclass(frozen=True)
class ShrinkageSettings:
    min_cycles: int = 4
    nearby_harmonics: int = 9
    # How far a harmonic's own power counts beside that of its neighbours.
    own_weight: float = 0.3
    # The Gaussian process restores what is shrunk too far, but cannot take out noise.
    noise_allowance: float = 1.5


_SETTINGS = ShrinkageSettings()


def steady_part(values: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """The whole, and its trend alone. A straight trend counts as far as it explains the level."""
    departures = interpolate_gaps(values - profile(layout.fold(values))[layout.phase, 0])
    level = moving_mean(departures, layout.n_phases, ends="nearest")
    line = linear_trend(departures)
    trend = line * min(line.var() / (level.var() + 1e-12), 1) ** 2
    # With the level left in, each phase's median would depend on which of its cycles are missing.
    shape = _shrunk_profile(layout.fold(values - level), layout.n_phases // layout.shortest)
    return trend + shape[layout.phase], trend + shape.mean()


def _shrunk_profile(matrix: Floats, days_a_cycle: int) -> Floats:
    """By Wiener's filter. Even and odd cycles differ by chance alone, which shows each harmonic's noise."""
    whole = profile(matrix)[:, 0]
    if matrix.shape[1] < _SETTINGS.min_cycles:
        return whole
    halves = profile(matrix[:, ::2]) - profile(matrix[:, 1::2])
    harmonics, noise = fft.rfft(whole), np.abs(fft.rfft(halves[:, 0] / 2)) ** 2
    power, numbers = np.abs(harmonics) ** 2, np.arange(len(harmonics))
    is_daily = numbers % days_a_cycle == 0
    for alike in (is_daily & (numbers > 0), ~is_daily):
        if alike.any():
            expected = _SETTINGS.own_weight * power[alike] + (1 - _SETTINGS.own_weight) * _nearby_mean(power[alike])
            chance = _SETTINGS.noise_allowance * _nearby_mean(noise[alike]) / (expected + np.finfo(float).tiny)
            harmonics[alike] *= np.maximum(1 - chance, 0)
    shrunk: Floats = fft.irfft(harmonics, len(whole))
    return shrunk


def _nearby_mean(powers: Floats) -> Floats:
    means: Floats = np.maximum(moving_mean(powers, _SETTINGS.nearby_harmonics), 0)
    return means
