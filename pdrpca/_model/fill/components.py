"""A series as a sum of noise, a level, a slope, a passing departure and a drifting cycle.

Each component is white noise, its shocks, passed through a recursion. One difference filter undoes all the recursions
at once, so the filtered series has a banded covariance, and the exact smoother costs one banded Cholesky factor.
A gap is a reading with enormous noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pdrpca._arrays import Floats

NOISE, LEVEL, DEPARTURE, SLOPE, SEASON, SMOOTH_SEASON = range(6)

# The share that is left after one step.
_SLOPE_MEMORY = 0.88
_DEPARTURE_MEMORY = 0.6
# A departure, such as a cold spell, comes on over two steps.
_DEPARTURE_ONSET = (0.75, 0.25)
# A smooth change of the cycle spreads over this part of it on each side.
_SMOOTH_PART = 3
# After so many steps, nothing is left of a departure.
_DEPARTURE_STEPS = 24
_DEPARTURE_RESPONSE = np.convolve(_DEPARTURE_ONSET, _DEPARTURE_MEMORY ** np.arange(_DEPARTURE_STEPS))


def departure_path(shocks: Floats) -> Floats:
    return np.convolve(shocks, _DEPARTURE_RESPONSE)[: len(shocks)]


@dataclass(frozen=True, eq=False)
class Components:
    filters: Floats
    """Component x lag: what a shock leaves in the filtered series. That of the noise is the difference filter."""
    products: Floats
    """Component x lag x distance: what a shock's variance adds to the covariance of filtered steps."""

    @staticmethod
    @cache
    def of(cycle: int) -> Components:
        """With a cycle of one step, the last two components are left out."""
        total, change = np.ones(cycle), [1, -1]
        slope, departure = [1, -_SLOPE_MEMORY], [1, -_DEPARTURE_MEMORY]
        box = np.ones(max(cycle // _SMOOTH_PART, 2))
        smooth = np.convolve(box, box) / np.linalg.norm(np.convolve(box, box))
        factors = [
            (total, change, slope, departure),
            (total, slope, departure),
            (total, change, slope, _DEPARTURE_ONSET),
            (total, departure),
            (slope, departure),
            (slope, departure, smooth),
        ]
        rows = [reduce(np.convolve, own) for own in factors[: None if cycle > 1 else SEASON]]
        width = max(map(len, rows))
        padded = np.array([np.pad(row, (0, 2 * width - len(row))) for row in rows])
        filters, lags = padded[:, :width], np.arange(width)
        return Components(filters, filters[:, :, None] * padded[:, lags[:, None] + lags])

    def __len__(self) -> int:
        return len(self.filters)

    def covariance(self, variances: Floats) -> Floats:
        """Step x distance: the band of the filtered series' covariance. `variances` is component x step."""
        windows = self._shifted(variances, -1).reshape(-1, variances.shape[1])
        band: Floats = windows.T @ self.products.reshape(len(windows), -1)
        return band

    def differenced(self, rows: Floats) -> Floats:
        differences: Floats = self.filters[NOISE] @ self._shifted(rows, -1)
        return differences

    def traces(self, shocks: Floats) -> Floats:
        """Component x step: what each component's shocks leave in the filtered series."""
        traces: Floats = (self.filters[:, None] @ self._shifted(shocks, -1))[:, 0]
        return traces

    def pulls(self, rows: Floats) -> Floats:
        """Row x component x step: the transpose of `traces`."""
        pulls: Floats = self.filters @ self._shifted(rows, 1)
        return pulls

    def _shifted(self, rows: Floats, direction: int) -> Floats:
        """Row x lag x step: the values so many steps earlier or later, and zero beyond the ends."""
        (count, size), width = rows.shape, self.filters.shape[1]
        padded = np.zeros((count, size + 2 * width))
        padded[:, width:-width] = rows
        item = padded.itemsize
        strides = padded.strides[0], direction * item, item
        # A contiguous copy lets BLAS do the products.
        return np.ndarray((count, width, size), float, padded, width * item, strides).copy()


@dataclass(frozen=True, eq=False)
class Factor:
    """L, where L Lᵀ is the covariance of the filtered series."""

    band: Floats

    @classmethod
    def of(cls, covariance: Floats) -> Factor:
        band, failed_at = dpbtrf(covariance.T, lower=1, overwrite_ab=1)
        if failed_at:
            raise np.linalg.LinAlgError(f"The covariance is not positive definite at step {failed_at}.")
        return cls(band)

    def whitened(self, rows: Floats) -> Floats:
        """L⁻¹ times each row: the errors of one-step forecasts, in units of their size."""
        errors: Floats = dtbtrs(self.band, rows.T, uplo="L")[0].T
        return errors

    def back(self, rows: Floats) -> Floats:
        """L⁻ᵀ times each row."""
        weights: Floats = dtbtrs(self.band, rows.T, uplo="L", trans="T")[0].T
        return weights
