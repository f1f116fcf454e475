"""A stuck sensor: a run of ties that the runs test rejects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.faults.fault import LEAST_NEG_LOG_P, Fault
from pdrpca._model.faults.repeats import Hits, run_limit
from pdrpca._model.faults.rounding import Rounding
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.segments import Segments


@dataclass(frozen=True)
class StuckThresholds:
    # A value outside these quantiles that is held more often than this is a standby level or a limit.
    standby_quantiles: tuple[float, float] = (0.15, 0.85)
    max_runs_by_chance: int = 3
    # Quantiles of the moves: a jump, a move after which the held value may never have been true, and one notch.
    jump_quantile: float = 0.98
    small_move_quantile: float = 0.6
    notch_quantile: float = 0.2
    notch_margin: float = 1.5
    # A sensor is coarse if it pauses after this share of its moves.
    coarse_share: float = 0.2
    # It is in a calm spell if this share of the readings on one side stay within a notch.
    calm_share: float = 0.9
    # A series may rest at its highest or lowest value for so many days.
    max_plateau_days: int = 2


_LIMITS = StuckThresholds()


@dataclass(frozen=True, eq=False)
class StuckDetector(Detector):
    """A candidate is a run of ties, so the reading that they repeat lies just before it."""

    readings: Floats
    ties: Hits
    rounding: Rounding

    def candidates(self) -> Segments:
        return self.ties.runs if self.ties.has_long_run else self.ties.runs[:0]

    def scores(self, segments: Segments) -> Floats:
        evidence, held = self.ties.evidence(self.ties.rates), self.readings[segments.starts]
        scores: Floats = (
            np.maximum(evidence * (evidence > run_limit(evidence)), self._dropout_evidence(held)) / LEAST_NEG_LOG_P
        )
        return scores

    def vetoes(self) -> Sequence[Veto]:
        return self._is_plateau, self._awaits_next_notch

    def faults(self) -> list[Fault]:
        steps, faults = self.ties.steps, []
        for run in self.detect():
            first = run.start - 1
            # A sensor sticks at its last true reading, unless it jumps to another value.
            jumps_in = self._jumps_at(first)
            faults.append(Fault.of(Kind.STUCK, steps[first if jumps_in else run.start : run.stop], run.score))
            follows_on = (
                first > 0 and steps[first] - steps[first - 1] == 1 and self._moves[first - 1] <= self._small_move
            )
            if not jumps_in and not follows_on:
                faults.append(Fault.doubtful(Kind.STUCK, steps[first : run.start]))
        return faults

    def _dropout_evidence(self, held: Floats) -> Floats:
        """For runs by the dozen: gaps that some tool filled with the last reading or a default."""
        evidence = self.ties.dropout_evidence()
        if not (evidence > LEAST_NEG_LOG_P).any() or not self.rounding.is_fine:
            return np.zeros(len(held))
        _, value, runs_at = np.unique(held, return_inverse=True, return_counts=True)
        low, high = (nearest_quantile(self.readings[~self.ties.is_hit], share) for share in _LIMITS.standby_quantiles)
        is_standby = (runs_at[value] > _LIMITS.max_runs_by_chance) & ((held <= low) | (held >= high))
        return np.where(is_standby, 0, evidence)

    def _is_plateau(self, run: Candidate) -> bool:
        """The series eases into its highest or lowest value and out again, as when a sensor saturates."""
        is_brief = run.length < _LIMITS.max_plateau_days * self.ties.layout.day
        is_extreme = self.readings[run.start] in self._extremes
        return is_extreme and is_brief and not self._jumps_at(run.start - 1) and not self._jumps_at(run.stop)

    def _awaits_next_notch(self, run: Candidate) -> bool:
        """A coarse sensor moves on by one notch, within a day, or after any time in a calm spell."""
        day, has_ended = self.ties.layout.day, run.stop < len(self.readings)
        if not self._is_coarse or (has_ended and self._moves[run.stop - 1] >= self._notch):
            return False
        reach = max(day, run.length)
        sides = self.readings[: run.start - 1][-reach:], self.readings[run.stop :][:reach]
        distances = (np.abs(side - self.readings[run.start]) for side in sides if len(side) >= day)
        is_calm = any(nearest_quantile(own, _LIMITS.calm_share) < self._notch for own in distances)
        return is_calm or (has_ended and run.length + 1 < day)

    def _jumps_at(self, place: int) -> bool:
        return 0 < place < len(self.readings) and bool(self._moves[place - 1] > self._jump)

    @cached_property
    def _moves(self) -> Floats:
        return np.abs(np.diff(self.readings))

    def _move_at(self, share: float) -> float:
        return nearest_quantile(self._moves[self._moves > 0], share)

    @cached_property
    def _jump(self) -> float:
        return self._move_at(_LIMITS.jump_quantile)

    @cached_property
    def _small_move(self) -> float:
        return self._move_at(_LIMITS.small_move_quantile)

    @cached_property
    def _notch(self) -> float:
        return _LIMITS.notch_margin * self._move_at(_LIMITS.notch_quantile)

    @cached_property
    def _is_coarse(self) -> bool:
        return bool(len(self.ties.runs) > _LIMITS.coarse_share * np.count_nonzero(self._moves))

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        return self.readings.min(), self.readings.max()
