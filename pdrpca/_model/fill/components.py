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

from pdrpca._arrays import Floats, Ints

NOISE, LEVEL, DEPARTURE, SLOPE, SEASON, SMOOTH_SEASON = range(6)


@dataclass(frozen=True)
class ComponentSettings:
    # The share that is left after one step.
    slope_memory: float = 0.88
    departure_memory: float = 0.6
    # A departure, such as a cold spell, comes on over two steps.
    departure_onset: tuple[float, float] = (0.75, 0.25)
    # A smooth change of the cycle spreads over this part of it on each side.
    smooth_part: int = 3
    # After so many steps, nothing is left of a departure.
    departure_steps: int = 24


_SETTINGS = ComponentSettings()
_DEPARTURE_RESPONSE = np.convolve(
    _SETTINGS.departure_onset, _SETTINGS.departure_memory ** np.arange(_SETTINGS.departure_steps)
)


def departure_path(shocks: Floats) -> Floats:
    return _filtered(shocks, _DEPARTURE_RESPONSE)


def _filtered(values: Floats, response: Floats) -> Floats:
    return np.convolve(values, response)[: len(values)]


@dataclass(frozen=True, eq=False)
class Components:
    filters: Floats
    """Component x lag: what a shock leaves in the filtered series. That of the noise is the difference filter."""
    taps: tuple[Ints, Ints]
    """The components and lags at which those are not zero."""
    products: Floats
    """Tap x distance: what a shock's variance adds to the covariance of filtered steps."""

    @staticmethod
    @cache
    def of(cycle: int) -> Components:
        """With a cycle of one step, the last two components are left out."""
        total, change = np.ones(cycle), [1, -1]
        slope, departure = [1, -_SETTINGS.slope_memory], [1, -_SETTINGS.departure_memory]
        box = np.ones(max(cycle // _SETTINGS.smooth_part, 2))
        smooth = np.convolve(box, box) / np.linalg.norm(np.convolve(box, box))
        factors = [
            (total, change, slope, departure),
            (total, slope, departure),
            (total, change, slope, _SETTINGS.departure_onset),
            (total, departure),
            (slope, departure),
            (slope, departure, smooth),
        ]
        rows = [reduce(np.convolve, own) for own in factors[: None if cycle > 1 else SEASON]]
        width = max(map(len, rows))
        padded = np.array([np.pad(row, (0, 2 * width - len(row))) for row in rows])
        component, lag = padded.nonzero()
        products = padded[component, lag, None] * padded[component[:, None], lag[:, None] + np.arange(width)]
        return Components(padded[:, :width], (component, lag), products)

    def __len__(self) -> int:
        return len(self.filters)

    def covariance(self, variances: Floats) -> Floats:
        """Step x distance: the band of the filtered series' covariance. `variances` is component x step."""
        band: Floats = self._shifted(variances, -1)[self.taps].T @ self.products
        return band

    def differenced(self, rows: Floats) -> Floats:
        return np.array([_filtered(row, self.filters[NOISE]) for row in rows])

    def traces(self, shocks: Floats) -> Floats:
        """Component x step: what each component's shocks leave in the filtered series."""
        return np.array([_filtered(row, own) for row, own in zip(shocks, self.filters, strict=True)])

    def pulls(self, rows: Floats) -> Floats:
        """Row x component x step: the transpose of `traces`."""
        # A contiguous copy lets BLAS do the products.
        pulls: Floats = self.filters @ self._shifted(rows, 1).copy()
        return pulls

    def _shifted(self, rows: Floats, direction: int) -> Floats:
        """Row x lag x step: the values so many steps earlier or later, and zero beyond the ends."""
        (count, size), width = rows.shape, self.filters.shape[1]
        padded = np.zeros((count, size + 2 * width))
        padded[:, width:-width] = rows
        item = padded.itemsize
        strides = padded.strides[0], direction * item, item
        return np.ndarray((count, width, size), float, padded, width * item, strides)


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
