"""How much of each station's departure from its usual pattern the other stations explain."""

from __future__ import annotations

import numpy as np
from scipy import fft

from pdrpca._arrays import Bools, Floats
from pdrpca._model.pattern.bridge import Bridge
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE

# Stations are related in different ways from step to step and from week to week, so each band has its own regression.
_BAND_EDGES = (4, 16, 64, 256)
# Each round fills the gaps better, and so regresses better.
_ROUNDS = 3
# In units of the 90th percentile of what the other stations leave unexplained.
_FAULT = 8
# A fault makes its peers look wrong too, so a pass takes only surprises this near the step's largest.
_NEARLY_WORST = 0.7
_FAULT_PASSES = 3
# Departures last, so only one step in so many is new evidence.
_STEPS_PER_DEPARTURE = 16
# Keeps twin stations from making the inverse singular.
_LEAST_RIDGE = 0.01


def explained(departures: Floats, layout: Layout) -> tuple[Floats, Floats, Bools]:
    """The departures with gaps and faults filled, the part of each that the others explain, and the faults."""
    effects, doubtful = np.zeros_like(departures), np.zeros(departures.shape, bool)
    complete: Floats
    for round_ in range(_ROUNDS):
        own = np.where(doubtful, np.nan, departures) - effects
        complete = effects + [Bridge.across(row, layout).values for row in own]
        if not round_:
            complete, doubtful = _without_faults(complete)
        effects = _by_band(complete)
    return complete, effects, doubtful


def _without_faults(departures: Floats) -> tuple[Floats, Bools]:
    """Replace what one station alone reports, worst first, so that a fault is not passed on to the others."""
    doubtful = np.zeros(departures.shape, bool)
    for _ in range(_FAULT_PASSES):
        expected = _from_others(departures, departures.shape[1] / _STEPS_PER_DEPARTURE)
        surprise = np.abs(departures - expected)
        surprise /= np.quantile(surprise, 0.9, axis=1, keepdims=True) + LEAST_SCALE
        surprise *= np.abs(departures) > np.abs(expected)
        faults = (surprise > _FAULT) & (surprise > _NEARLY_WORST * surprise.max(axis=0))
        departures, doubtful = np.where(faults, expected, departures), doubtful | faults
    return departures, doubtful


def _by_band(departures: Floats) -> Floats:
    size = departures.shape[1]
    length = fft.next_fast_len(size + 2 * _BAND_EDGES[-1], real=True)
    frequencies, transform = fft.rfftfreq(length), fft.rfft(departures, length)
    slower = [
        np.ones_like(frequencies),
        *(1 / (1 + (frequencies * edge) ** 4) for edge in _BAND_EDGES),
        0 * frequencies,
    ]
    effects = np.zeros_like(departures)
    for band in -np.diff(slower, axis=0):
        effects += _from_others(fft.irfft(transform * band, length)[:, :size], size * band.mean())
    return effects


def _from_others(table: Floats, independent_steps: float) -> Floats:
    """Each row's ridge regression on all the other rows, from one inverse."""
    sizes = np.sqrt(np.square(table).mean(axis=1, keepdims=True)) + LEAST_SCALE
    scaled = table / sizes
    ridge = _LEAST_RIDGE + 2 * len(table) / independent_steps
    precision = np.linalg.inv(scaled @ scaled.T / table.shape[1] + ridge * np.eye(len(table)))
    expected: Floats = table - sizes * (precision @ scaled) / np.diag(precision)[:, None]
    return expected
