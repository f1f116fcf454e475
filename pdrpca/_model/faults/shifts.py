"""The usual pattern at another gain or offset, for a stretch that ends: the choice among four searches.

Such a fault has two sharp edges of the same size, keeps that size in between, and returns to the old level. A
lockdown or a new customer does not. An offset is looked for in the readings, and a gain in their logarithms.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.faults.by_day import DailyShiftDetector, has_days
from pdrpca._model.faults.detector import Candidate
from pdrpca._model.faults.fault import Fault
from pdrpca._model.faults.levels import SHORTEST_SHIFT, Levels
from pdrpca._model.faults.shape import loses_its_shape
from pdrpca._model.faults.stretches import EdgePairDetector
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import TINY, mean, nearest_quantile
from pdrpca._model.stats.sequences import median_of_five


@dataclass(frozen=True)
class ShiftThresholds:
    # A score beyond doubt. When two shifts claim one edge, more no longer counts.
    certain_score: float = 2.7
    # A day or less cannot show that it keeps the usual pattern, and ovens, showers and crowds have sharp edges too.
    min_brief_score: float = 2.0
    # Over one of so many parts of its length, the mean step at a shift's two edges is this share of its size.
    edge_parts: int = 12
    min_suddenness: float = 0.5
    # So many readings in a row may be chance. So may more, within so many times the noise floor, unless beyond doubt.
    longest_streak: int = 6
    streak_floors: float = 3
    # A stretch recurs if other weeks or years have this share of its size.
    min_recurrence: float = 0.5
    # Readings below this share of the mean, such as a solar panel's at night, say nothing of a gain. So many must.
    negligible: float = 0.01
    min_logarithms: int = 24
    # Without days to compare, logarithms are searched only if readings stray from the usual ones by this factor.
    # That saves a short series about a twentieth of its time, and misses a few mild gains.
    min_factor: float = 2.0


_LIMITS = ShiftThresholds()


class _Proposal(NamedTuple):
    steps: Ints
    score: float
    agreement: float
    is_up: bool

    @property
    def is_certain(self) -> bool:
        return self.score > _LIMITS.certain_score

    def is_apart_from(self, other: _Proposal) -> bool:
        between = max(self.steps[0] - other.steps[-1], other.steps[0] - self.steps[-1])
        # A rise and a fall that touch would both claim the one edge between them.
        return bool(between > (0 if self.is_up == other.is_up else SHORTEST_SHIFT))

    def adds_to(self, sharp: _Proposal) -> bool:
        """Sharp edges place a shift more exactly, unless they enclose only a small part of it."""
        return self.is_apart_from(sharp) or len(self.steps) > 2 * len(sharp.steps)

    def holds(self, other: _Proposal) -> bool:
        margins = other.steps[0] - self.steps[0], self.steps[-1] - other.steps[-1]
        return bool(min(margins) > SHORTEST_SHIFT)


def shift_faults(values: Floats, levels: Levels) -> list[Fault]:
    views = [levels]
    if has_days(levels.layout) or _strays_by_a_factor(levels):
        logarithms = _logarithms(values, levels.layout)
        if np.count_nonzero(~np.isnan(logarithms)) > _LIMITS.min_logarithms:
            views.append(Levels.of(logarithms, levels.layout))
    found = [shift for view in views for shift in _shifts(EdgePairDetector(view, view is not levels))]
    for view in reversed(views) if has_days(levels.layout) else ():
        if view is not levels or np.fmin.reduce(values) >= 0:
            by_day = _shifts(DailyShiftDetector(values, view, view is not levels))
            found += [shift for shift in by_day if all(shift.adds_to(other) for other in found)]
    faults = []
    for shift in _compatible([own for own in found if own.is_certain or not loses_its_shape(own.steps, views)]):
        # What may be the world's gets no name here, but the fills beside it must not copy it.
        may_be_real = _is_brief_and_weak(shift, levels) or _is_a_streak(shift, levels)
        faults.append(
            Fault.doubtful(Kind.OK, shift.steps) if may_be_real else Fault.of(Kind.SHIFT, shift.steps, shift.score)
        )
    return faults


def _shifts(detector: EdgePairDetector | DailyShiftDetector) -> list[_Proposal]:
    levels = detector.levels
    return [
        _Proposal(levels.steps[found.places], found.score, detector.agreement(found), found.size > 0)
        for found in detector.detect()
        if found.length >= SHORTEST_SHIFT
        and not levels.recurs(found.start, found.stop, _LIMITS.min_recurrence * found.size)
        and not _builds_and_fades(levels, found)
    ]


def _builds_and_fades(levels: Levels, found: Candidate) -> bool:
    """A heat wave takes its time at both ends, and an instrument none."""
    ends, width = np.array([found.start, found.stop]), max(found.length // _LIMITS.edge_parts, 1)
    rise, fall = levels.means(ends, ends + width) - levels.means(ends - width, ends)
    contrast = levels.contrasts(ends[:1], ends[1:])[0]
    return bool((rise - fall) / 2 * contrast < _LIMITS.min_suddenness * contrast**2)


def _is_brief_and_weak(shift: _Proposal, levels: Levels) -> bool:
    return bool(shift.steps[-1] - shift.steps[0] < levels.layout.day and shift.score <= _LIMITS.min_brief_score)


def _is_a_streak(shift: _Proposal, levels: Levels) -> bool:
    """Kettles, rare counts and the notches of a coarse sensor come several in a row by chance."""
    if len(shift.steps) <= _LIMITS.longest_streak:
        return True
    if shift.is_certain:
        return False
    starts, stops = levels.steps.searchsorted([shift.steps[:1], shift.steps[-1:] + 1])
    return bool(abs(levels.contrasts(starts, stops)[0]) < _LIMITS.streak_floors * levels.noise_floor)


def _compatible(shifts: list[_Proposal]) -> list[_Proposal]:
    """Greedily: an edge belongs to the pair that fits it best, and a shift swallows any that seem to lie inside it."""
    chosen: list[_Proposal] = []
    for shift in sorted(shifts, key=lambda shift: -shift.agreement * min(shift.score, _LIMITS.certain_score)):
        if all(shift.is_apart_from(other) or shift.holds(other) or other.holds(shift) for other in chosen):
            chosen.append(shift)
    return [shift for shift in chosen if not any(other.holds(shift) for other in chosen)]


def _strays_by_a_factor(levels: Levels) -> bool:
    usual = levels.seasonal[levels.steps] + nearest_quantile(levels.levels, 0.5)
    ratios = median_of_five(levels.readings / np.where(usual == 0, TINY, usual))
    return bool(ratios.min() < 1 / _LIMITS.min_factor or ratios.max() > _LIMITS.min_factor)


def _logarithms(values: Floats, layout: Layout) -> Floats:
    sizes = np.abs(values)
    negligible = _LIMITS.negligible * mean(sizes[~np.isnan(sizes)])
    is_telling = sizes > 0
    if (sizes <= negligible).any():
        is_telling &= profile(layout.fold(sizes))[layout.phase, 0] > negligible
    return np.log(np.where(is_telling, sizes + negligible / 2, np.nan))
