"""When a register is set back to zero by the calendar: every day, week, month or year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings

Rhythm = tuple[Ints, float]
"""Each step's place in a cycle, and the cycle's length."""


@dataclass(frozen=True)
class ResetLimits:
    fewest_resets: int = 3
    least_resets_a_cycle: float = 0.5
    # An inverter starts anew at sunrise, so the hour may wander. Shares of the cycles that reset at one place.
    least_share_at_the_peak: float = 0.2
    least_share_nearby: float = 0.04


RESETS = ResetLimits()


@dataclass(frozen=True, eq=False)
class ResetSchedule:
    is_due: Bools
    """The likeliest step of each cycle's reset."""
    is_likely: Bools
    """The steps at which a reset is expected."""
    length: float

    @classmethod
    def of(cls, totals: Floats, rhythms: list[Rhythm], jitter: float) -> ResetSchedule:
        """By the shortest rhythm in which most cycles hold a fall at about the same place."""
        steps = np.flatnonzero(~np.isnan(totals))
        before, after, lengths = totals[steps[:-1]], totals[steps[1:]], np.diff(steps)
        is_fall = after < before - jitter
        for slots, length in rhythms if is_fall.sum() >= RESETS.fewest_resets else []:
            # A register at zero cannot show a reset, and a whole cycle's gap cannot show its place.
            can_show = (lengths < length) & (before > jitter)
            covered = slots[steps[0] + 1 : steps[-1] + 1]
            falls, chances = (
                np.bincount(covered, np.repeat(links, lengths), slots.max() + 1)
                for links in (is_fall & can_show, can_show)
            )
            share = falls / np.maximum(chances, 1)
            peak = falls.argmax()
            is_common = is_fall.sum() >= RESETS.least_resets_a_cycle * lengths[lengths < length].sum() / length
            if is_common and falls[peak] >= RESETS.fewest_resets and share[peak] >= RESETS.least_share_at_the_peak:
                is_likely = (share >= RESETS.least_share_nearby) & (falls >= RESETS.fewest_resets)
                return cls(slots == peak, is_likely[slots], length)
        never = np.zeros(len(totals), bool)
        return cls(never, never, np.inf)


def rhythms_of(readings: Readings, layout: Layout) -> list[Rhythm]:
    """Shortest first. Months count too, though no layout has them."""
    steps, days = np.arange(layout.size), readings.context.days
    rhythms = [rhythm for rhythm in layout.slots(steps) if rhythm[1] > 1]
    if days is not None:
        months, month = np.unique(days.number - days.of_month, return_inverse=True)
        starts = np.full(len(months), layout.size)
        np.minimum.at(starts, month, readings.steps)
        starts[0] = 0
        if len(starts) > RESETS.fewest_resets:
            since_start = steps - starts[np.searchsorted(starts, steps, "right") - 1]
            rhythms.append((since_start, float(np.median(np.diff(starts)))))
    return sorted(rhythms, key=lambda rhythm: rhythm[1])
