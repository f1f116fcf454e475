"""Runs of flagged readings, and the first differences at their two edges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.sequences import cumulative_sum, runs


@dataclass(frozen=True)
class JumpLimits:
    """An instrument fails at once and recovers at once. The world builds up and fades."""

    min_share: float = 0.6
    """Of an excursion's mean size, which the jump at each of its edges must reach."""
    sound_quantile: float = 0.99
    min_rarity: float = 2.0
    """Each jump must also be so many times that quantile of the moves between sound readings."""
    max_ramp: float = 0.3
    """On top of an event, a jump is part of its ramp if the move before it is this share as large."""


EDGES = JumpLimits()


@dataclass(frozen=True, eq=False)
class Residuals:
    """One entry for each reading that no screened fault covers, in order of time."""

    steps: Ints
    values: Floats
    residuals: Floats
    """From the low-rank part, which no excursion bends."""
    sides: Ints
    """1 above the band, -1 below it, and 0 inside."""

    @cached_property
    def moves(self) -> Floats:
        """From each reading to the next. Where only the pattern jumps, as on a holiday morning, nothing moves."""
        residual, raw = np.diff(self.residuals), np.diff(self.values)
        moves: Floats = np.sign(residual) * np.clip(2 * raw * np.sign(residual), 0, np.abs(residual))
        return moves

    @cached_property
    def least_jump(self) -> float:
        is_sound = (self.sides[1:] == 0) & (self.sides[:-1] == 0)
        return EDGES.min_rarity * nearest_quantile(np.abs(self.moves[is_sound]), EDGES.sound_quantile)


@dataclass(frozen=True, eq=False)
class Excursions:
    """`starts` and `stops` are places among the residuals."""

    starts: Ints
    stops: Ints
    sides: Ints

    @classmethod
    def flagged(cls, series: Residuals) -> Excursions:
        """The runs on one side of the band."""
        (ups, up_stops), (downs, down_stops) = runs(series.sides > 0), runs(series.sides < 0)
        starts = np.r_[ups, downs]
        return cls(starts, np.r_[up_stops, down_stops], series.sides[starts])

    @classmethod
    def between_jumps(cls, series: Residuals, is_open: Bools) -> Excursions:
        """Stretches of the `is_open` readings that leap out and back, such as a spike on top of a heat wave."""
        jumps = np.flatnonzero(np.abs(series.moves) > series.least_jump)
        starts, stops, sides = jumps[:-1] + 1, jumps[1:] + 1, np.sign(series.moves[jumps]).astype(int)
        n_open = cumulative_sum(is_open)
        is_whole = (sides[1:] != sides[:-1]) & (n_open[stops] - n_open[starts] == stops - starts)
        # The stretch between two such spikes leaps out and back too, so the shorter of two neighbours prevails.
        lengths = np.r_[np.inf, np.where(is_whole, stops - starts, np.inf), np.inf]
        kept = is_whole & (lengths[1:-1] <= np.minimum(lengths[:-2], lengths[2:]))
        return cls(starts[kept], stops[kept], sides[:-1][kept])

    def __getitem__(self, kept: Bools) -> Excursions:
        return Excursions(self.starts[kept], self.stops[kept], self.sides[kept])

    @cached_property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    @cached_property
    def places(self) -> Ints:
        """Of all their readings, in turn."""
        places: Ints = np.repeat(self.stops - self.lengths.cumsum(), self.lengths) + np.arange(self.lengths.sum())
        return places

    def means(self, values: Floats | Bools) -> Floats:
        means: Floats = np.add.reduceat(values[self.places], self.lengths.cumsum() - self.lengths, dtype=float)
        return means / self.lengths

    def edges(self, moves: Floats) -> Floats:
        """The smaller of the move out and the move back. At an end of the series, the one that is known."""
        padded = np.r_[np.nan, moves, np.nan]
        edges: Floats = np.fmin(self.sides * padded[self.starts], -self.sides * padded[self.stops])
        return edges

    def sizes(self, residuals: Floats) -> Floats:
        """The mean height above the pattern."""
        return np.abs(self.means(residuals))
