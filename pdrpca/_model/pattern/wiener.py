"""Taking the noise out of a profile that was averaged over a few folds only.

The profile is split into the mean day and the ways in which the days differ from it, such as a weekend's. Each
frequency of each is kept as far as it stands out of the noise: a Wiener filter. So like days pool their readings.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import TINY, winsorise
from pdrpca._model.stats.sequences import fold_rows


@dataclass(frozen=True)
class WienerSettings:
    # Smoothing moves the mean day by no more than this many of its standard errors, so sharp edges stay.
    max_smoothing: float = 2.0
    # The noise is overrated by this factor, since the ways in which the days differ were picked to fit it too.
    noise_inflation: float = 1.6
    # A frequency's power is judged with its neighbours', unless this share of its own is more.
    own_share: float = 0.25
    largest_ratio: float = 100.0
    min_phases: int = 4


_SETTINGS = WienerSettings()


def smoothed(mean: Floats, deviations: Floats, error: Floats, day: int) -> tuple[Floats, Floats]:
    """The profile, and the share of its noise that it has kept.

    `error` is the standard error of `mean` at each phase. `deviations` are station x fold x phase, NaN-free, and
    scaled so that each fold is a sample of the noise in `mean`.
    """
    count, n_days = len(mean), mean.shape[1] // day
    if day < _SETTINGS.min_phases:
        return mean, np.ones(count)
    days, samples = fold_rows(mean, day), deviations.reshape(count, -1, n_days, day)
    common, unit = (
        days.mean(axis=1, keepdims=True),
        np.sqrt(np.square(fold_rows(error, day)).mean(axis=1, keepdims=True)),
    )
    filtered, kept = _wiener(common, samples.mean(axis=2), 1.0)
    profile = common + winsorise(filtered - common, _SETTINGS.max_smoothing * unit / np.sqrt(n_days))
    if n_days > 1:
        contrasts = (days - common) / unit
        _, ways = np.linalg.eigh(contrasts @ contrasts.swapaxes(1, 2))
        noise = (samples - samples.mean(axis=2, keepdims=True)).reshape(count, -1, day) / unit
        filtered, also_kept = _wiener(
            ways.swapaxes(1, 2) @ contrasts, noise, _SETTINGS.noise_inflation * n_days / (n_days - 1)
        )
        profile, kept = profile + ways @ filtered * unit, (kept + n_days * also_kept) / n_days
    return profile.reshape(mean.shape), np.minimum(kept, 1)


def _wiener(curves: Floats, noise: Floats, weight: float) -> tuple[Floats, Floats]:
    """`curves` and the samples of their `noise` are station x any x phase."""
    spectrum = fft.rfft(curves)
    noise_power = weight * _power(fft.rfft(noise)).mean(axis=1, keepdims=True)
    ratio = np.minimum(_power(spectrum) / (noise_power + TINY**2), _SETTINGS.largest_ratio)
    kept = 1 - 1 / np.maximum(np.maximum(_local_mean(ratio), _SETTINGS.own_share * ratio), 1)
    if curves.shape[1] == 1:
        kept[..., 0] = 1
    return fft.irfft(spectrum * kept, curves.shape[2]), kept.mean(axis=(1, 2))


def _power(spectrum: NDArray[np.complex128]) -> Floats:
    power: Floats = spectrum.real**2 + spectrum.imag**2
    return power


def _local_mean(values: Floats) -> Floats:
    """Over a window that widens with the frequency."""
    places = np.arange(values.shape[-1])
    reach = 2 + places // 4
    low, high = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(places))
    totals = np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)], axis=-1)
    mean: Floats = (totals[..., high] - totals[..., low]) / (high - low)
    return mean
