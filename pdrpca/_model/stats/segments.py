"""Searches for segments and change points, apart from the costs and scores that they are given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.sequences import cumulative_sum, runs


@dataclass(frozen=True, eq=False)
class Segments:
    """Half-open intervals of a sequence."""

    starts: Ints
    stops: Ints
    sizes: Floats
    """How far each departs from the rest, with its sign."""

    @classmethod
    def of(cls, starts: Ints, stops: Ints) -> Segments:
        """Segments that have no size."""
        return cls(starts, stops, np.zeros(len(starts)))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, kept: Bools | Ints | slice) -> Segments:
        return Segments(self.starts[kept], self.stops[kept], self.sizes[kept])

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts


def window_sums(values: Floats, width: int) -> tuple[Floats, Floats]:
    """At each of the `len(values) + 1` cuts: the sum of `width` values before it, and that of as many after it."""
    totals = cumulative_sum(np.concatenate([np.zeros(width), values, np.zeros(width)]))
    sums = totals[width:] - totals[:-width]
    return sums[:-width], sums[width:]


def peaks(scores: Floats, is_enough: Bools) -> Ints:
    """The place of the highest score in each run of `is_enough`: the search of a sliding-window detector."""
    starts, stops = runs(is_enough)
    places = is_enough.nonzero()[0]
    order = np.lexsort((scores[places], starts.repeat(stops - starts)))
    highest: Ints = places[order[(stops - starts).cumsum() - 1]]
    return highest


def pairs_within(count: int, reach: int) -> tuple[Ints, Ints]:
    """Each of `count` change points, paired with each of the `reach` next ones, which keeps a search linear."""
    first, ahead = (np.arange(count)[:, None] + np.arange(1, min(reach, count) + 1) < count).nonzero()
    return first, first + 1 + ahead


def best_split(evidence: Floats) -> int:
    """The likeliest single change point, given each value's log-likelihood ratio of the old state to the new."""
    return int(cumulative_sum(evidence).argmax())


def cusum(totals: Floats) -> Floats:
    """Page's statistic, from cumulative evidence: the most that any segment ending at each cut holds."""
    statistic: Floats = totals - np.minimum.accumulate(totals)
    return statistic


def best_segment(totals: Floats) -> tuple[int, int]:
    """The segment that holds the most evidence, from cumulative evidence (the maximum subarray)."""
    stop = int(cusum(totals).argmax())
    return int(totals[: stop + 1].argmin()), stop
