"""From a result's rows to the series in which change points are sought, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.days import days_of
from pdrpca._calendar.timeline import Timeline
from pdrpca._containers.shell import Array
from pdrpca._execution.engine import Cut
from pdrpca._kinds import Kind
from pdrpca._model.changes.search import Change, find_changes
from pdrpca._model.effects.known import Known
from pdrpca._model.grid import modelled_grid
from pdrpca._model.series.context import Days
from pdrpca._model.series.layout import Layout
from pdrpca._results.findings import Findings, station_answers
from pdrpca._spans import DAY, Span

# In `repaired`, these readings are fills or were fitted to fills, and say nothing of their own.
_FILLED = (Kind.SHIFT, Kind.STUCK, Kind.DEAD, Kind.INTERPOLATED, Kind.NOISY, Kind.INVALID, Kind.REPORTED)


class ChangeRows(NamedTuple):
    """A change, with the positions in the data of its first and its last reading."""

    change: Change
    first: int
    last: int


def changes_of(findings: Findings) -> list[list[ChangeRows]]:
    """For each station. Lazy chunks are searched one by one, unless the stations are each other's peers."""
    return station_answers(findings.shell.loaded(pending_changes(findings)))


def pending_changes(findings: Findings) -> list[Any]:
    """For each block, an array of its series' answers; lazy if the result is."""
    search, shell = _Search(_group_grids(findings), findings.options.joint), findings.shell
    blocks = [
        _BlockArrays(own.values, own.excluded, parts.repaired, parts.kind, own.covariates, _is_total(own.is_cumulative))
        for own, parts in zip(shell.blocks, findings.parts, strict=True)
    ]
    if not shell.is_lazy:
        return search(blocks)
    import dask.array as da
    from dask.delayed import delayed

    if search.is_joint:
        answers = delayed(_Search.__call__)(delayed(search, traverse=False), blocks)
        return [answers[number] for number in range(len(blocks))]
    lazy = []
    for block in blocks:
        axes, arrays = tuple(range(block.values.ndim)), [*block[:4], *block.covariates]
        arguments = chain.from_iterable((da.asarray(array), axes) for array in arrays)
        keywords = {"concatenate": True, "meta": np.empty((0,) * len(axes[:-1]), object)}
        lazy.append(da.blockwise(search.chunk, axes[:-1], *arguments, is_total=block.is_total, **keywords))
    return lazy


def station_changes(findings: Findings, number: int) -> list[ChangeRows]:
    """Without peers, only this station is searched."""
    if findings.options.joint:
        return changes_of(findings)[number]
    station, shell = findings.stations[number], findings.shell
    block, parts, series = shell.blocks[station.block], findings.parts[station.block], station.cells[:-1]
    arrays = [own[series] for own in (block.values, block.excluded, parts.repaired, parts.kind, *block.covariates)]
    grid = _group_grids(findings, [findings.group_of(station)])
    is_total = block.is_cumulative is not None and bool(block.is_cumulative[series])
    answer: list[ChangeRows] = _Search(grid, False).chunk(*shell.loaded(arrays), is_total=is_total)[()][0]
    return answer


def _is_total(marks: Any) -> Any:
    """One answer for the whole block if that will do, as it does for a variable of xarray."""
    return False if marks is None or not marks.any() else True if marks.all() else marks


class _BlockArrays(NamedTuple):
    values: Array
    excluded: Array
    repaired: Array
    kind: Array
    covariates: Sequence[Array]
    is_total: Any


@dataclass(frozen=True, eq=False)
class _GroupGrid:
    """One group of rows in time."""

    rows: Any
    steps: Ints
    days: Days | None
    layout: Layout


def _group_grids(findings: Findings, groups: Sequence[int] | None = None) -> list[_GroupGrid | None]:
    """None for a group whose times fit no grid. Groups on one grid share their layout."""
    options = findings.options
    layouts: dict[Hashable, Layout] = {}
    dates: dict[Timeline, Days | None] = {}
    period = findings.period if findings.is_apart else findings.period_of(findings.stations[0])
    grids: list[_GroupGrid | None] = []
    for group in range(len(findings.group_rows)) if groups is None else groups:
        rows, timeline = findings.group_rows[group], findings.timeline_of(group)
        if timeline is None:
            grids.append(None)
            continue
        if (key := (timeline.grid, timeline.first_slot, timeline.size)) not in layouts:
            layouts[key] = _layout(timeline, period)
        if timeline not in dates:
            dates[timeline] = days_of(timeline.stamps, timeline.grid, options.clock, options.holidays)
        own, days = slice(None) if findings.is_apart else rows, dates[timeline]
        grids.append(_GroupGrid(rows, timeline.steps[own], None if days is None else days[own], layouts[key]))
    return grids


def _layout(timeline: Timeline, period: Span | None) -> Layout:
    """Where the period is not known, the calendar's own cycles serve."""
    with suppress(TypeError, ValueError):
        return timeline.layout(period or Span(DAY, "nanoseconds"), fewest_cycles=0)
    return timeline.layout(None, fewest_cycles=0)


@dataclass(frozen=True, eq=False)
class _Search:
    grids: Sequence[_GroupGrid | None]
    is_joint: bool

    def chunk(self, *arrays: Array, is_total: Any) -> Array:
        values, excluded, repaired, kind, *covariates = arrays
        return self([_BlockArrays(values, excluded, repaired, kind, covariates, is_total)])[0]

    def __call__(self, blocks: Sequence[_BlockArrays]) -> list[Array]:
        """For each block, in place of the time axis, a list with the changes of each group of rows."""
        answers = [np.empty(block.values.shape[:-1], object) for block in blocks]
        cohorts: dict[Layout, list[tuple[list[ChangeRows], _GroupGrid, Ints, tuple[Floats, Known]]]] = defaultdict(list)
        for block, own in zip(blocks, answers, strict=True):
            for place in np.ndindex(own.shape):
                own[place] = [[] for _ in self.grids]
                for answer, grid in zip(own[place], self.grids, strict=True):
                    if grid is not None and len(read := _read_rows(block, place, grid)):
                        cohorts[grid.layout].append((answer, grid, read, _modelled(block, place, grid)))
        for layout, members in cohorts.items():
            found = find_changes([series for *_, series in members], layout, self.is_joint)
            for (answer, grid, read, _), changes in zip(members, found, strict=True):
                answer += _with_rows(changes, grid, read)
        return answers


def _read_rows(block: _BlockArrays, place: tuple[int, ...], grid: _GroupGrid) -> Ints:
    """Positions among the group's rows."""
    return np.flatnonzero(np.isfinite(block.values[place][grid.rows]) & (grid.steps >= 0))


def _modelled(block: _BlockArrays, place: tuple[int, ...], grid: _GroupGrid) -> tuple[Floats, Known]:
    """At each step, the reading as repaired, or a register's use; and what is known of it."""
    cells, layout = (*place, grid.rows), grid.layout
    is_own = np.isfinite(block.values[cells]) & ~np.isin(block.kind[cells], _FILLED)
    is_total = bool(np.broadcast_to(block.is_total, block.values.shape[:-1])[place])
    covariates = [own[cells] for own in block.covariates]
    cut = Cut(np.where(is_own, block.repaired[cells], np.nan), block.excluded[cells], covariates, is_total, grid.rows)
    readings = cut.on(grid.steps, grid.days)
    if (grid.steps < 0).any():
        readings = readings[grid.steps >= 0]
    values = modelled_grid(readings, layout.size)
    return values, Known(None, None, None) if np.isnan(values).all() else Known.of(readings, values, layout)


def _with_rows(changes: list[Change], grid: _GroupGrid, read: Ints) -> list[ChangeRows]:
    found = []
    for change in changes:
        inside = read[(grid.steps[read] >= change.start) & (grid.steps[read] < change.stop)]
        if len(inside):
            ends = inside[np.argsort(grid.steps[inside], kind="stable")[[0, -1]]]
            first, last = ends if isinstance(grid.rows, slice) else grid.rows[ends]
            found.append(ChangeRows(change, int(first), int(last)))
    return found
