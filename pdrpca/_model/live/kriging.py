"""The residual in a gap: its mean under a Gaussian model, given a fixed handful of stretches around it.

Near the gap's edges the stretches are single readings, and farther off they are means over ever more. Others lie a day
or a week away. So each fill is one small linear system, and any number of them are solved as a stack.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import TINY, nan_to_zero
from pdrpca._model.stats.sequences import last_true, next_true


@dataclass(frozen=True)
class KrigingSettings:
    # An autocovariance from this many readings is half drawn towards a plain exponential decay.
    prior_readings: int = 100
    # Variance that no fit to the remembered readings can show: the level's drift since, as a share of the whole.
    drift_share: float = 0.02
    drift_blocks: int = 10
    # Keeps the system solvable where stretches overlap.
    nugget: float = 1e-3
    stretches_before: int = 6
    stretches_after: int = 5


_SETTINGS = KrigingSettings()
_FILLS_AT_ONCE = 256
_NOWHERE = -(2**40)


def autocovariance(residual: Floats, pace: Pace) -> Floats:
    """At the lags from 0 to `pace.lookback`, beyond which it is zero. It is positive definite."""
    known = ~np.isnan(residual)
    count = np.maximum(known.sum(axis=1, keepdims=True), 1)
    plain, pairs = nan_to_zero(residual), np.maximum((known[:, 1:] & known[:, :-1]).sum(axis=1, keepdims=True), 1)
    variance = np.square(plain).sum(axis=1, keepdims=True) / count + TINY
    roughness = np.square(nan_to_zero(np.diff(residual))).sum(axis=1, keepdims=True) / pairs
    memory = np.clip(1 - roughness / (2 * variance), 0.01, 0.995)
    lags = np.arange(pace.lookback + 1)
    decay = np.exp(np.log(memory) * lags)

    size = fft.next_fast_len(pace.memory_length + pace.lookback, real=True)
    spectrum = fft.rfft(_decayed_into_gaps(plain, known, decay), size)
    seen = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, : pace.lookback + 1]
    seen *= variance / (seen[:, :1] + TINY)
    trust = count / (count + _SETTINGS.prior_readings)
    drift = _SETTINGS.drift_share * np.exp(-lags / (_SETTINGS.drift_blocks * pace.block))
    covariance: Floats = (trust * seen + variance * ((1 - trust) * decay + drift)) * _taper(pace.lookback)
    return covariance


def _decayed_into_gaps(values: Floats, known: Bools, decay: Floats) -> Floats:
    """Zeros in the gaps would make a smooth series look rough. This is the exact bridge of an autoregression."""
    size, longest = values.shape[1], decay.shape[1] - 1
    stations, places = np.nonzero(~known)
    before, after = last_true(known)[stations, places], next_true(known)[stations, places]
    left = decay[stations, np.minimum(places - before, longest)] * (before >= 0)
    right = decay[stations, np.minimum(after - places, longest)] * (after < size)
    filled = values.copy()
    from_left, from_right = (
        left * (1 - right**2) * values[stations, before],
        right * (1 - left**2) * values[stations, after % size],
    )
    filled[stations, places] = (from_left + from_right) / (1 - np.square(left * right))
    return filled


@cache
def _taper(reach: int) -> Floats:
    """Bohman's window, which keeps a covariance positive definite."""
    share = np.linspace(0, 1, reach + 1)
    window: Floats = (1 - share) * np.cos(np.pi * share) + np.sin(np.pi * share) / np.pi
    return window


class FillSites(NamedTuple):
    """For each fill, places in its station's row of residuals."""

    stations: Ints
    places: Ints
    stops: Ints
    """Nothing from here on may be used."""
    before: Ints
    after: Ints
    """The nearest residuals that are known. Where there is none, far before the start."""

    @classmethod
    def around(cls, residual: Floats, stations: Ints, places: Ints, stops: Ints) -> FillSites:
        known, size = ~np.isnan(residual), residual.shape[1]
        inside = np.minimum(places, size - 1)
        before, after = last_true(known)[stations, inside], next_true(known)[stations, inside]
        return cls(
            stations,
            places,
            stops,
            before,
            np.where((after < np.minimum(stops, size)) & (places < size), after, _NOWHERE),
        )


def kriged(residual: Floats, integral: Floats, gaps: FillSites, own: Ints, pace: Pace) -> tuple[Floats, Floats, Floats]:
    """The mean and the standard deviation of each fill, and the sum of its weights.

    `integral` is the whole fleet's `twice_summed` covariance, and `own` each fill's row in it.
    """
    stations, places, stops, before, after = gaps
    is_known, width = ~np.isnan(residual), residual.shape[1]
    totals = np.zeros((2, len(residual), width + 1))
    np.cumsum([np.where(is_known, residual, 0), is_known], axis=2, out=totals[:, :, 1:])
    edges = np.minimum(np.maximum(_stretches(places, before, after, pace), 0), stops[:, None])
    sums, count = np.diff(totals[:, stations[:, None], np.minimum(edges, width)], axis=1)[:, 0]
    means, (starts, ends) = sums / np.maximum(count, 1), edges

    # Far beyond the readings every covariance is zero, so one far place stands for all.
    places = np.minimum(places, integral.shape[1] - 2)
    mean, deviation, total = np.empty((3, len(places)))
    for first in range(0, len(places), _FILLS_AT_ONCE):
        some = slice(first, first + _FILLS_AT_ONCE)
        weights, left = _weights(integral, own[some], places[some], starts[some], ends[some], count[some])
        mean[some], deviation[some], total[some] = (
            (weights * means[some]).sum(axis=1),
            np.sqrt(left),
            weights.sum(axis=1),
        )
    return mean, deviation, total


@cache
def _edges(count: int, longest: int) -> Ints:
    """Distances from a gap's edge that bound `count` stretches: two single readings, then ever longer ones."""
    far = np.maximum(np.geomspace(2, longest, count - 1).round(), np.arange(2, count + 1))
    return np.append([0, 1], far).astype(np.int64)


def _stretches(places: Ints, before: Ints, after: Ints, pace: Pace) -> tuple[Ints, Ints]:
    back, ahead = _edges(_SETTINGS.stretches_before, 3 * pace.block), _edges(_SETTINGS.stretches_after, pace.block)
    lag, half = pace.shortest_lag, pace.shortest_lag // 48
    around = np.array([places] * 4 + [before] * 2 + [after] * 2).T
    seasonal = around + np.array([-lag, lag, -2 * lag, -pace.longest_lag, -lag, lag, -lag, lag])
    before, after = before[:, None] + 1, after[:, None]
    starts = np.concatenate([before - back[1:], after + ahead[:-1], seasonal - half], axis=1)
    ends = np.concatenate([before - back[:-1], after + ahead[1:], seasonal + half + 1], axis=1)
    return starts, ends


def twice_summed(covariance: Floats, pace: Pace) -> Floats:
    """G at each distance, such that G(d + 1) - 2 G(d) + G(d - 1) is the covariance at d."""
    padded = np.zeros((len(covariance), 2 * pace.lookback + pace.refit_interval + 2))
    padded[:, 1 : covariance.shape[1] + 1] = covariance
    padded[:, 1] /= 2
    return np.cumsum(np.cumsum(padded, axis=1), axis=1)


def _weights(
    integral: Floats, stations: Ints, places: Ints, starts: Ints, ends: Ints, count: Floats
) -> tuple[Floats, Floats]:
    """Each stretch's weight in each fill, and the variance that is left."""
    starts = np.concatenate([starts, places[:, None]], axis=1)
    ends = np.concatenate([ends, places[:, None] + 1], axis=1)
    variance = 2 * integral[stations, 1]
    flat, first = integral.ravel(), (stations * integral.shape[1])[:, None, None]

    def between(one: Ints, other: Ints) -> Floats:
        sums: Floats = flat.take(np.abs(one[:, :, None] - other[:, None, :]) + first)
        return sums

    across = between(ends, starts)
    lengths = np.maximum(ends - starts, 1)
    share = np.concatenate([count > 0, np.ones((len(count), 1), bool)], axis=1) / lengths
    joint = (across + across.swapaxes(1, 2) - between(starts, starts) - between(ends, ends)) * share[:, :, None]
    joint *= share[:, None, :]
    system, link = joint[:, :-1, :-1], joint[:, :-1, -1]
    # The mean of part of a stretch is a noisy view of the mean of all of it.
    sampling = 1 / np.maximum(count, 1) - 1 / lengths[:, :-1]
    diagonal = np.arange(count.shape[1])
    system[:, diagonal, diagonal] += variance[:, None] * (_SETTINGS.nugget + sampling / 2)
    weights = np.linalg.solve(system, link[..., None])[..., 0]
    return weights, np.maximum(variance - (weights * link).sum(axis=1), _SETTINGS.nugget * variance)
