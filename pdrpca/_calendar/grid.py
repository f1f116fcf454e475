"""The regular grid that a set of times lies on, or near."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.calendars import Calendar
from pdrpca._calendar.stamps import Stamps
from pdrpca._spans import DAY, HOUR, SECOND, Span

_ROUND_STEPS = sorted(
    [digit * 10**power for power in range(3, 9) for digit in (1, 2, 5)]
    + [count * unit for unit in (SECOND, 60 * SECOND) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)]
    + [count * DAY for count in (1, 7, 14)]
)


@dataclass(frozen=True)
class Grid:
    """Numbered slots, one step apart."""

    kind: Literal["dates", "durations", "numbers"]
    calendar: Calendar
    step: int
    """In ticks, or in months if `monthly`."""
    anchor: int
    """The tick of slot 0; if `monthly`, a shift that keeps times near the turn of a month on one side of it."""
    monthly: bool = False

    @property
    def length(self) -> float:
        """The mean step, in ticks."""
        return self.step * self.calendar.year / 12 if self.monthly else self.step

    def slots(self, ticks: Ints) -> Ints:
        """The nearest slot. Ties go down, so that 08:30 after a half-hour clock change stays with 08:00."""
        if self.monthly:
            return self.calendar.month_of(ticks + self.anchor) // self.step
        return (ticks - self.anchor + (self.step - 1) // 2) // self.step

    def ticks(self, slots: Ints) -> Ints:
        return self.calendar.start_of(slots * self.step) if self.monthly else slots * self.step + self.anchor

    def spelled(self) -> str:
        if self.kind == "numbers":
            return str(self.step)
        span = Span(self.step, "months") if self.monthly else Span(self.step * self.calendar.tick, "nanoseconds")
        return str(span.spelled())


def infer_grid(stamps: Stamps, clock: str, groups: Ints | None = None) -> Grid:
    """`groups` numbers the station of each time, if stations have rows of their own."""
    ticks, calendar = stamps.on(clock), stamps.calendar
    if groups is None:
        gaps = np.diff(np.sort(ticks, kind="stable")).astype(np.int64)
    else:
        order = np.lexsort((ticks, groups))
        gaps = np.diff(ticks[order])[np.diff(groups[order]) == 0]
    gaps = gaps[gaps > 0]
    if not len(gaps):
        raise ValueError("Too few cycles: the index holds fewer than two distinct times. Pass a longer series.")
    if stamps.kind == "numbers":
        return Grid("numbers", calendar, int(gaps.min()), int(ticks.min() % gaps.min()))
    if stamps.kind == "dates" and (monthly := _monthly_grid(ticks, gaps, calendar)):
        return monthly
    step = _exact_step(gaps) or _approximate_step(ticks, gaps, calendar)
    return Grid(stamps.kind, calendar, step, _anchor(ticks % step, step, stamps.zone is not None))


def _monthly_grid(ticks: Ints, gaps: Ints, calendar: Calendar) -> Grid | None:
    months = gaps / (calendar.year / 12)
    whole = np.round(months)
    if np.mean((whole >= 1) & (np.abs(months - whole) < 0.15)) < 0.9:
        return None
    # Four-weekly data is close to monthly, but keeps exact steps.
    if calendar.name != "360_day" and np.mean(gaps == gaps[len(gaps) // 2]) > 0.9:
        return None
    days = (ticks - calendar.start_of(calendar.month_of(ticks))) // calendar.day
    straddles = (days < 5).any() and (days > 24).any()
    return Grid(
        "dates",
        calendar,
        int(np.bincount(whole.astype(int))[1:].argmax()) + 1,
        10 * calendar.day * int(straddles),
        True,
    )


def _exact_step(gaps: Ints) -> int | None:
    """The longest common gap that nearly all the others are multiples of."""
    lengths, counts = np.unique(gaps, return_counts=True)
    total = np.minimum(gaps, np.quantile(gaps, 0.95)).sum()
    # Rounded stamps are all multiples of their last digit, but gaps that short cover hardly any time.
    common = lengths[(counts >= 0.05 * len(gaps)) & (lengths * counts.astype(float) >= 0.02 * total)]
    return next((int(step) for step in common[::-1] if counts[lengths % step == 0].sum() >= 0.9 * len(gaps)), None)


def _approximate_step(ticks: Ints, gaps: Ints, calendar: Calendar) -> int:
    """The shortest round step that the times cluster on, and that leaves most neighbouring slots filled."""
    median, long = np.quantile(gaps, [0.5, 0.9])
    steps = [step // calendar.tick for step in _ROUND_STEPS if median / 4 <= step / calendar.tick <= 2 * long]
    distinct = np.unique(ticks)
    for step in [*steps, int(median)]:
        pull = np.exp(2j * np.pi * (distinct % step) / step).mean()
        clustered = abs(pull) > max(0.35, 2.5 / np.sqrt(len(distinct)))
        slots = np.unique(np.round((distinct - distinct[0] // step * step) / step - np.angle(pull) / (2 * np.pi)))
        # A logger that waits between readings drifts off the grid, but its gaps stay close to the step.
        multiples = gaps / step
        steady = np.mean(np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.1) > 0.9
        if (clustered and np.mean(np.diff(slots) == 1) > 0.5) or (steady and np.mean(multiples < 1.5) > 0.5):
            return step
    advice = Span(next((step for step in _ROUND_STEPS if step >= 2 * median * calendar.tick), DAY), "nanoseconds")
    raise ValueError(
        "The times are too irregular for any grid: they do not cluster around a fixed step. "
        f"Resample first, as in data.resample({advice.spelled()!r}).mean()."
    )


def _anchor(remainders: Ints, step: int, zoned: bool) -> int:
    values, counts = np.unique(remainders, return_counts=True)
    usual = int(values[counts.argmax()])
    if counts.max() >= 0.4 * len(remainders):
        # A clock change of half a step gives two usual remainders; ties go down to the earlier.
        return usual - step // 2 if zoned and counts[values == usual - step // 2].sum() >= 5 else usual
    turn = np.angle(np.exp(2j * np.pi * remainders / step).mean()) / (2 * np.pi)
    return 0 if abs(turn) < 1 / 12 else round(turn * 12) % 12 * step // 12
