"""Whether a series folded at some length is nearer rank one than noise could make it.

The test goes harmonic by harmonic, so that slow noise cannot pass for a season.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import gammaincc

from pdrpca._arrays import Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.sequences import moving_sum

# In a very long series any trace is significant; a season must also explain this share of the rest.
_FAINTEST_SEASON = 0.002
_NEVER_ZERO = 1e-12


@dataclass(frozen=True, eq=False)
class Fold:
    """One fold, as the profile that all cycles share and the power in which they differ."""

    layout: Layout
    profile: Floats
    counts: Ints
    """The readings at each phase."""
    own: Floats
    """For each harmonic."""
    cycles: float

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> Fold:
        matrix = layout.fold(values - _trend(values, layout.n_phases))
        matrix = matrix[:, ~np.isnan(matrix).all(axis=0)]
        counts = (~np.isnan(matrix)).sum(axis=1)
        mean = np.nansum(matrix, axis=1) / np.maximum(counts, 1)
        cycles = float(counts[counts > 0].mean())
        differences = np.nan_to_num(matrix - mean[:, None])
        power = np.abs(fft.rfft(differences, axis=0)[1:]) ** 2
        variance = power.sum(axis=1) / max(cycles - 1, 1e-9)
        own = variance / (layout.n_phases * np.count_nonzero(counts))
        return cls(layout, mean, counts, own + _NEVER_ZERO, cycles)

    def power(self, beyond: int = 1) -> float:
        """The variance that the profile explains."""
        shared, own = self._powers(beyond)
        return float((shared - own / self.cycles).sum())

    def explains(self, share: float, beyond: int = 1) -> bool:
        """Whether the profile's variance is more than this share of that in which the cycles differ."""
        return bool(self.power(beyond) > share * self.own.sum())

    def holds(self, risk: float, beyond: int = 1) -> bool:
        """`risk` is the chance that noise passes."""
        ratios = self.cycles * np.divide(*self._powers(beyond))
        if self.cycles < 2 or not len(ratios):
            return False
        # Under noise each ratio has an F distribution, so these terms are exponential and their sums are gamma.
        terms = (self.cycles - 1) * np.log1p(ratios / (self.cycles - 1))
        chance = gammaincc(np.arange(1, len(terms) + 1), np.cumsum(terms)).min()
        tries = np.log2(2 * len(terms))
        return bool(chance * tries < risk) and self.explains(_FAINTEST_SEASON, beyond)

    def _powers(self, beyond: int) -> tuple[Floats, Floats]:
        """The shared and the own power at the harmonics that a cycle of `beyond` steps lacks."""
        width = self.layout.n_phases
        phase = np.arange(width) % beyond
        # The shorter cycle goes first, or uneven counts would smear it over the other harmonics.
        shorter = np.bincount(phase, self.profile * self.counts) / np.maximum(np.bincount(phase, self.counts), 1)
        rest = (self.profile - shorter[phase]) * np.sqrt(self.counts / self.cycles)
        shared = np.abs(fft.rfft(rest)[1:]) ** 2
        lacking = np.arange(1, len(shared) + 1) * beyond % width != 0
        return shared[lacking] / (width * np.count_nonzero(self.counts)), self.own[lacking]


def _trend(values: Floats, width: int) -> Floats:
    counts = moving_sum((~np.isnan(values)).astype(float), width)
    means = moving_sum(np.nan_to_num(values), width) / np.maximum(counts, 0.5)
    # At the ends the window is cut short, and would take the season for a trend.
    nearest_whole = np.clip(np.arange(len(values)), width // 2, len(values) - width // 2 - 1)
    return means[nearest_whole]
