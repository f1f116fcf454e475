"""The stretches between two opposite edges, and how plainly each of them is a shift."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.faults.edges import Edges
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile, std
from pdrpca._model.stats.sequences import cumulative_sum

SHORTEST = 4
"""In readings. Anything shorter is as well mended by a fill."""
LEAST_PLAINNESS = 2.2
PARTS = 6
"""The inside of a stretch is measured in so many parts."""

# As a share of the series. Anything longer could as well be the healthy part.
_LONGEST = 0.45
# An edge is paired with at most so many later ones, which keeps the time linear.
_PARTNERS = 64
# One sharp edge is a lasting change, so the sharper counts for at most so many times the other.
_MOST_LOPSIDED = 3
# Beyond this, two unrelated spikes would vouch for whatever lies between them.
_SHARPEST = 5

# The measures of so many stretches fit the processor's cache.
_AT_ONCE = 2048
# In readings.
_LEAST_FLANK = 8
# The wider flanks, in lengths of the stretch, keep the healthy time between two faults from passing for one.
_WIDE_FLANK = 3
# The step at each edge must still hold over so many readings, or a brief burst would lend its edge to a long stretch.
_LASTING_READINGS = 48
# The smallest measure of the shift's size must be this share of the largest.
_LEAST_AGREEMENT = 0.2
# An instrument that goes wrong is often switched off, and the gap then blurs the second edge.
_BEFORE_OUTAGE = 1.4
# The other terms cost more than sharpness and agreement, and hardly ever make up for more than this factor.
_MOST_MADE_UP = 2.5

# In standard deviations of the series. A larger shift is no plainer.
_LARGE_SHIFT = 1.5
_SIZE_POWER = 0.8
# The logarithms of counts vary widely from night to day, which makes a doubling no smaller a fault.
_WIDEST_UNIT_OF_GAIN = 0.5
# A stretch counts for nothing and in full when its oddness is these shares of its size.
_ODDNESS = (0.3, 0.65)
# The next two pairs hold for stretches of these lengths.
_SHORT_AND_LONG = (100, 400)
# The more readings a shift would rewrite, the plainer it must be.
_CAUTION = (1.0, 1.45)
# A lockdown changes the shape of the day too, and a long stretch shows that clearly.
_ROUGHNESS_POWERS = (-0.5, -1.0)
# Between a gain of 1.5 and one of 2.2 the caution fades, as seasons and habits hardly ever make such a jump.
_PLAIN_GAINS = np.log([1.5, 2.2])

# Levels wander, so a long stretch must also differ from its flanks more than others as long do: so many times.
_USUAL_RARITY = 2.5
# The power of its rarity grows from none to the most between these lengths.
_RARITY_LENGTHS = (8, 40)
_MOST_RARITY_POWER = 0.5
# The usual contrast is a quantile that leaves out so many stretches' worth of faults, within these limits.
_FAULTS_LEFT_OUT = 8
_CONTRAST_SHARES = (0.5, 0.97)


@dataclass(frozen=True, eq=False)
class Stretches:
    """For a downward shift, the rise and the fall are both negative."""

    levels: Levels
    starts: Ints
    stops: Ints
    rises: Floats
    falls: Floats
    sharpness: Floats

    @classmethod
    def between(cls, edges: Edges, levels: Levels) -> Stretches:
        count = len(edges.places)
        first, ahead = (np.arange(count)[:, None] + np.arange(1, min(_PARTNERS, count) + 1) < count).nonzero()
        second = first + 1 + ahead
        starts, stops = edges.places[first], edges.places[second]
        rises, falls = edges.sizes[first], -edges.sizes[second]
        blunter = np.minimum(edges.sharpness[first], edges.sharpness[second])
        sharper = np.maximum(edges.sharpness[first], edges.sharpness[second])
        sharpness = np.sqrt(blunter * np.minimum(sharper, _MOST_LOPSIDED * blunter))
        sharpness = np.minimum(sharpness, _SHARPEST)
        lengths = stops - starts
        # The edges alone set a limit on the agreement, which is far dearer to measure.
        most_agreement = rises * falls / np.maximum(np.maximum(rises**2, falls**2), LEAST_SCALE**2)
        is_hopeful = sharpness * most_agreement * _BEFORE_OUTAGE > LEAST_PLAINNESS / _MOST_MADE_UP
        kept: Bools = is_hopeful & (lengths >= SHORTEST - 1) & (lengths < _LONGEST * len(levels))
        return cls(levels, starts, stops, rises, falls, sharpness)[kept]

    def __getitem__(self, kept: Bools | slice) -> Stretches:
        starts, stops = self.starts[kept], self.stops[kept]
        return Stretches(self.levels, starts, stops, self.rises[kept], self.falls[kept], self.sharpness[kept])

    def plainness(self, is_gain: bool) -> Floats:
        """A product of all the evidence. `is_gain` says that the levels are logarithms."""
        ends_in_outage = self.levels.near_outage(self.stops)
        plainness: Floats = self.sharpness * self.agreement * np.where(ends_in_outage, _BEFORE_OUTAGE, 1)
        is_hopeful = (self.agreement > _LEAST_AGREEMENT) & (plainness > LEAST_PLAINNESS / _MOST_MADE_UP)
        plainness[~is_hopeful] = 0
        if is_hopeful.any():
            plainness[is_hopeful] *= self[is_hopeful]._standing_out(is_gain)
            is_hopeful = plainness > LEAST_PLAINNESS
        if is_hopeful.any():
            plainness[is_hopeful] *= self[is_hopeful]._likeness()
        return plainness

    @cached_property
    def agreement(self) -> Floats:
        """The smallest of several measures of the shift's size, over the largest."""
        if len(self.starts) > _AT_ONCE:
            blocks = (self[first : first + _AT_ONCE] for first in range(0, len(self.starts), _AT_ONCE))
            return np.concatenate([block.agreement for block in blocks])
        means, starts, stops = self.levels.means, self.starts, self.stops
        lengths = stops - starts
        flank, briefly = np.maximum(lengths, _LEAST_FLANK), np.minimum(lengths, _LASTING_READINGS)
        reaches = np.array([flank, _WIDE_FLANK * flank, briefly])
        before, well_before, just_before = means(starts - reaches, starts)
        after, well_after, just_after = means(stops, stops + reaches)
        inside, first, last = means(
            np.array([starts, starts, stops - briefly]), np.array([stops, starts + briefly, stops])
        )
        cuts = starts + lengths * np.arange(PARTS + 1)[:, None] // PARTS
        parts = means(cuts[:-1], np.maximum(cuts[1:], cuts[:-1] + 1)) - (before + after) / 2
        around = (well_before + well_after) / 2
        side = np.sign(self.rises)
        measures = side * np.array([self.rises, self.falls, inside - before, inside - after, inside - around, *parts])
        lasting_step = np.minimum(side * (first - just_before), side * (last - just_after))
        agreement: Floats = np.minimum(measures.min(axis=0), lasting_step) / measures.max(axis=0)
        return agreement

    def _standing_out(self, is_gain: bool) -> Floats:
        lengths = self.stops - self.starts
        sizes = self._sizes()
        unit = min(std(self.levels.readings), _WIDEST_UNIT_OF_GAIN if is_gain else np.inf) + LEAST_SCALE
        caution = np.interp(lengths, _SHORT_AND_LONG, _CAUTION)
        if is_gain:
            caution **= np.interp(sizes, _PLAIN_GAINS, (1, 0))
        standing_out: Floats = np.minimum(sizes / unit, _LARGE_SHIFT) ** _SIZE_POWER / caution
        standing_out *= self._rarity(sizes)
        return standing_out

    def _likeness(self) -> Floats:
        """At most 1, for a stretch that keeps the usual pattern at an odd level."""
        smoothness = self._roughness() ** np.interp(self.stops - self.starts, _SHORT_AND_LONG, _ROUGHNESS_POWERS)
        likeness: Floats = smoothness * np.interp(self._oddness() / self._sizes(), _ODDNESS, (0, 1))
        return likeness

    def _sizes(self) -> Floats:
        return np.abs(contrasts(self.levels, self.starts, self.stops)) + LEAST_SCALE

    def _rarity(self, sizes: Floats) -> Floats:
        lengths = self.stops - self.starts
        powers = np.interp(lengths, _RARITY_LENGTHS, (0, _MOST_RARITY_POWER))
        octaves = np.log2(lengths).round().astype(np.int64)
        usual = np.ones(len(sizes))
        for octave in set(octaves[powers > 0].tolist()):
            usual[octaves == octave] = _usual_contrast(self.levels, 2**octave)
        rarity: Floats = (sizes / usual / _USUAL_RARITY) ** powers
        return rarity

    def _oddness(self) -> Floats:
        """How far a stretch lies from the series' usual level, or from what lies beyond both its flanks.

        The healthy time between two lockdowns differs from its flanks only.
        """
        starts, stops = self.starts, self.stops
        flank = np.maximum(stops - starts, _LEAST_FLANK)
        firsts = [starts, starts - _WIDE_FLANK * flank, np.minimum(stops + flank, len(self.levels) - flank)]
        lasts = [stops, np.maximum(starts - flank, flank), stops + _WIDE_FLANK * flank]
        side = np.sign(self.rises)
        inside, before, after = side * self.levels.means(np.array(firsts), np.array(lasts))
        usual = side * nearest_quantile(self.levels.smooth, 0.5)
        oddness: Floats = inside - np.minimum(np.maximum(before, after), usual)
        return oddness

    def _roughness(self) -> Floats:
        """How much rougher than its surroundings a stretch is, and so how unlike the usual pattern; 1 at least."""
        moved = cumulative_sum(self.levels.moves)
        first, last = self.starts, self.stops - 1
        reach = np.maximum(_WIDE_FLANK * (last - first), 2 * self.levels.layout.n_phases + _LEAST_FLANK)
        earliest, latest = np.maximum(first - 1 - reach, 0), np.minimum(last + 1 + reach, len(moved) - 1)
        inside = (moved[last] - moved[first]) / (last - first)
        outside = moved[first - 1] - moved[earliest] + moved[latest] - moved[last + 1]
        outside /= np.maximum(first - earliest + latest - last - 2, 1)
        roughness: Floats = np.maximum(inside / (outside + LEAST_SCALE), 1)
        return roughness


def contrasts(levels: Levels, starts: Ints, stops: Ints) -> Floats:
    """The mean of each stretch, less that of its two flanks."""
    flank = np.maximum(stops - starts, _LEAST_FLANK)
    cuts = np.array([starts - flank, starts, stops, stops + flank])
    before, inside, after = levels.means(cuts[:-1], cuts[1:])
    differences: Floats = inside - (before + after) / 2
    return differences


def _usual_contrast(levels: Levels, length: int) -> float:
    """As a standard deviation."""
    starts = np.arange(1, len(levels) - length, max(length // 2, 1))
    lowest, highest = _CONTRAST_SHARES
    share = min(max(1 - _FAULTS_LEFT_OUT * length / len(levels), lowest), highest)
    return (
        nearest_quantile(np.abs(contrasts(levels, starts, starts + length)), share) / half_normal_quantile(share)
        + LEAST_SCALE
    )
