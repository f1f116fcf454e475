"""Carrying values from one set of times to another, by how the stretches that they stand for overlap."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.days import local_ticks
from pdrpca._calendar.grid import Grid
from pdrpca._calendar.stamps import Stamps, read_stamps
from pdrpca._calendar.steps import infer_grid


@dataclass(frozen=True, eq=False)
class Extents:
    """The stretch of wall time that each row stands for: one step from its stamp, or its calendar day or month.

    A row that has no time has an empty one.
    """

    start: Ints
    end: Ints
    utc_offset: Ints
    grid: Grid
    zone: str | None

    @classmethod
    def of(cls, stamps: Stamps, grid: Grid, clock: str = "local") -> Extents:
        if grid.monthly:
            slots = grid.slots(stamps.wall)
            if grid.marks:  # A bill is for the time since the one before.
                return cls._between(grid.marked_ticks(slots - 1), grid.marked_ticks(slots), stamps, grid)
            return cls._between(grid.ticks(slots), grid.ticks(slots + 1), stamps, grid)
        start = local_ticks(stamps, grid, clock)
        if grid.kind == "dates" and grid.step % grid.calendar.day == 0:
            start = start - start % grid.calendar.day
        return cls._between(start, start + grid.step, stamps, grid)

    @classmethod
    def beside(cls, index: pd.Index, other: Extents, name: str, groups: Ints | None = None) -> Extents:
        """Those of an index that is to be aligned with `other`. `name` is what errors call it."""
        grid = other.grid
        stamps = read_stamps(index, grid.calendar.tick)
        if stamps is None or stamps.kind != grid.kind:
            raise ValueError(f"{name} must be indexed by {grid.kind}, as the data is; got {index.dtype} labels.")
        if stamps.calendar.year != grid.calendar.year:
            raise ValueError(f"{name} is on another calendar than the data. Use convert_calendar on one of them.")
        if len(np.unique(stamps.wall)) < 2:
            return cls.of(stamps, grid)
        try:
            return cls.of(stamps, infer_grid(stamps, "local", None if groups is None else groups[stamps.timed]))
        except ValueError:
            return cls._until_the_next(stamps, grid)

    @classmethod
    def _until_the_next(cls, stamps: Stamps, grid: Grid) -> Extents:
        """For times that fit no grid, such as those at which a price changed."""
        distinct = np.unique(stamps.wall)
        ends = np.append(distinct[1:], distinct[-1] + int(np.median(np.diff(distinct))))
        return cls._between(stamps.wall, ends[np.searchsorted(distinct, stamps.wall)], stamps, grid)

    @classmethod
    def _between(cls, start: Ints, end: Ints, stamps: Stamps, grid: Grid) -> Extents:
        columns = np.zeros((3, len(stamps.timed)), np.int64)
        columns[:, stamps.timed] = start, end, stamps.wall - stamps.elapsed
        return cls(columns[0], columns[1], columns[2], grid, None if stamps.zone is None else str(stamps.zone))

    def __getitem__(self, rows: Ints | slice) -> Extents:
        return replace(self, start=self.start[rows], end=self.end[rows], utc_offset=self.utc_offset[rows])

    @property
    def is_whole_days(self) -> bool:
        return self.grid.length >= self.grid.calendar.day

    def in_utc(self) -> Extents:
        start, end = self.start - self.utc_offset, self.end - self.utc_offset
        return replace(self, start=start, end=end, utc_offset=np.zeros_like(start))


@dataclass(frozen=True, eq=False)
class Overlap:
    """The source rows that each target row draws on, and their weights. Sorted by target."""

    size: int
    """The number of target rows."""
    targets: Ints
    sources: Ints
    weights: Floats

    @classmethod
    def of(cls, target: Extents, source: Extents, name: str) -> Overlap:
        target, source = _on_one_clock(target, source, name)
        order = np.flatnonzero(source.end > source.start)
        order = order[np.argsort(source.start[order], kind="stable")]
        first = np.searchsorted(np.maximum.accumulate(source.end[order]), target.start, "right")
        counts = np.maximum(np.searchsorted(source.start[order], target.end) - first, 0)
        targets = np.repeat(np.arange(len(counts)), counts)
        place_in_target = np.arange(len(targets)) - (np.cumsum(counts) - counts)[targets]
        sources = order[first[targets] + place_in_target]
        start = np.maximum(target.start[targets], source.start[sources])
        shared = np.minimum(target.end[targets], source.end[sources]) - start
        targets, sources, shared = targets[shared > 0], sources[shared > 0], shared[shared > 0]
        return cls(len(counts), targets, sources, shared / np.bincount(targets, shared)[targets])

    @classmethod
    def at(cls, positions: Ints) -> Overlap:
        """Each target row takes the source row at its position, or none at -1."""
        targets = np.flatnonzero(positions >= 0)
        return cls(len(positions), targets, positions[targets], np.ones(len(targets)))

    def carry(self, values: Floats) -> Floats:
        """The weighted mean along the last axis, leaving gaps out. NaN where nothing is known."""
        result = np.full((*values.shape[:-1], self.size), np.nan)
        if not len(self.targets):
            return result
        drawn = values[..., self.sources]
        is_known = np.isfinite(drawn)
        firsts = np.flatnonzero(np.diff(self.targets, prepend=-1))
        total = np.add.reduceat(np.where(is_known, drawn, 0) * self.weights, firsts, axis=-1)
        weight = np.add.reduceat(is_known * self.weights, firsts, axis=-1)
        result[..., self.targets[firsts]] = total / np.where(weight > 0, weight, np.nan)
        return result


def _on_one_clock(target: Extents, source: Extents, name: str) -> tuple[Extents, Extents]:
    is_by_date = target.is_whole_days or source.is_whole_days
    if target.zone is not None and source.zone is not None:
        # A day is not always 24 hours long, so dates of one zone are compared as dates.
        stays_local = is_by_date and target.zone == source.zone
        return (target, source) if stays_local else (target.in_utc(), source.in_utc())
    if target.zone != source.zone and not is_by_date:
        has, lacks = ("the data's", f"those of {name}") if source.zone is None else (f"{name}'s", "the data's")
        raise ValueError(f"The times cannot be aligned: {has} have a zone, and {lacks} have none. Use tz_localize.")
    return target, source
