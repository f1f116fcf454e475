"""How surprising a run is, given how often such things happen at the same hours.

The tests for stuck, dead and interpolated readings share this. Each marks its hits, such as the readings that equal
the one before. Nights, closed days and coarse sensors have many hits, and so are no surprise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.sequences import runs

LEAST_SURPRISE = 14.0
"""Chance alone gives such a run about once in a million readings."""
# So that two hits are never enough.
MOST_FOR_ONE_HIT = 5.5
# Hits come in runs more than chance would have it, so a fault must also far outdo the series' ordinary runs.
_BEYOND_ORDINARY = 3.0
_ORDINARY_SHARE = 0.01
# A run longer than a day, or than this, is left out of the rates: it would vouch for others like it.
_LEAST_DAY = 24
# As a share of a day.
_SHORTEST_CLOSING = 0.25
# The rate of hits on both sides of a run is taken over so many days.
_NEARBY_DAYS = 2
# Keeps a few chance hits nearby from excusing a run.
_NEARBY_PRIOR_HITS = 3.0
# Dropouts may be frequent, up to this share of the readings. They keep to no hour: nearly all rates are below this.
_MOST_DROPPED = 0.3
_BUSIEST_SHARE = 0.98
_USUAL_RATE = 0.5
# Fewer runs than this do not vouch for each other, so the ordinary test finds them.
_FEWEST_DROPOUTS = 10
# Readings are fine if even their small moves are so many times the step between neighbouring values.
_SMALL_SHARE = 0.1
_FINE = 5


@dataclass(frozen=True, eq=False)
class Hits:
    """The arrays have one entry for each reading."""

    is_hit: Bools
    could_hit: Bools
    steps: Ints
    layout: Layout
    fewest_witnesses: int = 2
    """The other weeks or years that it takes to show a regular closing."""

    @cached_property
    def runs(self) -> tuple[Ints, Ints]:
        return runs(self.is_hit)

    @cached_property
    def rates(self) -> Floats:
        """The chance of a hit at each reading, going by the other cycles."""
        is_closing = self._run_span > _SHORTEST_CLOSING * self.layout.day
        shortest, *longer = self.layout.slots(self.steps, most=None if is_closing.any() else 1)
        overall = (np.count_nonzero(self.is_hit & self._counted) + 0.5) / (np.count_nonzero(self._counted) + 1)
        hits, tries = _at_same_slot(shortest[0], self.is_hit, self._counted)
        rates: Floats = (hits + np.minimum(overall * (tries + 1), 1)) / (tries + 1)
        # The week and the year have few repeats, so they can only excuse a closing that comes in most of them.
        for slot, length in longer:
            hits, tries = _at_same_slot(slot, is_closing, self.could_hit & (self._run_span <= length))
            is_regular = (2 * hits > tries) & (tries >= self.fewest_witnesses)
            rates[is_regular] = np.maximum(rates[is_regular], hits[is_regular] / tries[is_regular])
        return rates

    def surprises(self, rates: Floats) -> Floats:
        """For each run, minus the logarithm of its chance."""
        starts, stops = self.runs
        local = rates[self.is_hit] * np.repeat(self._nearby_excess(rates), stops - starts)
        each = np.clip(-np.log(local), 0, MOST_FOR_ONE_HIT)
        surprises: Floats = np.diff(np.cumsum(each)[np.cumsum(stops - starts) - 1], prepend=0)
        return surprises

    def of_dropouts(self) -> Floats:
        """For each run, its surprise where no hit can be chance. It is 0 if hits are the way of some hour or week."""
        starts, stops = self.runs
        if len(starts) < _FEWEST_DROPOUTS:
            return np.zeros(len(starts))
        is_usual = self.is_hit.mean() > _MOST_DROPPED or nearest_quantile(self.rates, _BUSIEST_SHARE) > _USUAL_RATE
        return (stops - starts) * (0.0 if is_usual else MOST_FOR_ONE_HIT)

    def _nearby_excess(self, rates: Floats) -> Floats:
        """How many times more hits than expected lie around each run, as in a calm spell or a lockdown."""
        starts, stops = self.runs
        reach = _NEARBY_DAYS * self._day
        before, after = np.maximum(starts - reach, 0), np.minimum(stops + reach, len(rates))

        def around(amounts: Floats | Bools) -> Floats:
            total = np.concatenate([[0], np.cumsum(amounts * self._counted)])
            nearby: Floats = total[starts] - total[before] + total[after] - total[stops]
            return nearby + _NEARBY_PRIOR_HITS

        excess: Floats = np.maximum(around(self.is_hit) / around(rates), 1)
        excess[self._run_span[starts] > reach] = 1
        return excess

    @cached_property
    def _counted(self) -> Bools:
        return self.could_hit & (self._run_span <= self._day)

    @cached_property
    def _run_span(self) -> Ints:
        starts, stops = self.runs
        span = np.zeros(len(self.steps), np.int64)
        span[self.is_hit] = np.repeat(self.steps[stops - 1] - self.steps[starts] + 1, stops - starts)
        return span

    @property
    def _day(self) -> int:
        return max(self.layout.day, _LEAST_DAY)


def _at_same_slot(slot: Ints, is_hit: Bools, counted: Bools) -> tuple[Ints, Ints]:
    """The hits and the tries of the other readings at each reading's slot."""
    hit = is_hit & counted
    return np.bincount(slot, hit)[slot] - hit, np.bincount(slot, counted)[slot] - counted


def is_fine(readings: Floats) -> bool:
    """Whether the readings have so many digits that they never tie or line up by chance."""
    moves, spacings = np.abs(np.diff(readings)), np.diff(np.unique(readings))
    return nearest_quantile(moves[moves > 0], _SMALL_SHARE) > _FINE * nearest_quantile(spacings, _SMALL_SHARE)


def limit_among(surprises: Floats, habit: int) -> float:
    """The surprise that makes a fault. What happens `habit` times is the way of the series."""
    rank = max(round(_ORDINARY_SHARE * len(surprises)), habit)
    ordinary = np.partition(surprises, -rank)[-rank] if len(surprises) >= rank else 0.0
    return max(LEAST_SURPRISE, _BEYOND_ORDINARY * float(ordinary))
