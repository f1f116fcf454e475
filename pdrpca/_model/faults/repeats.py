"""A runs test: how unlikely a run of hits is, given how often hits come at the same hours.

A hit is a reading that equals the one before, is zero, or lies on a line. Nights, closed days and coarse sensors have
many hits, so their runs are likely. Batch calls and streams share the rates and the limit.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.faults.fault import LEAST_NEG_LOG_P
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import clip, nearest_quantile
from pdrpca._model.stats.segments import Segments
from pdrpca._model.stats.sequences import cumulative_sum, fold_rows, last_true, runs, take_along


@dataclass(frozen=True)
class RunThresholds:
    # The most evidence in one hit, so that two are never enough.
    max_neg_log_p: float = 5.5
    # Hits cluster more than chance has it, so a fault has so many times the evidence of an ordinary run: the one that
    # this share of the runs reach, and at least so many of them, at any value and at zero.
    times_ordinary: float = 3.0
    ordinary_share: float = 0.01
    habit: int = 20
    habit_at_zero: int = 12
    # A run longer than a day, and than so many steps, is left out of the rates: it would vouch for others like it.
    min_day: int = 24
    # A run of this share of a day may be a weekly or yearly closing.
    min_closing: float = 0.25
    # The local rate is taken over so many days on each side, with so many pseudo-counts.
    nearby_days: int = 2
    nearby_prior: float = 3.0
    # Hits are the rule at an hour from this rate on.
    usual_rate: float = 0.5
    # Dropouts take at most this share of the readings, and keep to no hour: this quantile of the rates is not usual.
    max_dropout_share: float = 0.3
    busiest_quantile: float = 0.98
    # Fewer runs than this do not vouch for each other, so the runs test finds them.
    min_dropouts: int = 10


RUNS = RunThresholds()


def hit_rate(hits: Floats | Ints, tries: Floats | Ints, prior: Floats | float) -> Floats:
    """The rate at one slot, raised by the `prior` rate of a wider pool, which counts for one hit at most."""
    rate: Floats = (hits + np.minimum(prior * (tries + 1), 1)) / (tries + 1)
    return rate


def hit_evidence(rates: Floats) -> Floats:
    return clip(-np.log(rates), 0, RUNS.max_neg_log_p)


def run_limit(evidence: Floats, habit: int = RUNS.habit) -> float:
    """The evidence that makes a fault, given that of all runs. What happens `habit` times is the way of the series."""
    rank = max(round(RUNS.ordinary_share * len(evidence)), habit)
    ordinary = np.partition(evidence, -rank)[-rank] if len(evidence) >= rank else 0.0
    return max(LEAST_NEG_LOG_P, RUNS.times_ordinary * float(ordinary))


def tie_evidence(readings: Floats, cycles: Iterable[int]) -> tuple[Floats, Floats]:
    """For readings yet to come: the evidence in a tie at each phase, and the sum along a run that makes a fault.

    `readings` is station x step. Each of the `cycles` divides the next longer one, and the longest divides the steps.
    """
    changes = np.diff(readings / 2, prepend=np.nan)
    is_tie, is_pair = changes == 0, ~np.isnan(changes)
    rates = _overall_rate(is_tie, is_pair)[:, None]
    for length in sorted(set(cycles)):
        hits, tries = (fold_rows(marks, length).sum(axis=1) for marks in (is_tie, is_pair))
        rates = hit_rate(hits, tries, np.tile(rates, length // rates.shape[1]))
    evidence, limits = hit_evidence(rates), np.full(len(readings), LEAST_NEG_LOG_P)
    is_end = is_tie & ~np.roll(is_tie, -1, axis=1)
    often = np.flatnonzero(is_end.sum(axis=1) >= RUNS.habit)
    if len(often):
        totals = np.cumsum(is_tie[often] * np.tile(evidence[often], readings.shape[1] // rates.shape[1]), axis=1)
        totals -= take_along(totals, last_true(~is_tie[often]))
        limits[often] = [run_limit(own[ends]) for own, ends in zip(totals, is_end[often], strict=True)]
    return evidence, limits


@dataclass(frozen=True, eq=False)
class Hits:
    """The arrays have one entry for each reading."""

    is_hit: Bools
    could_hit: Bools
    steps: Ints
    layout: Layout
    min_witnesses: int = 2
    """The other weeks or years that it takes to show a regular closing."""

    @cached_property
    def runs(self) -> Segments:
        return Segments.of(*runs(self.is_hit))

    @property
    def has_long_run(self) -> bool:
        """Whether any run could hold enough evidence."""
        return bool(self.runs.lengths.max(initial=0) * RUNS.max_neg_log_p > LEAST_NEG_LOG_P)

    @cached_property
    def rates(self) -> Floats:
        """The chance of a hit at each reading, going by the other cycles (leave-one-out)."""
        is_closing = self._run_span > RUNS.min_closing * self.layout.day
        shortest, *longer = self.layout.slots(self.steps, most=None if is_closing.any() else 1)
        overall = _overall_rate(self.is_hit & self._counted, self._counted)
        rates = hit_rate(*_at_same_slot(shortest[0], self.is_hit, self._counted), overall)
        # The week and the year have few repeats, so they can only excuse a closing that comes in most of them.
        for slot, length in longer:
            hits, tries = _at_same_slot(slot, is_closing, self.could_hit & (self._run_span <= length))
            is_regular = (2 * hits > tries) & (tries >= self.min_witnesses)
            rates[is_regular] = np.maximum(rates[is_regular], hits[is_regular] / tries[is_regular])
        return rates

    def evidence(self, rates: Floats) -> Floats:
        """For each run, minus the logarithm of its chance."""
        return self.run_sums(hit_evidence(rates[self.is_hit] * self._nearby_excess(rates).repeat(self.runs.lengths)))

    def run_sums(self, amounts: Floats) -> Floats:
        """`amounts` has one entry for each hit."""
        sums: Floats = np.diff(np.cumsum(amounts)[np.cumsum(self.runs.lengths) - 1], prepend=0)
        return sums

    def dropout_evidence(self) -> Floats:
        """For each run, were no hit ever chance. It is 0 if hits are the way of some hour or week."""
        if len(self.runs) < RUNS.min_dropouts:
            return np.zeros(len(self.runs))
        is_common = self.is_hit.mean() > RUNS.max_dropout_share
        is_usual = is_common or nearest_quantile(self.rates, RUNS.busiest_quantile) > RUNS.usual_rate
        return self.runs.lengths * (0.0 if is_usual else RUNS.max_neg_log_p)

    def _nearby_excess(self, rates: Floats) -> Floats:
        """How many times more hits than expected lie around each run, as in a calm spell or a lockdown."""
        starts, stops = self.runs.starts, self.runs.stops
        reach = RUNS.nearby_days * self._day
        before, after = np.maximum(starts - reach, 0), np.minimum(stops + reach, len(rates))

        def around(amounts: Floats | Bools) -> Floats:
            totals = cumulative_sum(amounts * self._counted)
            nearby: Floats = totals[starts] - totals[before] + totals[after] - totals[stops]
            return nearby + RUNS.nearby_prior

        excess: Floats = np.maximum(around(self.is_hit) / around(rates), 1)
        excess[self._run_span[starts] > reach] = 1
        return excess

    @cached_property
    def _counted(self) -> Bools:
        return self.could_hit & (self._run_span <= self._day)

    @cached_property
    def _run_span(self) -> Ints:
        span = np.zeros(len(self.steps), np.int64)
        span[self.is_hit] = (self.steps[self.runs.stops - 1] - self.steps[self.runs.starts] + 1).repeat(
            self.runs.lengths
        )
        return span

    @property
    def _day(self) -> int:
        return max(self.layout.day, RUNS.min_day)


def _overall_rate(is_hit: Bools, is_try: Bools) -> Floats:
    """Along the last axis, with Jeffreys' prior."""
    rate: Floats = (is_hit.sum(axis=-1) + 0.5) / (is_try.sum(axis=-1) + 1)
    return rate


def _at_same_slot(slot: Ints, is_hit: Bools, counted: Bools) -> tuple[Ints, Ints]:
    """The hits and the tries of the other readings at each reading's slot."""
    hit = is_hit & counted
    return np.bincount(slot, hit)[slot] - hit, np.bincount(slot, counted)[slot] - counted
