"""Low-rank completion of the station x day x hour tensor.

It finds which other days resemble this one at the stations that are working, and so can fill a holiday.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.stats.robust import LEAST_SCALE


@dataclass(frozen=True)
class TensorLimits:
    # Blocks keep the cost linear, and let what the days have in common change with the time of year.
    block_stations: int = 128
    block_days: int = 32
    block_hours: int = 288
    reweightings: int = 16
    gradient_steps: int = 5
    """Of conjugate gradients, after each reweighting."""
    noise_share: float = 0.7
    """Directions weaker than this share of the median one are all penalised alike, or the weakest would rule."""
    # The tensor's weight in a fill is a half at this much evidence, which grows slower than the rows that give it.
    half_weight: float = 6.5
    evidence_power: float = 0.6


TENSOR = TensorLimits()


def completed_tensor(guess: Floats, missing: Bools, day: int, first_hour: int) -> Floats:
    """Station x step, with the `missing` entries of `guess` re-estimated."""
    count, size = guess.shape
    ends = ((0, 0), (first_hour, -(first_hour + size) % day))
    # Measured from its low point, a station's day can be a multiple of another day.
    low = np.quantile(guess, 0.01, axis=1, keepdims=True)
    spread = guess.std(axis=1, keepdims=True) + LEAST_SCALE
    tensor = np.pad((guess - low) / spread, ends).reshape(count, -1, day)
    unknown = np.pad(missing, ends, constant_values=True).reshape(tensor.shape)
    cuts = map(_slices, tensor.shape, (TENSOR.block_stations, TENSOR.block_days, TENSOR.block_hours))
    for block in itertools.product(*cuts):
        if unknown[block].any():
            tensor[block] = _completed(tensor[block], unknown[block])
    completed: Floats = low + spread * tensor.reshape(count, -1)[:, first_hour : first_hour + size]
    return completed


def tensor_weight(stations: int, day: int) -> float:
    """The tensor's share of a fill. It grows with the number of rows from which each day's likeness is learned."""
    rows = min(stations, TENSOR.block_stations) * min(day, TENSOR.block_hours)
    evidence = (rows / TENSOR.block_days) ** TENSOR.evidence_power
    return float(evidence / (evidence + TENSOR.half_weight))


def _slices(size: int, longest: int) -> list[slice]:
    edges = np.linspace(0, size, math.ceil(size / longest) + 1).round().astype(int)
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def _completed(tensor: Floats, unknown: Bools) -> Floats:
    """Iteratively reweighted least squares, which penalises the weak singular directions of all three unfoldings."""
    tensor = tensor.copy()
    for _ in range(TENSOR.reweightings):
        penalties = [_penalty(np.moveaxis(tensor, axis, 0).reshape(size, -1)) for axis, size in enumerate(tensor.shape)]
        residual = direction = -_applied(penalties, tensor) * unknown
        energy = np.vdot(residual, residual)
        for _ in range(TENSOR.gradient_steps):
            response = _applied(penalties, direction) * unknown
            curvature = np.vdot(direction, response)
            if not 0 < 1e-12 * energy < curvature:
                break
            tensor += energy / curvature * direction
            residual = residual - energy / curvature * response
            previous, energy = energy, np.vdot(residual, residual)
            direction = residual + energy / previous * direction
    return tensor


def _penalty(unfolding: Floats) -> Floats:
    variances, directions = np.linalg.eigh(unfolding @ unfolding.T / unfolding.shape[1])
    noise = max(TENSOR.noise_share * np.median(variances[-min(unfolding.shape) :]), LEAST_SCALE)
    penalty: Floats = (directions / (np.maximum(variances, 0) + noise) ** 2) @ directions.T
    return penalty


def _applied(penalties: list[Floats], tensor: Floats) -> Floats:
    stations, days, hours = penalties
    total: Floats = (stations @ tensor.reshape(len(tensor), -1)).reshape(tensor.shape) + days @ tensor + tensor @ hours
    return total
