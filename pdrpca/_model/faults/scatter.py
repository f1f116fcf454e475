"""Stretches with far more scatter than usual: a CUSUM of each reading's scatter, then tests for white noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.faults.fault import Fault
from pdrpca._model.faults.levels import LEAST_FLANK, Levels
from pdrpca._model.stats.robust import (
    LEAST_SCALE,
    clip,
    half_normal_quantile,
    mean,
    nearest_quantile,
    quantile,
    quantile_bins,
    quantiles,
    winsorise,
)
from pdrpca._model.stats.segments import Segments, best_segment, cusum
from pdrpca._model.stats.sequences import cumulative_sum, runs


@dataclass(frozen=True)
class NoiseThresholds:
    # The usual scatter is this quantile among readings at a like level, but at least a share of that among all.
    usual_quantile: float = 0.75
    level_groups: int = 6
    min_group: int = 100
    calmest_level: float = 0.5
    # A reading's evidence is the logarithm of its scatter over so many times the usual. It is clipped, since in noise
    # some readings fall near each other by chance, and a spike is only one reading.
    break_even: float = 1.6
    evidence_range: tuple[float, float] = (-0.7, 2.0)
    # The CUSUM's limit. Clouds and busy evenings come often, so it is also so many times the peak at this rank.
    min_evidence: float = 6.0
    times_habit: float = 2.0
    habit: int = 8
    # A stretch has so many readings, and without its so many worst it still holds this much evidence.
    min_length: int = 5
    spikes: int = 2
    min_beyond_spikes: float = 3.2
    # Turning-point test for white noise: a stretch fails if it is below both this share and this z-score.
    min_turning: float = 0.55
    turning_max_z: float = 2.5
    # The level's own spread and its distance from the flanks come to at most so many standard deviations of the noise.
    # It takes so many readings to tell.
    max_signal: float = 2.3
    min_signal_length: int = 12
    spread_quantile: float = 0.85
    # It departs to one side of its flanks by at least this share of what it does to the other.
    # Over more than so many days, the weather alone may lift it clear of them.
    min_balance: float = 0.15
    max_one_sided_days: int = 3
    # Over so many days, its moves have no seasonal autocorrelation that passes both this z-score and this size.
    min_repeats: int = 4
    seasonal_z: float = 1.6
    min_seasonal: float = 0.15
    # The edges of noise are uncertain by so many readings.
    margin: int = 2


_LIMITS = NoiseThresholds()
# The share of white noise's readings that are turning points, and its standard error times the root of their number.
_TURNING, _TURNING_ERROR = 2 / 3, 0.42


@dataclass(frozen=True, eq=False)
class NoiseDetector(Detector):
    levels: Levels

    def candidates(self) -> Segments:
        """By binary segmentation of each excursion of the CUSUM."""
        totals, (excursions, limit) = self._totals, self._excursions
        if not len(excursions):
            return excursions
        pending, found = list(zip(excursions.starts, excursions.stops, strict=True)), []
        while pending:
            first, last = pending.pop()
            start, stop = (first + end for end in best_segment(totals[first : last + 1]))
            if totals[stop] - totals[start] > limit:
                pending += [(first, start), (stop, last)]
                found.append((start, stop))
        return Segments.of(*np.array(found, np.int64).reshape(-1, 2).T)

    def scores(self, segments: Segments) -> Floats:
        return (self._totals[segments.stops] - self._totals[segments.starts]) / self._excursions[1]

    def vetoes(self) -> Sequence[Veto]:
        return (
            self._is_a_few_spikes,
            self._turns_too_seldom,
            self._is_one_sided,
            self._rides_on_an_event,
            self._is_seasonal,
        )

    def faults(self) -> list[Fault]:
        steps, found, reach = self.levels.steps, self.detect(), _LIMITS.margin
        margins = [np.r_[steps[max(own.start - reach, 0) : own.start], steps[own.stop :][:reach]] for own in found]
        # The margins come first, so that a neighbouring fault overrules them.
        doubtful = [Fault.doubtful(Kind.NOISY, own) for own in margins if len(own)]
        return doubtful + [Fault.of(Kind.NOISY, steps[own.places], own.score) for own in found]

    def _is_a_few_spikes(self, stretch: Candidate) -> bool:
        beyond_spikes = np.sort(self._evidence[stretch.places])[: -_LIMITS.spikes].sum()
        return bool(stretch.length < _LIMITS.min_length or beyond_spikes <= _LIMITS.min_beyond_spikes)

    def _turns_too_seldom(self, stretch: Candidate) -> bool:
        """Weather turns less often than noise does."""
        moves = np.diff(self.levels.levels[stretch.places])
        by_chance = _TURNING - _LIMITS.turning_max_z * _TURNING_ERROR / np.sqrt(len(moves))
        return bool(mean(moves[1:] * moves[:-1] < 0) <= min(_LIMITS.min_turning, by_chance))

    def _rides_on_an_event(self, stretch: Candidate) -> bool:
        """A storm makes waves, but it also moves the level by more than they do. A loose wire does not."""
        if stretch.length < _LIMITS.min_signal_length:
            return False
        levels, around, share = self.levels.levels, self._flanks(stretch), _LIMITS.spread_quantile
        low, middle, high = map(float, quantiles(levels[stretch.places], 1 - share, 0.5, share))
        spread = (high - low) / (2 * half_normal_quantile(2 * share - 1))
        distance = max(middle - max(around), min(around) - middle, 0)
        return bool(spread + distance > _LIMITS.max_signal * white_noise_scale(levels[stretch.places]))

    def _is_one_sided(self, stretch: Candidate) -> bool:
        """Kettles only add, and clouds and holidays only take away."""
        if stretch.length > _LIMITS.max_one_sided_days * self.levels.layout.day:
            return False
        inside, around = self.levels.levels[stretch.places], self._flanks(stretch)
        above, below = mean(np.maximum(inside - min(around), 0)), mean(np.maximum(max(around) - inside, 0))
        return min(above, below) < _LIMITS.min_balance * max(above, below)

    def _is_seasonal(self, stretch: Candidate) -> bool:
        """Moves that come again a day later, or a week later in daily data, are a pattern, if not the usual one."""
        lag, steps = self.levels.layout.day, self.levels.steps[stretch.places][1:]
        if lag == 1 or steps[-1] - steps[0] < _LIMITS.min_repeats * lag:
            return False
        # Winsorised, or a few spikes would drown the autocorrelation.
        moves, on_grid = np.diff(self.levels.levels[stretch.places]), np.zeros(steps[-1] - steps[0] + 1)
        on_grid[steps - steps[0]] = winsorise(moves, nearest_quantile(np.abs(moves), _LIMITS.usual_quantile))
        correlation = on_grid[lag:] @ on_grid[:-lag] / (on_grid @ on_grid + LEAST_SCALE**2)
        return bool(correlation * np.sqrt(len(moves)) > _LIMITS.seasonal_z and correlation > _LIMITS.min_seasonal)

    def _flanks(self, stretch: Candidate) -> list[float]:
        """The median level on each side."""
        levels, reach = self.levels.levels, max(stretch.length, LEAST_FLANK)
        flanks = levels[max(stretch.start - reach, 0) : stretch.start], levels[stretch.stop :][:reach]
        return [nearest_quantile(flank, 0.5) for flank in flanks if len(flank)] or [nearest_quantile(levels, 0.5)]

    @cached_property
    def _excursions(self) -> tuple[Segments, float]:
        """Those of the CUSUM that pass its limit, and that limit."""
        statistic = cusum(self._totals)[1:]
        excursions = Segments.of(*runs(statistic > 0))
        if statistic.max() < _LIMITS.min_evidence:
            return excursions[:0], _LIMITS.min_evidence
        highest = np.maximum.reduceat(statistic, excursions.starts)
        habitual = np.sort(highest)[-_LIMITS.habit] if len(highest) >= _LIMITS.habit else 0.0
        limit = max(_LIMITS.min_evidence, _LIMITS.times_habit * habitual)
        return excursions[highest > limit], limit

    @cached_property
    def _totals(self) -> Floats:
        return cumulative_sum(self._evidence)

    @cached_property
    def _evidence(self) -> Floats:
        levels, share = self.levels, _LIMITS.usual_quantile
        # On a holiday the pattern is missing: the levels then scatter, but the readings do not.
        scatter = np.minimum(_scatter(levels.levels), _scatter(levels.readings))
        expected = levels.smooth + levels.seasonal[levels.steps]
        groups = quantile_bins(expected, most=_LIMITS.level_groups, least_size=_LIMITS.min_group)
        usual = np.interp(expected, expected[groups].sum(axis=1) / groups.shape[1], quantile(scatter[groups], share))
        overall = nearest_quantile(scatter, share) or nearest_quantile(scatter[scatter > LEAST_SCALE], 0.5)
        least = max(_LIMITS.calmest_level * overall + LEAST_SCALE, levels.noise_floor)
        ratios = scatter / (_LIMITS.break_even * np.maximum(usual, least))
        evidence: Floats = np.log(clip(ratios, *np.exp(_LIMITS.evidence_range)))
        return evidence


def white_noise_scale(values: Floats) -> float:
    """The standard deviation of the noise on a smooth signal, from the median move."""
    return nearest_quantile(np.abs(np.diff(values)), 0.5) / (half_normal_quantile(0.5) * math.sqrt(2))


def _scatter(values: Floats) -> Floats:
    """Each value's distance from the nearer of its neighbours, so that a spike or an edge accuses no other."""
    moves = np.abs(values[1:] - values[:-1])
    return np.concatenate([moves[:1], np.minimum(moves[1:], moves[:-1]), moves[-1:]])
