"""From the cuts of a partition to changes that stay and changes that are taken back, for levels and clocks alike."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.detector import Candidate, Detector
from pdrpca._model.stats.robust import half_normal_quantile, median
from pdrpca._model.stats.segments import Segments, pairs_within
from pdrpca._model.stats.sequences import take_along


@dataclass(frozen=True)
class EdgeLimits:
    """Lengths are in days. A jump compares the windows around a cut, and its z is over the scale of all jumps."""

    fewest_days: int = 14
    widths: tuple[int, ...] = (3, 7, 14, 28)
    step_z: float = 6.0
    pair_z: float = 5.0
    """For the geometric mean of an excursion's two edges."""
    short_factor: float = 3.0
    """Short excursions are common in the world, so one of n days needs 1 + this / n times the evidence."""
    most_edges_inside: int = 16
    least_abruptness: float = 0.5
    """The share of an edge that must come within the narrowest window."""
    most_mismatch: float = 0.3
    mismatch_z: float = 3.0
    """An excursion's edges may differ by that share of the larger, or by so many of their standard errors."""


EDGES = EdgeLimits()
WIDTHS = np.array(EDGES.widths)[:, None]


def window_means(values: Floats) -> tuple[Floats, Floats]:
    """Width x cut: the means along the first axis before each cut and after it. They are equal at the two ends."""
    totals = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    cuts, count = np.arange(len(values) + 1), len(values)
    spans = (
        (np.maximum(cuts - WIDTHS, 0), np.maximum(cuts, 1)),
        (np.minimum(cuts, count - 1), np.minimum(cuts + WIDTHS, count)),
    )
    before, after = (
        (totals[stops] - totals[starts]) / (stops - starts).reshape(len(WIDTHS), -1, *[1] * (values.ndim - 1))
        for starts, stops in spans
    )
    after[:, 0], before[:, -1] = before[:, 0], after[:, -1]
    return before, after


class EdgeDetector(Detector):
    """Places count the `days` that were read. A segment that reaches the last is a step, any other an excursion."""

    def __init__(self, days: Ints, cuts: Ints) -> None:
        self.days, self.count, self._rough_cuts = days, len(days), np.searchsorted(days, cuts)

    @property
    @abstractmethod
    def jumps(self) -> Floats:
        """Width x cut, at every cut."""

    @property
    @abstractmethod
    def least_size(self) -> float:
        """A smaller change is not worth a report."""

    @abstractmethod
    def edge_size(self, cut: int, length: int) -> float:
        """The best estimate of the jump at one edge of a segment of this length."""

    def widened(self, scales: Floats) -> Floats:
        """The scales at `cuts`, with whatever else makes a jump there less surprising."""
        return scales

    def slack(self, cut: int) -> float:
        """How far the narrowest window may fall short for reasons of its own."""
        return 0.0

    @cached_property
    def cuts(self) -> Ints:
        """A truncated loss does not care where the day of the change goes, so each cut moves to the steepest place."""
        near = np.clip(self._rough_cuts[:, None] + np.arange(-1, 2), 0, self.count)
        cuts = np.unique(take_along(near, np.abs(self.jumps[0, near]).argmax(axis=1)))
        is_inside = (cuts >= EDGES.widths[0]) & (cuts <= self.count - EDGES.widths[0])
        kept: Ints = cuts[is_inside & (np.abs(self.jumps[0, cuts]) > EDGES.least_abruptness * self.least_size)]
        return kept

    @cached_property
    def scales(self) -> Floats:
        """Width x cut: the size of an ordinary jump. Infinite but at `cuts`."""
        cuts, places = self.cuts, np.arange(self.count + 1)
        # The two largest jumps must not set their own scale.
        largest = cuts[np.argsort(np.abs(self.jumps[0, cuts]))[-2:]]
        is_clear = np.abs(places - np.r_[0, largest, self.count][:, None]).min(axis=0) >= WIDTHS
        usual = median(np.where(is_clear, np.abs(self.jumps), np.nan))[:, None] / half_normal_quantile(0.5)
        usual[is_clear.sum(axis=1) < 2 * WIDTHS[:, 0]] = np.inf
        # There is more room to wander across a gap, and in a window that the end cuts short.
        gaps, room = self.days[cuts] - self.days[cuts - 1] - 1, np.minimum(cuts, self.count - cuts)
        scales = np.full(self.jumps.shape, np.inf)
        scales[:, cuts] = self.widened(usual * np.sqrt((WIDTHS + gaps) / np.minimum(WIDTHS, room)))
        floored: Floats = np.maximum(scales, self.least_size / 100)
        return floored

    def candidates(self) -> Segments:
        if self.count < EDGES.fewest_days or not len(self._rough_cuts):
            return Segments.of(self.days[:0], self.days[:0])
        cuts, jumps = self.cuts, self.jumps[0, self.cuts]
        first, second = pairs_within(len(cuts), EDGES.most_edges_inside)
        is_pair = (jumps[first] * jumps[second] < 0) & (cuts[second] - cuts[first] >= EDGES.widths[0])
        starts = np.concatenate([cuts[first[is_pair]], cuts])
        stops = np.concatenate([cuts[second[is_pair]], np.full(len(cuts), self.count)])
        return Segments(starts, stops, self.jumps[0, starts])

    def scores(self, segments: Segments) -> Floats:
        z, signs = self.jumps / self.scales, np.sign(segments.sizes) * (segments.lengths >= WIDTHS)
        entry = (z[:, segments.starts] * signs).max(axis=0, initial=0)
        leaving = (-z[:, segments.stops] * signs).max(axis=0, initial=0)
        scores = np.where(segments.stops == self.count, entry / EDGES.step_z, np.sqrt(entry * leaving) / EDGES.pair_z)
        discounted: Floats = scores / (1 + EDGES.short_factor / segments.lengths)
        return discounted

    def select(self, candidates: list[Candidate]) -> list[Candidate]:
        """Excursions first, as each explains two edges. They must not overlap, and no edge serves twice."""
        chosen: list[Candidate] = []
        for own in sorted(candidates, key=lambda own: (not self.returns(own), -own.score)):
            if self.returns(own):
                is_taken = any(own.start <= other.stop and other.start <= own.stop for other in chosen)
            else:
                edges = [cut for other in chosen for cut in self.edges(other)]
                is_taken = any(abs(own.start - cut) < EDGES.widths[1] for cut in edges)
            if not is_taken:
                chosen.append(own._replace(size=self.size_of(own)))
        return sorted(chosen)

    def returns(self, segment: Candidate) -> bool:
        return segment.stop < self.count

    def edges(self, segment: Candidate) -> dict[int, int]:
        """Its cuts, each with the sign that its jump has in the segment's size."""
        return {segment.start: 1, segment.stop: -1} if self.returns(segment) else {segment.start: 1}

    def size_of(self, segment: Candidate) -> float:
        sizes = self._edge_sizes(segment)
        return sum(sizes) / len(sizes)

    def _edge_sizes(self, segment: Candidate) -> list[float]:
        return [sign * self.edge_size(cut, segment.length) for cut, sign in self.edges(segment).items()]

    def is_small(self, segment: Candidate) -> bool:
        return abs(self.size_of(segment)) < self.least_size

    def is_gradual(self, segment: Candidate) -> bool:
        for cut in self.edges(segment):
            size = self.edge_size(cut, segment.length)
            if self.jumps[0, cut] * np.sign(size) + self.slack(cut) <= EDGES.least_abruptness * abs(size):
                return True
        return False

    def is_unmatched(self, segment: Candidate) -> bool:
        """It comes back only in part, or goes beyond: these are two steps."""
        sizes = np.abs(self._edge_sizes(segment))
        by_chance = EDGES.mismatch_z * np.hypot(*self.scales[:2, [segment.start, segment.stop]].min(axis=0))
        return bool(np.ptp(sizes) > max(EDGES.most_mismatch * sizes.max(), by_chance))
