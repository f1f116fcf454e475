"""Labels for slots that have no row: absent rows, and the axes of the folded matrix."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.absences import closed_slots
from pdrpca._calendar.calendars import EPOCH_YEAR, MONTHS_A_YEAR, Calendar
from pdrpca._calendar.cycles import Cycles
from pdrpca._calendar.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Completion:
    """An index with its absent rows put back."""

    index: pd.Index
    source: Ints
    """For each row, the old row that it is, or that it stands beside."""
    is_new: Bools


def completed(index: pd.Index, timeline: Timeline, clock: str) -> Completion:
    """Each absent row goes beside the row before it in time, so the given rows keep their order."""
    stamps, grid, rows = timeline.stamps, timeline.grid, np.flatnonzero(timeline.stamps.timed)
    if grid.kind == "numbers" and (index.dtype.kind not in "iu" or not np.array_equal(index, stamps.wall)):
        return Completion(index, np.arange(len(index)), np.zeros(len(index), bool))
    ticks = _absent_ticks(timeline, clock)
    by_time = rows[np.argsort(stamps.elapsed, kind="stable")]
    backwards = bool((np.diff(stamps.elapsed) <= 0).all())
    later = np.searchsorted(np.sort(stamps.elapsed), ticks)
    beside = by_time[later if backwards else later - 1]
    source = np.concatenate([np.arange(len(index), dtype=np.int64), beside])
    rank_of_new = np.arange(len(ticks), 0, -1) if backwards else np.arange(1, len(ticks) + 1)
    rank = np.concatenate([np.zeros(len(index), np.int64), rank_of_new])
    order = np.lexsort((rank, source))
    full = _appended(index, ticks, timeline)[order].rename(index.name) if len(ticks) else index
    return Completion(full, source[order], order >= len(index))


def _absent_ticks(timeline: Timeline, clock: str) -> Ints:
    """In elapsed time, in order."""
    stamps, grid = timeline.stamps, timeline.grid
    slots: Ints = timeline.first_slot + np.flatnonzero(~closed_slots(timeline)).astype(np.int64)
    ticks = _monthly_ticks(timeline, slots, clock) if grid.monthly else grid.ticks(slots)
    if stamps.zone is not None and clock == "local":
        ticks, slots = _instants(ticks, slots, timeline)
    is_absent = ~timeline.has_row[slots - timeline.first_slot]
    # Of a repeated hour, one reading may be present and the other absent.
    is_twice = np.isin(slots, slots[1:][np.diff(slots) == 0])
    is_absent[is_twice] = [np.abs(stamps.elapsed - tick).min() > grid.step // 2 for tick in ticks[is_twice]]
    is_inside = (stamps.elapsed.min() < ticks) & (ticks < stamps.elapsed.max())
    return np.sort(ticks[is_absent & is_inside])


def _monthly_ticks(timeline: Timeline, slots: Ints, clock: str) -> Ints:
    """At the same distance from the start or the end of their step as the given rows."""
    grid, ticks = timeline.grid, timeline.stamps.on(clock)
    if grid.marks:
        return grid.marked_ticks(slots)
    first_months = grid.slots(ticks) * grid.step
    usual = [_commonest(ticks - grid.calendar.start_of(first_months + month)) for month in range(grid.step + 1)]
    offsets, counts = zip(*usual, strict=True)
    month = int(np.argmax(counts))
    usual_ticks: Ints = grid.calendar.start_of(slots * grid.step + month) + offsets[month]
    return usual_ticks


def _commonest(offsets: Ints) -> tuple[int, int]:
    """And how often it occurs."""
    values, counts = np.unique(offsets, return_counts=True)
    return int(values[counts.argmax()]), int(counts.max())


def _instants(wall: Ints, slots: Ints, timeline: Timeline) -> tuple[Ints, Ints]:
    """The moments at which the local clock showed these times: none in a skipped hour, two in a repeated one."""
    readings = _by_offsets(wall, timeline) if isinstance(timeline.stamps.zone, str) else _by_zone(wall, timeline)
    pairs = np.hstack([[slots[exists], ticks[exists]] for ticks, exists in readings])
    distinct_slots, distinct_ticks = np.unique(pairs, axis=1)
    return distinct_ticks, distinct_slots


def _by_offsets(wall: Ints, timeline: Timeline) -> Iterator[tuple[Ints, Bools]]:
    """Bare offsets name no zone, so a time may have an offset if the row before it has."""
    order = np.argsort(timeline.stamps.elapsed)
    elapsed, offsets = timeline.stamps.elapsed[order], (timeline.stamps.wall - timeline.stamps.elapsed)[order]
    for offset in np.unique(offsets):
        row_before = np.maximum(np.searchsorted(elapsed, wall - offset, "right") - 1, 0)
        yield wall - offset, offsets[row_before] == offset


def _by_zone(wall: Ints, timeline: Timeline) -> Iterator[tuple[Ints, Bools]]:
    """A day whose midnight is skipped or repeated is still one day."""
    naive, is_fine = _naive(wall, timeline), timeline.grid.length < timeline.grid.calendar.day
    for is_summer in (True, False) if is_fine else (True,):
        nonexistent = "NaT" if is_fine else "shift_forward"
        times = naive.tz_localize(timeline.stamps.zone, np.full(len(wall), is_summer), nonexistent)
        yield times.as_unit(naive.unit).asi8, times.notna()


def _naive(ticks: Ints, timeline: Timeline) -> pd.Index:
    kind = "datetime64" if timeline.grid.kind == "dates" else "timedelta64"
    return pd.Index(ticks.astype(f"{kind}[{'ns' if timeline.grid.calendar.tick == 1 else 'us'}]"))


def _appended(index: pd.Index, ticks: Ints, timeline: Timeline) -> pd.Index:
    """`index` and then `ticks`, in the index's own kind of label. Text becomes a DatetimeIndex."""
    stamps, sample = timeline.stamps, index[timeline.stamps.timed][0]
    if stamps.kind == "numbers":
        return index.append(pd.Index(ticks).astype(index.dtype))
    if hasattr(sample, "calendar"):
        return type(index)([*index, *_cftime_dates(ticks, timeline, sample)])
    new = _naive(ticks, timeline)
    if isinstance(index, pd.PeriodIndex):
        return index.append(new.to_period(index.freq))
    if isinstance(index, pd.IntervalIndex):
        starts = _appended(index.left, ticks, timeline)[len(index) :]
        length = pd.DateOffset(months=timeline.grid.step) if timeline.grid.monthly else index.length.median()
        return index.append(pd.IntervalIndex.from_arrays(starts, starts + length, index.closed, dtype=index.dtype))
    if type(sample) is datetime.date:
        return index.append(pd.Index(new.date))
    positions = np.where(stamps.timed, np.cumsum(stamps.timed) - 1, -1)
    old = _naive(stamps.elapsed, timeline).take(positions, fill_value=pd.NaT)
    if stamps.zone is not None:
        old, new = (times.tz_localize("UTC").tz_convert(stamps.zone) for times in (old, new))
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index.append(new.as_unit(index.unit))
    return old.append(new)


def _cftime_dates(ticks: Ints, timeline: Timeline, sample: Any) -> list[Any]:
    calendar = timeline.grid.calendar
    months = calendar.month_of(ticks)
    midnight = {"day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}
    return [
        sample.replace(year=EPOCH_YEAR + month // MONTHS_A_YEAR, month=month % MONTHS_A_YEAR + 1, **midnight)
        + datetime.timedelta(microseconds=rest)
        for month, rest in zip(months.tolist(), (ticks - calendar.start_of(months)).tolist(), strict=True)
    ]


def fold_axes(index: pd.Index, timeline: Timeline, cycles: Cycles, n_cycles: int) -> tuple[pd.Index, pd.Index]:
    """Each phase's distance from the start of its cycle, and each cycle's start on the clock of the fold."""
    grid, phases, starts = timeline.grid, np.arange(cycles.n_phases), cycles.starts(np.arange(n_cycles))
    if grid.kind == "numbers":
        return pd.Index(phases, name="phase"), pd.Index(starts, name="cycle")
    within = 0 if cycles.months or grid.step > grid.calendar.day else grid.anchor
    offsets = phases * grid.step
    if not grid.monthly:
        offsets = pd.to_timedelta((offsets + within) * grid.calendar.tick)
        starts = starts - within
    sample = index[timeline.stamps.timed][0]
    dates = _cftime_dates(starts, timeline, sample) if hasattr(sample, "calendar") else _naive(starts, timeline)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        dates = pd.Index(dates).as_unit(index.unit)
    return pd.Index(offsets, name="phase"), pd.Index(dates, name="cycle")


def plain_times(index: pd.Index, timeline: Timeline, start: Any, end: Any) -> tuple[pd.Index, Bools]:
    """Each row's place on a plot's axis, and whether it lies from `start` to `end`. "2020" ends with that year."""
    stamps, calendar = timeline.stamps, timeline.grid.calendar
    if stamps.kind == "numbers":
        times = pd.Index(stamps.wall)
    elif calendar.name == "standard" and not hasattr(index[0], "calendar"):
        times = _naive(stamps.elapsed, timeline)
        times = times if stamps.zone is None else times.tz_localize("UTC").tz_convert(stamps.zone)
    else:
        times = _naive(_on_the_standard_calendar(stamps.wall, calendar), timeline)
    rows = pd.Series(np.flatnonzero(stamps.timed), times).sort_index(kind="stable")
    shown = np.isin(np.arange(len(index)), rows.loc[start:end])
    times = times.take(np.maximum(np.cumsum(stamps.timed) - 1, 0))
    return (times / pd.Timedelta(hours=1) if stamps.kind == "durations" else times), shown


def _on_the_standard_calendar(ticks: Ints, calendar: Calendar) -> Ints:
    """Each month is stretched to fit its namesake."""
    months, standard = calendar.month_of(ticks), Calendar()
    own_start, start = calendar.start_of(months), standard.start_of(months)
    share = (ticks - own_start) / (calendar.start_of(months + 1) - own_start)
    stretched: Ints = (start + share * (standard.start_of(months + 1) - start)).astype(np.int64)
    return stretched
