"""What the calendar and the covariates add to a series, on the scale where its noise is even."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.band.band import Band
from pdrpca._model.fill.result import Fill
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.series.units import Units
from pdrpca._model.stats.box_cox import BoxCox
from pdrpca._model.stats.robust import half_normal_quantile, nearest_quantile


@dataclass(frozen=True)
class EffectSettings:
    # As a share of an ordinary day's. The scale is steep near zero, and would leave a closed day no noise at all.
    least_noise: float = 0.25
    # An effect explains a stretch if it leaves less than this share of its contrast with so many days on each side.
    most_left_unexplained: float = 0.5
    surrounding_days: int = 2


EFFECTS = EffectSettings()


@dataclass(frozen=True, eq=False)
class Shift:
    """At each step, on the stabilised scale."""

    expected: Floats
    """What a reading is judged against, and what a gap is filled with."""
    seen: Floats
    """What is taken out of a reading. A day's only reading has a say in this, though not in how it is judged."""
    band_variance: Floats
    fill_variance: Floats
    """The variances that the band and the fills gain."""

    @classmethod
    def none(cls, size: int) -> Shift:
        return cls(*np.zeros((4, size)))

    def __add__(self, other: Shift) -> Shift:
        return Shift(
            self.expected + other.expected,
            self.seen + other.seen,
            self.band_variance + other.band_variance,
            self.fill_variance + other.fill_variance,
        )


@dataclass(frozen=True, eq=False)
class EvenScale:
    """The data's units taken out, and a variance-stabilising transform applied."""

    units: Units
    stabiliser: BoxCox

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> EvenScale:
        units = Units.of(values)
        return cls(units, BoxCox.of(units.removed(values), layout.n_phases))

    def forward(self, values: Floats) -> Floats:
        return self.stabiliser.forward(self.units.removed(values))

    def back(self, values: Floats) -> Floats:
        return self.units.restored(self.stabiliser.back(values))

    def shifted(self, values: Floats, amounts: Floats) -> Floats:
        """Values that are not moved keep their bits, so that ties stay ties."""
        moved, result = amounts != 0, values.copy()
        result[moved] = self.back(self.forward(values[moved]) + amounts[moved])
        return result


@dataclass(frozen=True, eq=False)
class Effect:
    scale: EvenScale
    shift: Shift
    layout: Layout

    def transform(self, values: Floats) -> Floats:
        """The readings as they would have been on ordinary days. A sentinel would no longer be known for one."""
        return self.scale.shifted(np.where(sentinels(values, self.layout), np.nan, values), -self.shift.seen)

    def explains(self, values: Floats, stretches: list[Ints]) -> list[bool]:
        """For each stretch of steps, whether the effect accounts for most of how it differs from its surroundings."""
        even, layout = self.scale.forward(values), self.layout
        departures = even - profile(layout.fold(even))[layout.phase, 0]
        left = departures - self.shift.expected
        reach = EFFECTS.surrounding_days * layout.day
        return [
            _contrast(left, steps, reach) < EFFECTS.most_left_unexplained * _contrast(departures, steps, reach)
            for steps in stretches
        ]

    def inverse_fill(self, fill: Fill, values: Floats) -> Fill:
        """From an ordinary day's fill. The effect's own error widens its interval."""
        variance = half_normal_quantile(0.9) ** 2 * self.shift.fill_variance
        centre = self.scale.shifted(fill.values, self.shift.expected)
        low, high = (
            self._reached(fill.values, fill.low, -1, variance),
            self._reached(fill.values, fill.high, 1, variance),
        )
        centre, low, high = np.where(np.isnan(values), [centre, low, high], values)
        return replace(fill, values=centre, low=low, high=high)

    def inverse_band(self, band: Band) -> Band:
        """From an ordinary day's band."""
        at = (self.shift.expected != 0) | (self.shift.band_variance != 0)
        usual, variance = band.centre[at], self.shift.band_variance[at]
        even = self.scale.forward(usual + np.outer([0, -1, 1], band.scale[at]))
        noise = np.abs(even[1:] - even[0])
        reach = np.sqrt(noise**2 + variance)
        middle = even[0] + self.shift.expected[at]
        centre, scale = band.centre.copy(), band.scale.copy()
        centre[at], low, high = self.scale.back(np.array([middle, middle - reach[0], middle + reach[1]]))
        scale[at] = np.maximum((high - low) / 2, EFFECTS.least_noise * scale[at])
        if band.least_score is None:
            return replace(band, centre=centre, scale=scale)
        # The effect's own error excuses a run of readings as it does a single one.
        least_score = band.least_score.copy()
        least_score[at] *= np.divide(noise[1], reach[1], out=np.ones(len(usual)), where=reach[1] > 0)
        return replace(band, centre=centre, scale=scale, least_score=least_score)

    def _reached(self, centre: Floats, end: Floats, side: int, variance: Floats) -> Floats:
        """One end of a range around an ordinary day's `centre`, with the effect restored and `variance` added."""
        reach = self.scale.forward(end) - self.scale.forward(centre)
        return self.scale.shifted(end, self.shift.expected + side * np.sqrt(reach**2 + variance) - reach)


def _contrast(values: Floats, steps: Ints, reach: int) -> float:
    around = np.r_[values[max(steps[0] - reach, 0) : steps[0]], values[steps[-1] + 1 : steps[-1] + 1 + reach]]
    return abs(nearest_quantile(values[steps], 0.5) - nearest_quantile(around, 0.5))
