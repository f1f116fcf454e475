"""Effects of known shape and unknown size, such as the harmonics of the year, or a month's count of Mondays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints


@dataclass(frozen=True)
class TermSettings:
    max_harmonics: int = 26
    updates: int = 5
    # The first guess of a group's variance weighs as much as this many coefficients.
    prior_evidence: float = 0.3
    # Most series lack most effects, so the guess that they are drawn to is this share of the first.
    prior_share: float = 0.2


_SETTINGS = TermSettings()


@dataclass(frozen=True, eq=False)
class Terms:
    rows: Floats
    """Term x step, scaled so that a coefficient of one is plausible."""
    groups: Ints
    """The coefficients of a group share their variance. Groups count from zero."""

    @classmethod
    def harmonics(cls, size: int, length: float, amplitude: float) -> Terms:
        """Of a rhythm of `length` steps. The higher ones are expected to be weaker."""
        numbers = np.arange(1, min(_SETTINGS.max_harmonics, int(length / 2)) + 1)
        waves = np.exp(2j * np.pi * np.arange(size) / length)
        rows = np.cumprod(np.tile(waves, (len(numbers), 1)), axis=0) * (amplitude / numbers[:, None])
        octaves = np.log2(numbers).astype(int)
        return cls(np.vstack([rows.real, rows.imag]), np.tile(octaves, 2))

    def __add__(self, other: Terms) -> Terms:
        return Terms(np.vstack([self.rows, other.rows]), np.r_[self.groups, other.groups + self.groups.max() + 1])

    def __getitem__(self, steps: Ints | slice) -> Terms:
        return Terms(self.rows[:, steps], self.groups)

    def fitted(self, row_errors: Floats, errors: Floats) -> Floats:
        """The effect at each step, given the forecast errors of the rows and of the series; by MacKay's updates."""
        gram, pull = row_errors @ row_errors.T, row_errors @ errors
        variances = np.ones(len(pull))
        for _ in range(_SETTINGS.updates):
            covariance = np.linalg.inv(gram + np.diag(1 / variances))
            coefficients = covariance @ pull
            squares = np.bincount(self.groups, coefficients**2) + _SETTINGS.prior_evidence * _SETTINGS.prior_share
            determined = np.bincount(self.groups, 1 - np.diag(covariance) / variances) + _SETTINGS.prior_evidence
            variances = (squares / determined)[self.groups]
        effect: Floats = coefficients @ self.rows
        return effect
