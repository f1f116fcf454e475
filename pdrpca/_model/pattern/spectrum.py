"""A stationary model of a series: its power spectrum, fitted by Whittle's likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pdrpca._arrays import Floats
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.sequences import odd


@dataclass(frozen=True)
class SpectrumSettings:
    # The envelope's freedom: a few bumps, one more for so many steps, and never more than this.
    min_bumps: int = 3
    steps_per_bump: int = 30
    max_bumps: int = 16
    # Without this, a logarithmic axis would give all the fast frequencies one or two bumps.
    linear_part: int = 5
    min_padding: int = 16
    updates: int = 12
    rough_updates: int = 5
    # Plain multiplicative updates creep; longer steps get as far in fewer.
    over_relaxation: float = 1.5
    # For how many repeats a departure from the usual pattern may last.
    cycle_memories: tuple[int, ...] = (2, 8, 40)
    rhythm_memories: tuple[int, ...] = (2, 10)
    # The repeats of a rhythm that a series must span to show the short memory, and the long one.
    repeats_for_memories: tuple[float, float] = (1.5, 3)
    # The slowest tenth of the frequencies keeps at least half of the power of the next tenth.
    slow_part: int = 10
    min_slow_power: float = 0.5


_SETTINGS = SpectrumSettings()
_ENOUGH_FREQUENCIES = 2**12


class Spectra:
    """A family of spectra: smooth envelopes, each times a comb with teeth at the harmonics of one rhythm."""

    def __init__(self, layout: Layout) -> None:
        # The transform wraps around, so a cycle of padding keeps the two ends apart.
        self.length: int = fft.next_fast_len(layout.size + max(layout.n_phases, _SETTINGS.min_padding), real=True)
        frequencies = fft.rfftfreq(self.length)
        # Bumps evenly spaced on this axis resolve both slow drifts and fast noise.
        axis = np.log(frequencies + 1 / self.length) + _SETTINGS.linear_part * frequencies
        count = min(_SETTINGS.max_bumps, _SETTINGS.min_bumps + layout.size // _SETTINGS.steps_per_bump)
        axis = (axis - axis[0]) * ((count - 1) / (axis[-1] - axis[0]))
        # Eased, so that a weak bump is not swamped by the edge of a strong one.
        self._axis = np.floor(axis) + np.sin(np.pi / 2 * (axis % 1)) ** 2
        # A long series has far more fast frequencies than the fit needs, so they are thinned.
        slow = min(len(axis), _ENOUGH_FREQUENCIES // 4)
        stride = odd(len(axis) // _ENOUGH_FREQUENCIES)
        self._used = np.r_[:slow, slow : len(axis) : stride]
        self._bumps = np.maximum(1 - np.abs(self._axis[self._used] - np.arange(count)[:, None]), 0)
        combs = [np.ones_like(frequencies)]
        for length, memories in _rhythms(layout):
            cosine = np.cos(2 * np.pi * length * frequencies)
            for decay in np.exp(-1 / np.array(memories)):
                combs.append((1 - decay**2) / (1 + decay**2 - 2 * decay * cosine))
        self._combs = np.array(combs)
        self._used_combs = self._combs.take(self._used, axis=1)

    @staticmethod
    def of(layout: Layout) -> Spectra:
        """Short series that are folded alike share one family."""
        return _shared(layout) if layout.size <= _ENOUGH_FREQUENCIES else Spectra(layout)

    def padded(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([values, np.zeros(self.length - len(values), values.dtype)])

    def fit(self, power: Floats, is_rough: bool = False) -> Floats:
        """The member of the family that best explains a periodogram."""
        never_zero = 1e-9 * power.mean() or 1.0
        power = power[self._used] + never_zero
        combs = self._used_combs
        envelope = (self._bumps @ power) / (self._bumps.sum(axis=1) + 1e-12)
        weights = envelope / np.full((len(combs), 1), len(combs))
        for _ in range(_SETTINGS.rough_updates if is_rough else _SETTINGS.updates):
            fitted = (weights @ self._bumps * combs).sum(axis=0)
            expected = combs / fitted
            ratios = ((expected * (power / fitted)) @ self._bumps.T) / (expected @ self._bumps.T + 1e-300)
            weights *= ratios**_SETTINGS.over_relaxation
        spectrum = np.zeros(len(self._axis))
        for heights, comb in zip(weights, self._combs, strict=True):
            spectrum += comb * np.interp(self._axis, np.arange(len(heights)), heights)
        # Removing a level leaves a dip at the slowest frequencies, which is no property of the series.
        slow = len(spectrum) // _SETTINGS.slow_part + 1
        spectrum[:slow] = np.maximum(spectrum[:slow], _SETTINGS.min_slow_power * spectrum[slow : 2 * slow].mean())
        return spectrum


_shared = lru_cache(maxsize=1)(Spectra)


def _rhythms(layout: Layout) -> list[tuple[float, tuple[int, ...]]]:
    found: list[tuple[float, tuple[int, ...]]] = (
        [(layout.period, _SETTINGS.cycle_memories)] if layout.period > 1 else []
    )
    for length in layout.rhythms:
        shown = sum(layout.size >= repeats * length for repeats in _SETTINGS.repeats_for_memories)
        if shown:
            found.append((length, _SETTINGS.rhythm_memories[:shown]))
    return found


def periodogram(values: Floats) -> Floats:
    transform = fft.rfft(values)
    power: Floats = (transform.real**2 + transform.imag**2) / len(values)
    return power


def filtered(values: Floats, response: Floats) -> Floats:
    result: Floats = fft.irfft(fft.rfft(values) * response, len(values), overwrite_x=True)
    return result


def whitener(spectrum: Floats, length: int) -> Floats:
    """The response of the causal filter that turns the series into its one-step forecast errors."""
    cepstrum = fft.irfft(np.log(spectrum), length)
    cepstrum[length // 2 + 1 :] = 0
    cepstrum[0] /= 2
    if length % 2 == 0:
        cepstrum[length // 2] /= 2
    response: Floats = np.exp(-fft.rfft(cepstrum))
    return response
