"""One more component: the cycle's swing wanders, as when a vacation empties the weekdays and spares the weekends.

It is a random walk times the profile. A cycle's difference leaves the last cycle's shocks times the profile, so the
covariance stays banded, and is the same in every cycle.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from pdrpca._arrays import Floats
from pdrpca._model.fill.components import SEASON, Components
from pdrpca._model.stats.robust import LEAST_SCALE


@dataclass(frozen=True, eq=False)
class WithSwing(Components):
    """The swing's shocks come last, and share one variance."""

    loadings: Floats
    """The profile at each step, in units of its own size."""
    cycle: int
    unit_band: Floats
    """What a variance of one adds to the covariance."""

    @classmethod
    def on(cls, profile: Floats, size: int) -> WithSwing:
        cycle = len(profile)
        plain = Components.of(cycle)
        width = plain.filters.shape[1]
        span = 2 * width + cycle
        loadings = np.resize((profile - profile.mean()) / (profile.std() + LEAST_SCALE), max(size, span))

        # Once the filter has run in, the band repeats with the cycle.
        summed = loadings[:span, None] * (np.tri(span) - np.tri(span, k=-cycle))
        traces = np.tril(toeplitz(np.pad(plain.filters[SEASON], (0, span - width)))) @ summed
        steps = np.arange(width + cycle)[:, None]
        start = (traces @ traces.T)[steps, steps + np.arange(width)]
        band = np.vstack([start[:width], np.resize(start[width:], (size, width))])
        return cls(plain.filters, plain.taps, plain.products, loadings[:size], cycle, band[:size])

    def __len__(self) -> int:
        return len(self.filters) + 1

    def covariance(self, variances: Floats) -> Floats:
        band: Floats = super().covariance(variances[:-1]) + variances[-1, 0] * self.unit_band
        return band

    def traces(self, shocks: Floats) -> Floats:
        as_seasonal = self.loadings * self._over_a_cycle(shocks[-1])
        own = np.convolve(as_seasonal, self.filters[SEASON])[: len(as_seasonal)]
        return np.vstack([super().traces(shocks[:-1]), own])

    def pulls(self, rows: Floats) -> Floats:
        pulls = super().pulls(rows)
        own = self._over_a_cycle((self.loadings * pulls[:, SEASON])[:, ::-1])[:, None, ::-1]
        return np.concatenate([pulls, own], axis=1)

    def _over_a_cycle(self, values: Floats) -> Floats:
        """The sum of each step and those before it."""
        sums = np.cumsum(values, axis=-1)
        sums[..., self.cycle :] -= sums[..., : -self.cycle].copy()
        return sums
