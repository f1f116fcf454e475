"""Days whose pattern runs early or late, by curve registration with a matched filter.

The shape of a day changes with the seasons, so the usual day only proposes the cuts. Each is then measured between the
days on either side of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pdrpca._arrays import Floats, Ints
from pdrpca._model.changes.daily import DayGrid
from pdrpca._model.changes.edges import EDGES, EdgeDetector, window_means
from pdrpca._model.faults.detector import Candidate, Veto
from pdrpca._model.stats.partition import cuts_of, in_batches, partition
from pdrpca._model.stats.robust import TINY, nan_to_zero, nearest_quantile

Spectra: TypeAlias = NDArray[Any]
"""Complex, with the harmonics of a day on the last axis."""


@dataclass(frozen=True)
class ClockLimits:
    """A misfit is 1 less the correlation of two days."""

    n_lags: int = 96
    n_harmonics: int = 11
    fewest_steps: int = 8
    least_share_read: float = 0.7
    # Optimal partitioning with a truncated negative log-likelihood.
    likelihood_weight: float = 4.0
    most_loss: float = 3.0
    penalty: float = 4.0
    least_hours: float = 0.4
    hour_slack: float = 0.35
    """Clocks are mostly wrong by whole hours, so a delay this near to one is taken for it, and any other for a half."""
    most_left: float = 0.3
    """Of the extra misfit between the two sides of an edge, the share that may be left once one is moved."""
    most_missed: float = 0.5
    """The share of its delay by which a whole stretch may differ from it."""
    least_first_share: float = 0.2
    """The clock is taken to be right at first, if it was so for this share of the days."""
    usual_reach: int = 70
    """The usual day is that of so many days to either side, so that it follows the seasons."""
    far_cost: float = 0.2
    """The misfit that half a day costs, as a day with two peaks fits itself then almost as well."""


CLOCKS = ClockLimits()
_HOURS = 24


def has_clock(grid: DayGrid) -> bool:
    return grid.is_calendar and grid.length >= CLOCKS.fewest_steps and grid.count >= EDGES.fewest_days


def clock_detectors(stations: Sequence[Floats], grid: DayGrid) -> list[ClockDetector]:
    detectors = []
    for batch in in_batches(stations, CLOCKS.n_lags * grid.count):
        spectra = [_whitened(_spectra(values, grid), grid.week) for values in batch]
        misfits = np.stack([_misfits(own, _usual(own, grid.week)) for own in spectra], axis=1)
        misfits += _far_costs()
        losses = CLOCKS.likelihood_weight * np.log(misfits / misfits.min(axis=2, keepdims=True))
        paths = partition(np.minimum(losses, CLOCKS.most_loss), CLOCKS.penalty)
        detectors += [ClockDetector(own, path, grid) for own, path in zip(spectra, paths, strict=True)]
    return detectors


def _spectra(values: Floats, grid: DayGrid) -> Spectra:
    """Of each day's changes from step to step; zero where too little was read."""
    read = np.flatnonzero(~np.isnan(values))
    counts = np.bincount((read + grid.lead) // grid.length, minlength=grid.count)
    # The root gives the quiet hours a say: dawn tells the time better than a cloudy noon.
    roots = np.sqrt(np.maximum(values[read] - nearest_quantile(values, 0.01), 0))
    changes = np.diff(np.interp(np.arange(-1, grid.size), read, roots)) if len(read) else values
    spectra = fft.rfft(nan_to_zero(grid.fold(changes)))[:, 1 : min(CLOCKS.n_harmonics, (grid.length - 1) // 2) + 1]
    return _of_unit_size(spectra * (counts >= CLOCKS.least_share_read * counts.max())[:, None]).astype(np.complex64)


def _of_unit_size(spectra: Spectra) -> Spectra:
    sizes = np.sqrt((spectra.real**2 + spectra.imag**2).sum(axis=-1, keepdims=True))
    unit: Spectra = spectra / np.where(sizes > 0, sizes, 1)
    return unit


def _whitened(spectra: Spectra, week: int) -> Spectra:
    """Each harmonic counts by the inverse of how much it changes from week to week."""
    noise = np.abs(spectra[week:] - spectra[:-week]).mean(axis=0)
    return _of_unit_size(spectra / (noise + 0.1 * noise.mean() + TINY))


def _usual(spectra: Spectra, week: int) -> Spectra:
    """The sum of the other days of each day's weekday, within reach."""
    usual, reach = np.empty_like(spectra), CLOCKS.usual_reach // week
    for weekday in range(week):
        own = spectra[weekday::week]
        totals, places = np.cumsum(np.concatenate([0 * own[:1], own]), axis=0), np.arange(len(own))
        usual[weekday::week] = (
            totals[np.minimum(places + reach + 1, len(own))] - totals[np.maximum(places - reach, 0)] - own
        )
    return usual


def _misfits(later: Spectra, earlier: Spectra) -> Floats:
    """With the lag by which `later` runs late on the last axis. Never quite zero, as its logarithm is taken."""
    cross = np.zeros((*later.shape[:-1], CLOCKS.n_lags // 2 + 1), np.complex64)
    cross[..., 1 : later.shape[-1] + 1] = _of_unit_size(later) * _of_unit_size(earlier).conj()
    misfits: Floats = 1.001 - fft.irfft(cross) * (CLOCKS.n_lags / 2)
    return misfits


def _far_costs() -> Floats:
    return (CLOCKS.far_cost * (_in_hours(np.arange(CLOCKS.n_lags)) / 12) ** 2).astype(np.float32)


def _in_hours(lags: Floats | Ints) -> Floats:
    """The shorter way round the day. All that is near half a day counts as late, so that its sign is steady."""
    earliest = _HOURS / 2 - 0.6
    hours: Floats = (lags * (_HOURS / CLOCKS.n_lags) + earliest) % _HOURS - earliest
    return hours


class ClockDetector(EdgeDetector):
    """Sizes are hours by which the pattern runs late."""

    def __init__(self, spectra: Spectra, path: Ints, grid: DayGrid) -> None:
        cuts = cuts_of(path)
        is_large = np.abs(_in_hours(path[cuts] - path[cuts - 1])) > CLOCKS.least_hours / 2
        super().__init__(np.flatnonzero(spectra.any(axis=1)), cuts[is_large])
        self.spectra, self.grid = spectra[self.days], grid

    @cached_property
    def _registration(self) -> tuple[Floats, Floats, Floats]:
        """Width x cut: the best lag between the two sides, and their misfit with it and without."""
        misfits = _misfits(*window_means(self.spectra)[::-1])
        lags = (misfits + _far_costs()).argmin(axis=2)[..., None]
        before, at, after = np.take_along_axis(misfits, (lags + np.arange(-1, 2)) % CLOCKS.n_lags, 2).transpose(2, 0, 1)
        vertex = (before - after) / np.maximum(2 * (before - 2 * at + after), TINY)
        return _in_hours(lags[..., 0] + vertex.clip(-0.5, 0.5)), at, misfits[..., 0]

    @property
    def jumps(self) -> Floats:
        return self._registration[0]

    @property
    def least_size(self) -> float:
        """About half a step cannot be undone."""
        return max(CLOCKS.least_hours, 0.6 * _HOURS / self.grid.length)

    def edge_size(self, cut: int, length: int) -> float:
        """The median over the windows of whole weeks that fit, as one may hold a holiday."""
        n_widths = int(np.searchsorted(EDGES.widths, length, "right"))
        return float(np.median(self.jumps[min(1, n_widths - 1) : n_widths, cut]))

    def slack(self, cut: int) -> float:
        """Three days may be a weekend, which looks late."""
        return float(self.scales[0, cut])

    def _width(self, length: int) -> int:
        return min(int(np.searchsorted(EDGES.widths, length, "right")) - 1, 2)

    def vetoes(self) -> Sequence[Veto]:
        return self.is_small, self.is_gradual, self.is_unmatched, self._has_another_shape

    def _has_another_shape(self, segment: Candidate) -> bool:
        """In the holidays people get up later, but their day is not the same one moved."""
        moved, unmoved = (own[self._width(segment.length)] for own in self._registration[1:])
        edges = list(self.edges(segment))
        usual = np.median(moved)
        return bool(moved[edges].mean() - usual > CLOCKS.most_left * (unmoved[edges].mean() - usual))

    def delays(self) -> Ints:
        """For each place, the steps by which the clock is late."""
        found, length = self.detect(), self.grid.length
        delays = self._summed([own for own in found if not self.returns(own)])
        # One edge that is missed would leave all the later days wrong, so each stretch must show its delay as a whole.
        for start, stop in pairwise([*cuts_of(delays), self.count]):
            misfits = _misfits(self.spectra[start:stop].sum(axis=0), self.spectra[delays == 0].sum(axis=0))
            lag = delays[start] * CLOCKS.n_lags / length
            if abs(_in_hours(misfits.argmin() - lag)) > CLOCKS.most_missed * abs(_in_hours(lag)):
                delays[start:stop] = 0
        delays += self._summed([own for own in found if self.returns(own)])
        if found and np.mean(delays == 0) < CLOCKS.least_first_share:
            distinct, counts = np.unique(delays, return_counts=True)
            delays -= distinct[counts.argmax()]
        wrapped: Ints = (delays + length // 2) % length - length // 2
        return wrapped

    def _summed(self, segments: list[Candidate]) -> Ints:
        delays = np.zeros(self.count, np.int64)
        for own in segments:
            is_whole = abs(own.size - round(own.size)) < CLOCKS.hour_slack or self.grid.length <= _HOURS
            hours = round(own.size) if is_whole else np.floor(own.size) + 0.5
            delays[own.places] += round(hours * self.grid.length / _HOURS)
        return delays
