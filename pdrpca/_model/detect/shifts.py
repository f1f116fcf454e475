"""The usual pattern at another gain or offset, for a stretch that ends.

Such a fault has two sharp edges of the same size, keeps that size in between, and returns to the old level. A
lockdown or a new customer does not. An offset is looked for in the readings, and a gain in their logarithms.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from pdrpca._arrays import LEAST_SCALE, Bools, Floats, Ints, normal_size, typical
from pdrpca._kinds import Kind
from pdrpca._model.detect.edges import Edges, exact_place, find_edges
from pdrpca._model.detect.fault import Fault, strength_of
from pdrpca._model.detect.levels import Levels
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout

# In readings. Anything shorter is as well mended by a fill.
_SHORTEST = 4
# As a share of the series. Anything longer could as well be the healthy part.
_LONGEST = 0.45
# An edge is paired with at most so many later ones, which keeps the time linear.
_PARTNERS = 64
# The inside is measured in so many parts, and each flank is at least so many readings long.
_PARTS = 6
_LEAST_FLANK = 8
# The wider flanks, in lengths of the stretch, keep the healthy time between two faults from passing for one.
_WIDE_FLANK = 3
# The step at each edge must still hold over so many readings, or a brief burst would lend its edge to a long stretch.
_LASTING_READINGS = 48
# The smallest measure of the shift's size must be this share of the largest.
_LEAST_AGREEMENT = 0.2
# One sharp edge is a lasting change, so the sharper counts for at most so many times the other.
_MOST_LOPSIDED = 3
# Beyond this, two unrelated spikes would vouch for whatever lies between them.
_SHARPEST = 5
# Plainness is a product of the edges' sharpness, the agreement, and the size and the roughness to these powers.
_SIZE_POWER = 0.8
# A lockdown changes the shape of the day too, and a long stretch shows that clearly.
_ROUGHNESS_POWERS = (-0.5, -1.0)
# In standard deviations of the series. A larger shift is no plainer.
_LARGE_SHIFT = 1.5
# The logarithms of counts vary widely from night to day, which makes a doubling no smaller a fault.
_WIDEST_UNIT_OF_GAIN = 0.5
# Levels wander, so a long stretch must also differ from its flanks more than others as long do: so many times.
_USUAL_RARITY = 2.5
# The power of its rarity grows from none to the most between these lengths.
_RARITY_LENGTHS = (8, 40)
_MOST_RARITY_POWER = 0.5
_LEAST_PLAINNESS = 2.2
# The more readings a shift would rewrite, the plainer it must be: by these factors at these lengths.
_CAUTION_LENGTHS = (100, 400)
_CAUTION = (1.0, 1.45)
# Between these gains that caution fades, as seasons and habits hardly ever make such a jump.
_PLAIN_GAINS = (1.5, 2.2)
# A stretch counts for nothing and in full when its oddness is these shares of its size.
_ODDNESS = (0.3, 0.65)
# An instrument that goes wrong is often switched off, and the gap then blurs the second edge.
_BEFORE_OUTAGE = 1.4
_BEYOND_DOUBT = 6
# As a share of the shift's size.
_LEAST_JUMP = 0.4
# The surprise of a shift that is just plain enough.
_LEAST_SURPRISE = 14
# Readings below this share of the mean, such as a solar panel's at night, say nothing of a gain.
_NEGLIGIBLE = 0.01


class _Shift(NamedTuple):
    steps: Ints
    plainness: float
    agreement: float
    is_up: bool

    def is_apart_from(self, other: _Shift) -> bool:
        between = max(self.steps[0] - other.steps[-1], other.steps[0] - self.steps[-1])
        # A rise and a fall that touch would both claim the one edge between them.
        return bool(between > (0 if self.is_up == other.is_up else _SHORTEST))

    def holds(self, other: _Shift) -> bool:
        return bool(self.steps[0] + _SHORTEST < other.steps[0] and other.steps[-1] + _SHORTEST < self.steps[-1])


def shift_faults(values: Floats, levels: Levels) -> list[Fault]:
    found = _shifts(levels, is_gain=False)
    logarithms = _logarithms(values, levels.layout)
    if np.count_nonzero(~np.isnan(logarithms)) > _PARTS * _SHORTEST:
        found += _shifts(Levels.of(logarithms, levels.layout), is_gain=True)
    return [
        Fault(Kind.SHIFT, shift.steps, strength_of(_LEAST_SURPRISE * shift.plainness / _LEAST_PLAINNESS))
        for shift in _compatible(found)
    ]


def _compatible(shifts: list[_Shift]) -> list[_Shift]:
    """An edge belongs to the pair that fits it best, and a shift swallows any that seem to lie inside it."""
    chosen: list[_Shift] = []
    for shift in sorted(shifts, key=lambda shift: -shift.agreement * min(shift.plainness, _BEYOND_DOUBT)):
        if all(shift.is_apart_from(other) or shift.holds(other) or other.holds(shift) for other in chosen):
            chosen.append(shift)
    return [shift for shift in chosen if not any(other.holds(shift) for other in chosen)]


def _logarithms(values: Floats, layout: Layout) -> Floats:
    sizes = np.abs(values)
    negligible = _NEGLIGIBLE * np.nanmean(sizes)
    is_telling = (sizes > 0) & (profile(layout.fold(sizes))[layout.phase, 0] > negligible)
    return np.log(np.where(is_telling, sizes + negligible / 2, np.nan))


def _shifts(levels: Levels, is_gain: bool) -> list[_Shift]:
    pairs = _Pairs.among(find_edges(levels), levels)
    if not len(pairs.starts):
        return []
    plainness = pairs.plainness(is_gain)
    shifts = []
    for pair in np.flatnonzero(plainness > _LEAST_PLAINNESS):
        start = exact_place(levels, pairs.starts[pair], pairs.rises[pair])
        stop = exact_place(levels, pairs.stops[pair], -pairs.falls[pair])
        size = pairs.rises[pair]
        if stop - start >= _SHORTEST and _shows(levels, start, stop, size) and not _recurs(levels, start, stop, size):
            shifts.append(_Shift(levels.steps[start:stop], plainness[pair], pairs.agreement[pair], size > 0))
    return shifts


def _shows(levels: Levels, start: int, stop: int, size: float) -> bool:
    """Whether the readings themselves jump at either edge. If not, it is the usual pattern that jumps there."""
    around = levels.readings.take(np.array([[start], [stop]]) + np.arange(-2, 2), mode="clip")
    jumps = (around[:, 2:] - around[:, 1::-1]) / [[size], [-size]]
    return bool(jumps.max() > _LEAST_JUMP)


def _recurs(levels: Levels, start: int, stop: int, size: float) -> bool:
    """Whether the same happens in most nearby weeks or years, as weekends do in a daily cycle."""
    layout = levels.layout
    first, last = levels.steps[start], levels.steps[stop - 1]
    for rhythm in layout.rhythms:
        if rhythm > max(layout.period, last - first):
            lags = np.round(rhythm * np.array([-2, -1, 1, 2]))
            starts, stops = np.searchsorted(levels.steps, [first + lags, last + 1 + lags])
            is_seen = (stops - starts > (stop - start) / 2) & (starts > 0) & (stops < len(levels))
            alike = _contrasts(levels, starts[is_seen], stops[is_seen]) / size > 0.5
            if 2 * alike.sum() > len(alike):
                return True
    return False


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Stretches between two opposite edges. For a downward shift, the rise and the fall are both negative."""

    levels: Levels
    starts: Ints
    stops: Ints
    rises: Floats
    falls: Floats
    sharpness: Floats

    @classmethod
    def among(cls, edges: Edges, levels: Levels) -> _Pairs:
        count = len(edges.places)
        first, ahead = np.nonzero(np.arange(count)[:, None] + np.arange(1, min(_PARTNERS, count) + 1) < count)
        second = first + 1 + ahead
        starts, stops = edges.places[first], edges.places[second]
        rises, falls = edges.sizes[first], -edges.sizes[second]
        blunter = np.minimum(edges.sharpness[first], edges.sharpness[second])
        sharper = np.maximum(edges.sharpness[first], edges.sharpness[second])
        sharpness = np.sqrt(blunter * np.minimum(sharper, _MOST_LOPSIDED * blunter))
        sharpness = np.minimum(sharpness, _SHARPEST)
        lengths = stops - starts
        kept: Bools = (rises * falls > 0) & (lengths >= _SHORTEST - 1) & (lengths < _LONGEST * len(levels))
        return cls(levels, starts, stops, rises, falls, sharpness)[kept]

    def __getitem__(self, kept: Bools) -> _Pairs:
        starts, stops = self.starts[kept], self.stops[kept]
        return _Pairs(self.levels, starts, stops, self.rises[kept], self.falls[kept], self.sharpness[kept])

    def plainness(self, is_gain: bool) -> Floats:
        """`is_gain` says that the levels are logarithms."""
        ends_in_outage = maximum_filter1d(self.levels.after_outage, 3)[self.stops]
        plainness = self.sharpness * self.agreement * np.where(ends_in_outage, _BEFORE_OUTAGE, 1)
        # The other terms cost more, and cannot make up for much.
        hopeful = (self.agreement > _LEAST_AGREEMENT) & (plainness > _LEAST_PLAINNESS / 3)
        if hopeful.any():
            plainness[hopeful] *= self[hopeful]._standing_out(is_gain)
        return np.where(hopeful, plainness, 0)

    @cached_property
    def agreement(self) -> Floats:
        """The smallest of several measures of the shift's size, over the largest."""
        means, starts, stops = self.levels.means, self.starts, self.stops
        lengths = stops - starts
        near = np.maximum(lengths, _LEAST_FLANK)
        wide = _WIDE_FLANK * near
        before, after = means(starts - near, starts), means(stops, stops + near)
        inside = means(starts, stops)
        cuts = starts + lengths * np.arange(_PARTS + 1)[:, None] // _PARTS
        parts = means(cuts[:-1], np.maximum(cuts[1:], cuts[:-1] + 1)) - (before + after) / 2
        around = (means(starts - wide, starts) + means(stops, stops + wide)) / 2
        measures = np.vstack([self.rises, self.falls, inside - before, inside - after, inside - around, parts])
        measures *= np.sign(self.rises)
        agreement: Floats = np.minimum(measures.min(axis=0), self._lasting_step()) / measures.max(axis=0)
        return agreement

    def _lasting_step(self) -> Floats:
        """The smaller of the steps at the two edges, a little way in. The edge of a brief burst does not last."""
        means, starts, stops = self.levels.means, self.starts, self.stops
        reach = np.minimum(stops - starts, _LASTING_READINGS)
        rises = means(starts, starts + reach) - means(starts - reach, starts)
        falls = means(stops - reach, stops) - means(stops, stops + reach)
        smaller: Floats = np.minimum(rises * np.sign(self.rises), falls * np.sign(self.rises))
        return smaller

    def _standing_out(self, is_gain: bool) -> Floats:
        contrasts = np.abs(_contrasts(self.levels, self.starts, self.stops))
        octaves, octave = np.unique(np.round(np.log2(self.stops - self.starts)), return_inverse=True)
        usual = np.array([_usual_contrast(self.levels, 2 ** int(power)) for power in octaves])
        rarity = contrasts / usual[octave] / _USUAL_RARITY
        rarity_power = np.interp(self.stops - self.starts, _RARITY_LENGTHS, (0, _MOST_RARITY_POWER))
        unit = min(float(self.levels.readings.std()), _WIDEST_UNIT_OF_GAIN if is_gain else np.inf) + LEAST_SCALE
        size = np.minimum(contrasts / unit, _LARGE_SHIFT)
        roughness_power = np.interp(self.stops - self.starts, _CAUTION_LENGTHS, _ROUGHNESS_POWERS)
        standing_out: Floats = rarity**rarity_power * size**_SIZE_POWER * self._roughness() ** roughness_power
        caution = np.interp(self.stops - self.starts, _CAUTION_LENGTHS, _CAUTION)
        if is_gain:
            caution **= np.interp(contrasts, np.log(_PLAIN_GAINS), (1, 0))
        standing_out *= np.interp(self._oddness() / (contrasts + LEAST_SCALE), _ODDNESS, (0, 1)) / caution
        return standing_out

    def _oddness(self) -> Floats:
        """How far a stretch lies from the series' usual level, or from what lies beyond both its flanks.

        The healthy time between two lockdowns differs from its flanks only.
        """
        means, starts, stops = self.levels.means, self.starts, self.stops
        near = np.maximum(stops - starts, _LEAST_FLANK)
        before = means(starts - _WIDE_FLANK * near, np.maximum(starts - near, near))
        after = means(np.minimum(stops + near, len(self.levels) - near), stops + _WIDE_FLANK * near)
        from_before, from_after, from_usual = (
            np.sign(self.rises) * (means(starts, stops) - other)
            for other in (before, after, np.median(self.levels.smooth))
        )
        oddness: Floats = np.maximum(np.minimum(from_before, from_after), from_usual)
        return oddness

    def _roughness(self) -> Floats:
        """How much rougher than its surroundings a stretch is, and so how unlike the usual pattern; 1 at least."""
        moved = np.concatenate([[0], np.cumsum(np.abs(np.diff(self.levels.levels)))])
        first, last = self.starts, self.stops - 1
        reach = np.maximum(_WIDE_FLANK * (last - first), 2 * self.levels.layout.n_phases + _LEAST_FLANK)
        earliest, latest = np.maximum(first - 1 - reach, 0), np.minimum(last + 1 + reach, len(moved) - 1)
        inside = (moved[last] - moved[first]) / (last - first)
        outside = moved[first - 1] - moved[earliest] + moved[latest] - moved[last + 1]
        outside /= np.maximum(first - earliest + latest - last - 2, 1)
        roughness: Floats = np.maximum(inside / (outside + LEAST_SCALE), 1)
        return roughness


def _contrasts(levels: Levels, starts: Ints, stops: Ints) -> Floats:
    """The mean of each stretch, less that of its two flanks."""
    flank = np.maximum(stops - starts, _LEAST_FLANK)
    beside = (levels.means(starts - flank, starts) + levels.means(stops, stops + flank)) / 2
    return levels.means(starts, stops) - beside


def _usual_contrast(levels: Levels, length: int) -> float:
    """As a standard deviation. The quantile is as high as it can be with a few such faults in the series."""
    starts = np.arange(1, len(levels) - length, max(length // 2, 1))
    share = float(np.clip(1 - 8 * length / len(levels), 0.5, 0.97))
    return typical(np.abs(_contrasts(levels, starts, starts + length)), share) / normal_size(share) + LEAST_SCALE
