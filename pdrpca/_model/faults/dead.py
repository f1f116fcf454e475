"""A dead sensor: zeros that are too many in a row for the runs test, or that lie too far from the other readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.faults.fault import LEAST_NEG_LOG_P, Fault
from pdrpca._model.faults.repeats import RUNS, Hits, run_limit
from pdrpca._model.faults.rounding import Rounding
from pdrpca._model.stats.robust import TINY, median, nan_to_zero, quantile
from pdrpca._model.stats.segments import Segments


@dataclass(frozen=True)
class DeadThresholds:
    # The spread of an hour's readings is the distance from their median down to this quantile: one normal deviation.
    low_quantile: float = 0.16
    # A reading below this share of its usual size is as good as zero.
    negligible: float = 0.01
    # Zeros keep to an hour if most of so many days on each side have them.
    nearby_days: int = 3
    # A series has faded to zero, as heating does in spring, if its last day is this small beside so many before.
    faded: float = 0.3
    fade_days: int = 14


_LIMITS = DeadThresholds()


@dataclass(frozen=True, eq=False)
class DeadDetector(Detector):
    readings: Floats
    zeros: Hits
    ties: Hits
    rounding: Rounding

    def candidates(self) -> Segments:
        return self.zeros.runs

    def scores(self, segments: Segments) -> Floats:
        if not self.zeros.has_long_run:
            return self._dropout_evidence / LEAST_NEG_LOG_P
        # A coarse sensor that passes through zero rests there as it does at any other value.
        rates = np.maximum(self.zeros.rates, self.ties.rates) if self.readings.min() < 0 else self.zeros.rates
        evidence = self.zeros.evidence(rates)
        evidence *= evidence > run_limit(evidence, RUNS.habit_at_zero)
        scores: Floats = np.maximum(evidence, self._dropout_evidence) / LEAST_NEG_LOG_P
        return scores

    def vetoes(self) -> Sequence[Veto]:
        return (self._fades,)

    def faults(self) -> list[Fault]:
        faults = []
        for run in self.detect():
            # The nights inside are part of the fault; those at its ends may not be.
            unusual = run.start + np.flatnonzero(self.zeros.rates[run.places] < RUNS.usual_rate)
            if len(unusual):
                faults.append(Fault.of(Kind.DEAD, self.zeros.steps[unusual[0] : unusual[-1] + 1], run.score))
        return faults

    @cached_property
    def _dropout_evidence(self) -> Floats:
        """For each run, from the chance of a zero going by the other readings alone, however common zeros are."""
        zeros, layout, runs = self.zeros, self.zeros.layout, self.zeros.runs
        is_unusual = zeros.rates < RUNS.usual_rate
        n_dropped = np.count_nonzero(zeros.is_hit & is_unusual)
        if not 0 < n_dropped <= RUNS.max_dropout_share * np.count_nonzero(is_unusual):
            return np.zeros(len(runs))
        grid = np.full(layout.size, np.nan)
        grid[zeros.steps] = np.where(zeros.is_hit, np.nan, self.readings)
        matrix = layout.fold(grid)
        usual = median(matrix)
        ratios = matrix / np.where(usual == 0, np.nan, usual)[:, None]
        # Each time of day pools its weekdays.
        by_hour = ratios.reshape(-1, layout.shortest, layout.n_cycles).swapaxes(0, 1).reshape(layout.shortest, -1)
        spread = 1 - quantile(by_hour, _LIMITS.low_quantile)
        # On a dark day or in a lockdown, the readings beside a run are low too.
        beside = layout.unfold(ratios)[zeros.steps].take([runs.starts - 1, runs.stops], mode="clip")
        level = np.clip(np.fmin(np.fmin(*beside), 1), 0, None).repeat(runs.lengths)

        phase = layout.phase[zeros.steps[zeros.is_hit]]
        size = np.abs(usual[phase])
        unit = np.maximum(self.rounding.step, _LIMITS.negligible * size)
        evidence = nan_to_zero(_zero_neg_log_p(level * size / unit, spread[phase % layout.shortest]))
        is_telling = (evidence > RUNS.max_neg_log_p) & is_unusual[zeros.is_hit]
        return np.where(self._keeps_to_its_hour(), 0.0, zeros.run_sums(evidence * is_telling))

    def _keeps_to_its_hour(self) -> Bools:
        """For each run: whether the days around have zeros then too, as in winter's long nights or a summer's timer."""
        zeros, day = self.zeros, self.zeros.layout.day
        reach = _LIMITS.nearby_days * day
        votes = np.zeros(zeros.layout.size + 2 * reach, np.int8)
        votes[zeros.steps + reach] = np.where(zeros.is_hit, 1, -1)
        lags = np.r_[0:reach:day, reach + day : 2 * reach + 1 : day]
        is_most = votes[zeros.steps[zeros.is_hit] + lags[:, None]].sum(axis=0) > 0
        keeps: Bools = (2 * zeros.run_sums(1.0 * is_most) >= zeros.runs.lengths) & (zeros.runs.lengths < day)
        return keeps

    def _fades(self, run: Candidate) -> bool:
        """The readings on both sides dwindle towards the zeros."""
        day, reach = self.zeros.layout.day, _LIMITS.fade_days * self.zeros.layout.day
        sides = np.abs(self.readings[: run.start][::-1][:reach]), np.abs(self.readings[run.stop :][:reach])
        is_abrupt = self._dropout_evidence[run.number] > LEAST_NEG_LOG_P
        return not is_abrupt and all(
            len(side) > day and side[:day].mean() < _LIMITS.faded * side.mean() for side in sides
        )


def _zero_neg_log_p(mean: Floats, variation: Floats) -> Floats:
    """Minus the logarithm of the chance that a negative binomial count is zero. It varies no less than Poisson's."""
    excess = np.maximum(np.square(variation) * mean - 1, TINY)
    neg_log_p: Floats = mean * np.log1p(excess) / excess
    return neg_log_p
