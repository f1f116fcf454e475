"""The usual pattern at another gain or offset, for a stretch that ends.

Such a fault has two sharp edges of the same size, keeps that size in between, and returns to the old level. A
lockdown or a new customer does not. An offset is looked for in the readings, and a gain in their logarithms.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.faults.by_day import DaysShifted, gains_of_days, offsets_of_days
from pdrpca._model.faults.edges import exact_place, find_edges
from pdrpca._model.faults.fault import Fault, strength_of
from pdrpca._model.faults.habits import is_habitual, is_intermittent
from pdrpca._model.faults.levels import Levels
from pdrpca._model.faults.lulls import is_lull
from pdrpca._model.faults.stretches import LEAST_PLAINNESS, PARTS, SHORTEST, Stretches, contrasts
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import mean

# When two shifts claim one edge, plainness beyond this no longer counts.
_BEYOND_DOUBT = 6
# Rare counts come so many in a row by chance.
_LONGEST_STREAK = 6
# As a share of the shift's size.
_LEAST_RECURRENCE = 0.5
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

    @property
    def may_be_real(self) -> bool:
        return not self.is_up and self.plainness < _BEYOND_DOUBT

    def is_apart_from(self, other: _Shift) -> bool:
        between = max(self.steps[0] - other.steps[-1], other.steps[0] - self.steps[-1])
        # A rise and a fall that touch would both claim the one edge between them.
        return bool(between > (0 if self.is_up == other.is_up else SHORTEST))

    def adds_to(self, sharp: _Shift) -> bool:
        """Sharp edges place a shift more exactly, unless they enclose only a small part of it."""
        return self.is_apart_from(sharp) or len(self.steps) > 2 * len(sharp.steps)

    def holds(self, other: _Shift) -> bool:
        return bool(self.steps[0] + SHORTEST < other.steps[0] and other.steps[-1] + SHORTEST < self.steps[-1])


def shift_faults(values: Floats, levels: Levels) -> list[Fault]:
    found = _shifts(levels, is_gain=False)
    views, logarithms = [levels], _logarithms(values, levels.layout)
    if np.count_nonzero(~np.isnan(logarithms)) > PARTS * SHORTEST:
        views.append(Levels.of(logarithms, levels.layout))
        found += _shifts(views[-1], is_gain=True)
        found += _shifts_of_days(gains_of_days(values, views[-1]), views[-1], found)
    found += _shifts_of_days(offsets_of_days(values, levels), levels, found)
    if found and is_intermittent(values, levels.layout):
        found = [shift for shift in found if shift.plainness > _BEYOND_DOUBT and len(shift.steps) > _LONGEST_STREAK]
    found = [shift for shift in found if not (shift.may_be_real and is_lull(shift.steps, views))]
    return [
        Fault(Kind.SHIFT, shift.steps, strength_of(_LEAST_SURPRISE * shift.plainness / LEAST_PLAINNESS))
        for shift in _compatible(found)
        if not is_habitual(shift.steps, levels)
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
    negligible = _NEGLIGIBLE * mean(sizes[~np.isnan(sizes)])
    is_telling = sizes > 0
    if (sizes <= negligible).any():
        is_telling &= profile(layout.fold(sizes))[layout.phase, 0] > negligible
    return np.log(np.where(is_telling, sizes + negligible / 2, np.nan))


def _shifts(levels: Levels, is_gain: bool) -> list[_Shift]:
    stretches = Stretches.between(find_edges(levels), levels)
    if not len(stretches.starts):
        return []
    plainness = stretches.plainness(is_gain)
    shifts = []
    for own in (plainness > LEAST_PLAINNESS).nonzero()[0]:
        start = exact_place(levels, stretches.starts[own], stretches.rises[own])
        stop = exact_place(levels, stretches.stops[own], -stretches.falls[own])
        size = stretches.rises[own]
        if stop - start >= SHORTEST and _shows(levels, start, stop, size) and not _recurs(levels, start, stop, size):
            shifts.append(_Shift(levels.steps[start:stop], plainness[own], stretches.agreement[own], size > 0))
    return shifts


def _shifts_of_days(stretches: Iterable[DaysShifted], levels: Levels, found: list[_Shift]) -> list[_Shift]:
    shifts = []
    for start, stop, size, margin, agreement in stretches:
        if stop - start >= SHORTEST and not _recurs(levels, start, stop, size):
            shifts.append(_Shift(levels.steps[start:stop], LEAST_PLAINNESS * margin, agreement, size > 0))
    return [shift for shift in shifts if all(shift.adds_to(other) for other in found)]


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
            alike = contrasts(levels, starts[is_seen], stops[is_seen]) / size > _LEAST_RECURRENCE
            if 2 * alike.sum() > len(alike):
                return True
    return False
