"""An index as positions on a regular grid, built once for all stations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.calendars import MONTHS_A_YEAR
from pdrpca._calendar.cycles import Cycles, in_steps
from pdrpca._calendar.grid import Grid
from pdrpca._calendar.numbers import conversion, epoch_unit
from pdrpca._calendar.stamps import Stamps, counted_stamps, read_stamps
from pdrpca._calendar.steps import infer_grid
from pdrpca._model.faults.screening import Screening
from pdrpca._model.season import healthy_period
from pdrpca._model.series.layout import Layout
from pdrpca._options import Options, counts_steps, given_period
from pdrpca._spans import DAY, HOUR, WEEK, Span, read_span

MOST_STEPS = 50_000_000
# Past this size, a grid that is nearly all empty is taken for the work of a stray timestamp.
_MOST_SPARSE_STEPS = 200_000
_MOST_STEPS_A_ROW = 100
# The cost of a call follows its steps. Past so many, the outermost rows may not multiply those of the rest by more.
_MOST_STRAY_STEPS, _STRAY_SHARE, _MOST_STRAY_GROWTH = 50_000, 0.01, 5
# 30 days and 365 days are a little short of the mean month and year that they stand for.
_MONTH_ROUNDING = 0.1
_ROUNDING = 1e-9
# The data must span more than this, or it cannot have readings in three cycles.
_SPANNED_CYCLES = 2
YEAR = Span(MONTHS_A_YEAR, "months")


class Detected(NamedTuple):
    period: Span | None
    """None if no station has a season."""
    trial: Screening | None = None
    """The last station's faults, as they were found on the way."""


@dataclass(frozen=True, eq=False)
class Timeline:
    stamps: Stamps
    grid: Grid
    first_slot: int
    size: int
    steps: Ints
    """Each row's position on the grid, or -1 if it has no time."""

    @classmethod
    def of(cls, index: pd.Index, options: Options, groups: Ints | None = None) -> Timeline:
        """`groups` numbers each row's station, in a long table."""
        return cls.inferred(stamps_of(index, options, groups), index, options.clock, groups)

    @classmethod
    def inferred(cls, stamps: Stamps, index: pd.Index, clock: str, groups: Ints | None = None) -> Timeline:
        grid = infer_grid(stamps, clock, None if groups is None else groups[stamps.timed])
        check_extent(grid.slots(stamps.on(clock)), index[stamps.timed], grid)
        return cls.on_grid(stamps, grid, clock)

    def on_rows(self, index: pd.Index, options: Options, groups: Ints | None = None) -> Timeline:
        """Other rows, on the same grid."""
        return self.on_grid(stamps_of(index, options, groups, self.grid.calendar.tick), self.grid, options.clock)

    @classmethod
    def on_grid(cls, stamps: Stamps, grid: Grid, clock: str) -> Timeline:
        slots, steps = grid.slots(stamps.on(clock)), np.full(len(stamps.timed), -1, np.int64)
        steps[stamps.timed] = slots - slots.min()
        return cls(stamps, grid, int(slots.min()), int(steps.max()) + 1, steps)

    @property
    def has_row(self) -> Bools:
        """For each step."""
        return np.bincount(self.steps[self.steps >= 0], minlength=self.size) > 0

    def cycles(self, period: Span | None) -> Cycles:
        return Cycles.of(self.grid, period, self.first_slot)

    def layout(self, period: Span | None, fewest_cycles: int = _SPANNED_CYCLES) -> Layout:
        cycles = self.cycles(period)
        if self.size <= fewest_cycles * cycles.period or cycles.n_phases > MOST_STEPS:
            raise ValueError(
                f"Too few cycles: the data spans {self.size / cycles.period:.1f} cycles of {cycles.period:g} steps, "
                "and at least 3 must hold readings. Pass a longer series or a shorter period."
            )
        return cycles.layout(self.first_slot, self.size)

    def detect(self, stations: Iterable[Floats]) -> Detected:
        """The period that most of the stations show, given their values on the grid."""
        spans = {layout: span for span in self.calendar_periods() if (layout := self._fitting(span))}
        year = next((layout for layout, span in spans.items() if span == YEAR), None)
        shorter = [layout for layout in spans if layout is not year]
        votes: Counter[tuple[int, Span | None]] = Counter()
        trial = None
        for values in stations:
            found, trial = healthy_period(values, shorter, year)
            votes.update([(found.n_phases, spans.get(found))] if found else [])
        if not votes:
            return Detected(None, trial)
        n_phases, span = max(votes, key=lambda choice: (votes[choice], choice[0]))
        return Detected(span or Span(n_phases, "steps"), trial)

    def calendar_periods(self) -> list[Span]:
        if self.grid.kind == "numbers":
            return []
        lengths = (HOUR, DAY, WEEK) if self.grid.calendar.has_weeks else (HOUR, DAY)
        short = [] if self.grid.monthly else [Span(length, "nanoseconds") for length in lengths]
        return [*short, YEAR] if self.grid.kind == "dates" else short

    def _fitting(self, period: Span) -> Layout | None:
        try:
            return self.layout(period)
        except ValueError:
            return None


def max_gap_steps(grid: Grid, options: Options) -> int | None:
    if options.max_gap is None:
        return None
    steps = in_steps(grid, read_span(options.max_gap, "max_gap", 0), "max_gap")
    return int(steps + (_MONTH_ROUNDING if grid.monthly else _ROUNDING))


def check_extent(slots: Ints, labels: pd.Index, grid: Grid) -> None:
    size = int(slots.max()) - int(slots.min()) + 1
    if size > _MOST_STRAY_STEPS:
        _refuse_strays(slots, labels, grid, size)
    if size > min(MOST_STEPS, max(_MOST_SPARSE_STEPS, _MOST_STEPS_A_ROW * len(slots))):
        stray = labels[int(np.abs(slots - np.median(slots)).argmax())]
        raise ValueError(
            f"At a step of {grid.spelled()}, the times span {size:,} steps for {len(slots):,} rows; the limit is "
            f"{MOST_STEPS:,} steps, and {_MOST_STEPS_A_ROW} for each row. The farthest time is {stray}. "
            "Correct or drop it if it is a stray; otherwise resample or split the data. If a row is written only "
            "when the value changes, use data.resample(step).last().ffill()."
        )


def _refuse_strays(slots: Ints, labels: pd.Index, grid: Grid, size: int) -> None:
    outer = max(int(_STRAY_SHARE * len(slots)), 1)
    low, high = np.sort(slots)[[outer, -1 - outer]]
    if 0 < _MOST_STRAY_GROWTH * (high - low) < size:
        near = np.flatnonzero(np.abs(slots - np.clip(slots, low, high)) <= high - low)
        first, last = labels[near[slots[near].argmin()]], labels[near[slots[near].argmax()]]
        raise ValueError(
            f"A stray time makes {len(slots):,} rows span {size:,} steps of {grid.spelled()}. The farthest time is "
            f"{labels[int(np.abs(slots - low).argmax())]}. Correct or drop the rows that lie far from the rest: "
            f"data[(times >= '{first}') & (times <= '{last}')]."
        )


def stamps_of(index: pd.Index, options: Options, groups: Ints | None, tick: int | None = None) -> Stamps:
    if not len(index):
        raise ValueError("There are no observations: the data has no rows. Pass some readings.")
    try:
        stamps = read_stamps(index, tick)
    except ValueError:
        if not counts_steps(options):
            raise
        stamps = None
    if stamps is None and not counts_steps(options):
        if advice := conversion(index, "times"):
            raise NoTimeIndex(
                f"There is no time index: the times are numbers such as {index[0]}, which look like {advice}."
            )
        raise NoTimeIndex(
            f"There is no time index: the index holds {index.dtype} values such as {index[0]}. Make the times the "
            "index, as in data.set_index('time') or pd.to_datetime(data.index), or give period as a number of rows."
        )
    if stamps is not None and (period := given_period(options)) and period.unit != "steps":
        _refuse_misread_epoch(index, period)
    return stamps or counted_stamps(index, groups)


def _refuse_misread_epoch(index: pd.Index, period: Span) -> None:
    """Without `unit`, `pd.to_datetime` takes seconds for nanoseconds, and all the times land early in 1970."""
    if not isinstance(index, pd.DatetimeIndex) or index.unit != "ns" or index.hasnans:
        return
    first, last = index.asi8.min(), index.asi8.max()
    unit = epoch_unit(np.array([first, last], float))
    is_too_short = period.unit == "months" or last - first < period.count
    if unit in ("s", "ms") and is_too_short:
        raise ValueError(
            "The times all lie in the first hours of 1970, as epoch numbers do when they are read in the wrong unit. "
            f"Convert them: pd.to_datetime(times.astype('int64'), unit={unit!r}, utc=True)."
        )


class NoTimeIndex(TypeError, ValueError):
    """Both kinds, since the fault may be seen as the index's type or as its contents."""
