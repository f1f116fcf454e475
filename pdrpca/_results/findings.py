"""The arrays behind a result, and how to visit them station by station."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.days import days_of
from pdrpca._calendar.stamps import Stamps
from pdrpca._calendar.timeline import Timeline, stamps_of
from pdrpca._containers.blocks import rows_of_groups
from pdrpca._containers.shell import Array, Shell, Station
from pdrpca._execution.call import Call
from pdrpca._execution.engine import Cut, voted_period
from pdrpca._kinds import Kinds
from pdrpca._model.parts import Parts
from pdrpca._model.series.context import NO_HOLIDAY, WORKING_DAY
from pdrpca._options import Options
from pdrpca._results.schedule import Schedule, span_of
from pdrpca._spans import Span

Answer = TypeVar("Answer")

_NAMES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class StationRows:
    """One station's rows, in memory."""

    group: int
    schedule: Schedule
    observed: Floats
    imputed: Floats
    cleaned: Floats
    kind: Kinds
    cause: Kinds

    @property
    def steps(self) -> Ints:
        return self.schedule.steps

    @property
    def is_read(self) -> Bools:
        return np.isfinite(self.observed)

    @property
    def is_filled(self) -> Bools:
        is_filled: Bools = ~self.is_read & np.isfinite(self.imputed)
        return is_filled


@dataclass(frozen=True, eq=False)
class Note:
    """Why a review mended some rows of one station."""

    station: int
    rows: Ints
    text: str
    change: tuple[Any, ...] | None = None
    """For a change point: its kind, span and size, so that it is not undone twice."""


@dataclass(frozen=True, eq=False)
class Findings:
    shell: Shell
    steps: Ints
    parts: Sequence[Parts]
    """One for each block."""
    options: Options
    period: Span | None
    """None if there is no season, if the stations differ in it, and in a lazy result that has yet to detect it."""
    call: Call | None
    """None in a stream's answer."""
    notes: Sequence[Note] = ()

    @property
    def stations(self) -> list[Station]:
        return self.shell.stations

    @property
    def is_apart(self) -> bool:
        """Whether each group of rows has its own grid and period."""
        return self.call is not None and self.call.times.members is not None

    @property
    def folding(self) -> Options:
        """Only the options that place rows in time, so that they suit any one series of the result."""
        return Options(period=self.options.period, clock=self.options.clock)

    @cached_property
    def stamps(self) -> Stamps:
        if self.call is None or self.is_apart:
            return stamps_of(self.shell.index, self.folding, self.shell.groups)
        return self.call.timeline.stamps

    @cached_property
    def group_rows(self) -> list[Any]:
        """The rows of each group of a long table. Any other object is one group."""
        return [slice(None)] if self.shell.groups is None else list(rows_of_groups(self.shell.groups))

    @cached_property
    def schedules(self) -> list[Schedule]:
        """One for each group."""
        if not self.is_apart:
            whole = Schedule.of(self.shell.index, self.steps, self._shared_timeline, self.folding)
            return [replace(whole, steps=whole.steps[rows]) for rows in self.group_rows]
        span, known = span_of(self.stamps), {}
        for group, rows in enumerate(self.group_rows):
            if (key := self.timeline_of(group) or group) not in known:
                known[key] = self._own_schedule(group).within(self.stamps[rows], span)
        return [known[self.timeline_of(group) or group] for group in range(len(self.group_rows))]

    def group_of(self, station: Station) -> int:
        return 0 if self.shell.groups is None else station.place[-1]

    def period_of(self, station: Station) -> Span | None:
        """Even if some lazy stations must be loaded to find it."""
        if self.period is not None or self.call is None:
            return self.period
        if not self.is_apart:
            return self.call.plan().period if self.shell.is_lazy else None
        if (timeline := self.timeline_of(self.group_of(station))) is None:
            return None
        cut = self.shell.loaded(Cut.of(self.shell.blocks[station.block], station.cells))
        return voted_period(timeline, [cut.on(timeline.steps, None)]).period

    def cycle_of(self, station: Station) -> float:
        """The steps in its period; 1 if that is not known."""
        if self.call is None:
            return 1
        timeline = self.timeline_of(self.group_of(station))
        return 1 if timeline is None else timeline.cycles(self.period_of(station)).period

    def holidays_of(self, station: Station) -> Bools:
        """Which of its rows fall on one of the `holidays`."""
        rows, timeline = np.arange(len(self.steps))[station.cells[-1]], self.timeline_of(self.group_of(station))
        if timeline is None:
            return np.zeros(len(rows), bool)
        days = days_of(self.stamps[rows], timeline.grid, self.options.clock, self.options.holidays)
        return np.zeros(len(rows), bool) if days is None else ~np.isin(days.holiday, (NO_HOLIDAY, WORKING_DAY))

    def named(self, name: Hashable) -> list[int]:
        """The numbers of the stations with this label. Its first part, the variable, or the rest may stand for it."""
        for forms in (lambda label: [label], _short_forms):
            if found := [number for number, station in enumerate(self.stations) if name in forms(station.name)]:
                return found
        first = [station.name for station in self.stations[:_NAMES_SHOWN]]
        raise KeyError(f"There is no station {name!r}. The first are {first}.")

    def for_each_station(self, question: Callable[[StationRows], Answer]) -> list[Answer]:
        """The answers, in the order of `stations`. Lazy chunks are solved once, and never all held in memory."""
        return station_answers(self.shell.loaded(self.pending_answers(question)))

    def pending_answers(self, question: Callable[[StationRows], Any]) -> list[Array]:
        """For `station_answers`, once loaded. They stay lazy, so that a caller can compute more in the same pass."""
        ask = partial(_ask_chunk, question, self.group_rows, self.schedules)
        answers = []
        for block, parts in zip(self.shell.blocks, self.parts, strict=True):
            arrays = block.values, parts.imputed, parts.cleaned, parts.kind, parts.cause
            answers.append(_ask_lazily(ask, arrays) if self.shell.is_lazy else ask(*arrays))
        return answers

    @cached_property
    def _shared_timeline(self) -> Timeline | None:
        if self.call is not None:
            return self.call.timeline
        try:
            return Timeline.of(self.shell.index, self.folding, self.shell.groups)
        except ValueError:
            # A stream's answer may be one row.
            return None

    def timeline_of(self, group: int) -> Timeline | None:
        """None if the group's times fit no grid."""
        if self.call is None or not self.is_apart:
            return self._shared_timeline
        timeline = self.call.times.own[group]
        return timeline if isinstance(timeline, Timeline) else None

    def _own_schedule(self, group: int) -> Schedule:
        rows, timeline = self.group_rows[group], self.timeline_of(group)
        if timeline is None:
            return Schedule.without_grid(self.stamps[rows])
        return Schedule.of(self.shell.index[rows], timeline.steps, timeline, self.folding)


def station_answers(blocks: Sequence[Array]) -> list[Any]:
    return [answer for block in blocks for answer in chain(*block.ravel())]


def _short_forms(label: Hashable) -> list[Hashable]:
    if not isinstance(label, tuple) or len(label) < 2:
        return []
    return [label[0], label[1] if len(label) == 2 else label[1:]]


def _ask_chunk(
    question: Callable[[StationRows], Any], groups: Sequence[Any], schedules: Sequence[Schedule], *arrays: Array
) -> Array:
    """In place of the time axis, a list with an answer for each group of rows."""
    answers = np.empty(arrays[0].shape[:-1], object)
    for place in np.ndindex(answers.shape):
        answers[place] = [
            question(StationRows(group, schedules[group], *(array[place][rows] for array in arrays)))
            for group, rows in enumerate(groups)
        ]
    return answers


def _ask_lazily(ask: Callable[..., Array], arrays: Sequence[Array]) -> Array:
    import dask.array as da

    axes = tuple(range(arrays[0].ndim))
    arguments = chain.from_iterable((da.asarray(array), axes) for array in arrays)
    return da.blockwise(ask, axes[:-1], *arguments, concatenate=True, meta=np.empty((0,) * len(axes[:-1]), object))
