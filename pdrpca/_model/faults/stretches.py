"""Shifts between two sharp, opposite edges: an epidemic change point, scored by a product of robust measures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.faults.detector import Candidate, Detector
from pdrpca._model.faults.edges import exact_place, find_edges
from pdrpca._model.faults.levels import LEAST_FLANK, LONGEST_SHIFT, SHORTEST_SHIFT, Levels
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile, std
from pdrpca._model.stats.segments import Segments, pairs_within
from pdrpca._model.stats.sequences import cumulative_sum


@dataclass(frozen=True)
class EdgePairThresholds:
    # The product of sharpness, agreement, prominence and likeness that makes a shift.
    min_product: float = 2.2
    # The last two are dear, and hardly ever make up for more than this factor.
    max_made_up: float = 2.5
    # An edge is paired with at most so many later ones.
    partners: int = 64

    # Sharpness: the geometric mean of the edges'. Beyond this, two spikes would vouch for what lies between them.
    max_sharpness: float = 5
    # An instrument that goes wrong is often switched off, and the gap then blurs the second edge. An outage is a gap
    # of so many steps, unless this share of the readings is followed by one.
    times_before_outage: float = 1.4
    outage_steps: int = 4
    max_outage_share: float = 0.01

    # Agreement: the smallest measure of the size over the largest. The inside is measured in so many parts.
    min_agreement: float = 0.35
    parts: int = 6
    # Wide flanks, in lengths of the stretch, keep the healthy time between two faults from passing for one.
    wide_flank: int = 3
    # Each edge must still hold over so many readings, or a brief burst would lend its edge to a long stretch.
    lasting_readings: int = 48

    # Prominence: a power of the size in standard deviations of the series, up to a most.
    size_power: float = 0.8
    max_size: float = 1.5
    # The logarithms of counts vary widely from night to day, which makes a doubling no smaller a fault.
    max_log_deviation: float = 0.5
    # Levels wander, so a stretch must also have so many times the usual contrast of its length. The power of that
    # ratio grows to its most between these lengths.
    times_usual_contrast: float = 2.5
    rarity_lengths: tuple[int, int] = (8, 40)
    max_rarity_power: float = 0.5
    # The usual contrast is a quantile that leaves out so many stretches' worth of faults, within these limits.
    faults_left_out: int = 8
    contrast_quantiles: tuple[float, float] = (0.5, 0.97)

    # Likeness. A lockdown changes the shape of the day too: the powers of the roughness at two lengths.
    short_and_long: tuple[int, int] = (100, 400)
    roughness_powers: tuple[float, float] = (-0.5, -1.0)
    # A stretch counts for nothing, and in full, when it lies these shares of its size from the usual level.
    oddness: tuple[float, float] = (0.3, 0.65)


_LIMITS = EdgePairThresholds()
# The measures of so many stretches fit the processor's cache.
_AT_ONCE = 2048
_PART_ENDS = np.arange(_LIMITS.parts + 1)[:, None]


@dataclass(frozen=True, eq=False)
class _EdgePairs(Segments):
    """The sizes are the first edges. For a downward shift, they and the `falls` are negative."""

    falls: Floats
    sharpness: Floats

    def __getitem__(self, kept: Bools | Ints | slice) -> _EdgePairs:
        return _EdgePairs(self.starts[kept], self.stops[kept], self.sizes[kept], self.falls[kept], self.sharpness[kept])


@dataclass(frozen=True, eq=False)
class EdgePairDetector(Detector):
    levels: Levels
    is_logarithmic: bool

    def candidates(self) -> Segments:
        return self._pairs

    def scores(self, segments: Segments) -> Floats:
        pairs, agreement = self._pairs, self._agreements
        product: Floats = pairs.sharpness * agreement
        product[(agreement <= _LIMITS.min_agreement) | (product <= _LIMITS.min_product / _LIMITS.max_made_up)] = 0
        if len(hopeful := product.nonzero()[0]):
            starts, stops = pairs.starts[hopeful], pairs.stops[hopeful]
            sizes = np.abs(self.levels.contrasts(starts, stops)) + LEAST_SCALE
            product[hopeful] *= self._prominence(stops - starts, sizes)
            if (is_enough := product[hopeful] > _LIMITS.min_product).any():
                product[hopeful[is_enough]] *= self._likeness(pairs[hopeful[is_enough]], sizes[is_enough])
        return product / _LIMITS.min_product

    def select(self, candidates: list[Candidate]) -> list[Candidate]:
        """The choice among overlapping shifts is made with those of the other searches, in `shifts.py`."""
        return [self._placed(candidate) for candidate in candidates]

    def agreement(self, candidate: Candidate) -> float:
        return float(self._agreements[candidate.number])

    def _placed(self, candidate: Candidate) -> Candidate:
        start = exact_place(self.levels, candidate.start, candidate.size)
        stop = exact_place(self.levels, candidate.stop, -self._pairs.falls[candidate.number])
        return candidate._replace(start=start, stop=stop)

    @cached_property
    def _pairs(self) -> _EdgePairs:
        edges = find_edges(self.levels)
        first, second = pairs_within(len(edges.places), _LIMITS.partners)
        rises, falls = edges.sizes[first], -edges.sizes[second]
        sharpness = np.minimum(np.sqrt(edges.sharpness[first] * edges.sharpness[second]), _LIMITS.max_sharpness)
        sharpness[self._at_outage(edges.places)[second]] *= _LIMITS.times_before_outage
        pairs = _EdgePairs(edges.places[first], edges.places[second], rises, falls, sharpness)
        # The edges alone set a limit on the agreement, which is far dearer to measure.
        most_agreement = rises * falls / np.maximum(np.maximum(rises**2, falls**2), LEAST_SCALE**2)
        is_hopeful = sharpness * most_agreement > _LIMITS.min_product / _LIMITS.max_made_up
        lengths = pairs.lengths
        return pairs[is_hopeful & (lengths >= SHORTEST_SHIFT - 1) & (lengths < LONGEST_SHIFT * len(self.levels))]

    def _at_outage(self, places: Ints) -> Bools:
        """Whether an outage lies at each place, or next to it."""
        outages = self.levels.after_gaps(_LIMITS.outage_steps)
        if not 0 < len(outages) < _LIMITS.max_outage_share * len(self.levels):
            return np.zeros(len(places), dtype=bool)
        is_near: Bools = outages.searchsorted(places - 1) < outages.searchsorted(places + 1, side="right")
        return is_near

    @cached_property
    def _agreements(self) -> Floats:
        blocks = (self._pairs[first : first + _AT_ONCE] for first in range(0, len(self._pairs), _AT_ONCE))
        return np.concatenate([self._agreement(block) for block in blocks])

    def _agreement(self, pairs: _EdgePairs) -> Floats:
        starts, stops, lengths = pairs.starts, pairs.stops, pairs.lengths
        flank, briefly = np.maximum(lengths, LEAST_FLANK), np.minimum(lengths, _LIMITS.lasting_readings)
        wide, cuts = _LIMITS.wide_flank * flank, starts + lengths * _PART_ENDS // _LIMITS.parts
        windows = [
            (starts - flank, starts), (starts - wide, starts), (starts - briefly, starts),
            (stops, stops + flank), (stops, stops + wide), (stops, stops + briefly),
            (starts, stops), (starts, starts + briefly), (stops - briefly, stops),
            *zip(cuts[:-1], np.maximum(cuts[1:], cuts[:-1] + 1), strict=True),
        ]  # fmt: skip
        means = np.sign(pairs.sizes) * self.levels.means(*np.array(windows).swapaxes(0, 1))
        before, well_before, just_before, after, well_after, just_after, inside, first, last = means[: -_LIMITS.parts]
        whole = (
            np.abs(pairs.sizes),
            np.abs(pairs.falls),
            inside - before,
            inside - after,
            inside - (well_before + well_after) / 2,
        )
        measures = np.concatenate([whole, means[-_LIMITS.parts :] - (before + after) / 2])
        lasting_step = np.minimum(first - just_before, last - just_after)
        agreement: Floats = np.minimum(measures.min(axis=0), lasting_step) / measures.max(axis=0)
        return agreement

    def _prominence(self, lengths: Ints, sizes: Floats) -> Floats:
        unit = min(std(self.levels.readings), _LIMITS.max_log_deviation if self.is_logarithmic else np.inf)
        prominence: Floats = np.minimum(sizes / (unit + LEAST_SCALE), _LIMITS.max_size) ** _LIMITS.size_power
        is_long = lengths > _LIMITS.rarity_lengths[0]
        if is_long.any():
            octaves = np.rint(np.log2(lengths[is_long])).tolist()
            usual = {octave: self._usual_contrast(2 ** int(octave)) for octave in set(octaves)}
            rarity = sizes[is_long] / np.array([_LIMITS.times_usual_contrast * usual[octave] for octave in octaves])
            powers: Floats = np.interp(lengths[is_long], _LIMITS.rarity_lengths, (0, _LIMITS.max_rarity_power))
            prominence[is_long] *= np.power(rarity, powers)
        return prominence

    def _usual_contrast(self, length: int) -> float:
        """As a standard deviation."""
        starts = np.arange(1, len(self.levels) - length, max(length // 2, 1))
        lowest, highest = _LIMITS.contrast_quantiles
        share = min(max(1 - _LIMITS.faults_left_out * length / len(self.levels), lowest), highest)
        contrast = nearest_quantile(np.abs(self.levels.contrasts(starts, starts + length)), share)
        return contrast / half_normal_quantile(share) + LEAST_SCALE

    def _likeness(self, pairs: Segments, sizes: Floats) -> Floats:
        """At most 1, for a stretch that keeps the usual pattern at an odd level."""
        powers = np.interp(pairs.lengths, _LIMITS.short_and_long, _LIMITS.roughness_powers)
        likeness: Floats = self._roughness(pairs) ** powers * np.interp(
            self._oddness(pairs) / sizes, _LIMITS.oddness, (0, 1)
        )
        return likeness

    def _oddness(self, pairs: Segments) -> Floats:
        """How far a stretch lies from the series' usual level, or from what lies beyond both its flanks.

        The healthy time between two lockdowns differs from its flanks only.
        """
        starts, stops, flank = pairs.starts, pairs.stops, np.maximum(pairs.lengths, LEAST_FLANK)
        firsts = [starts, starts - _LIMITS.wide_flank * flank, np.minimum(stops + flank, len(self.levels) - flank)]
        lasts = [stops, np.maximum(starts - flank, flank), stops + _LIMITS.wide_flank * flank]
        side = np.sign(pairs.sizes)
        inside, before, after = side * self.levels.means(np.array(firsts), np.array(lasts))
        usual = side * nearest_quantile(self.levels.smooth, 0.5)
        oddness: Floats = inside - np.minimum(np.maximum(before, after), usual)
        return oddness

    def _roughness(self, pairs: Segments) -> Floats:
        """A stretch's mean absolute move, over that of its surroundings; 1 at least."""
        moved = cumulative_sum(self.levels.moves)
        first, last = pairs.starts, pairs.stops - 1
        reach = np.maximum(_LIMITS.wide_flank * (last - first), 2 * self.levels.layout.n_phases + LEAST_FLANK)
        earliest, latest = np.maximum(first - 1 - reach, 0), np.minimum(last + 1 + reach, len(moved) - 1)
        inside = (moved[last] - moved[first]) / (last - first)
        outside = moved[first - 1] - moved[earliest] + moved[latest] - moved[last + 1]
        outside /= np.maximum(first - earliest + latest - last - 2, 1)
        roughness: Floats = np.maximum(inside / (outside + LEAST_SCALE), 1)
        return roughness
