"""The times of a call: one timeline for all stations, or one for each station of a table that `by` splits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pdrpca._arrays import Ints
from pdrpca._calendar.labels import Completion, completed
from pdrpca._calendar.overlap import Extents
from pdrpca._calendar.stamps import Stamps
from pdrpca._calendar.timeline import Timeline, stamps_of
from pdrpca._options import Options


@dataclass(frozen=True, eq=False)
class Timelines:
    index: pd.Index
    options: Options
    groups: Ints | None
    members: Sequence[Ints] | None
    """The rows of each group, if each is to be read as if it were alone."""
    before: Timelines | None = None
    """Those of the rows as given, if absent rows have since been put back. They keep the grid as it was."""

    @cached_property
    def stamps(self) -> Stamps:
        return stamps_of(self.index, self.options, self.groups)

    @cached_property
    def shared(self) -> Timeline:
        if self.before is not None:
            return self.before.shared.on_rows(self.index, self.options, self.groups)
        return Timeline.inferred(self.stamps, self.index, self.options.clock, self.groups)

    @cached_property
    def own(self) -> list[Timeline | str]:
        """Each group's timeline, or the reason why it has none. Groups with the same times have the same object."""
        stamps = self.stamps
        found: dict[tuple[bytes, ...], Timeline | str] = {}
        timelines = []
        for group, rows in enumerate(self.members or ()):
            is_counted = stamps.kind == "numbers"
            own = stamps_of(self.index[rows], self.options, None) if is_counted else stamps[rows]
            key = own.timed.tobytes(), own.wall.tobytes(), own.elapsed.tobytes()
            if key not in found:
                try:
                    earlier = None if self.before is None else self.before.own[group]
                    found[key] = (
                        Timeline.on_grid(own, earlier.grid, self.options.clock)
                        if isinstance(earlier, Timeline)
                        else Timeline.inferred(own, self.index[rows], self.options.clock)
                    )
                except ValueError as problem:
                    found[key] = str(problem)
            timelines.append(found[key])
        if all(isinstance(timeline, str) for timeline in timelines):
            raise ValueError(timelines[0])
        return timelines

    @property
    def distinct(self) -> list[Timeline]:
        if self.members is None:
            return [self.shared]
        return list(dict.fromkeys(timeline for timeline in self.own if isinstance(timeline, Timeline)))

    @cached_property
    def steps(self) -> Ints:
        """Each row's position on its station's grid, or -1."""
        if self.members is None:
            return self.shared.steps
        steps = np.full(len(self.index), -1, np.int64)
        for rows, timeline in zip(self.members, self.own, strict=True):
            if isinstance(timeline, Timeline):
                steps[rows] = timeline.steps
        return steps

    @cached_property
    def extents(self) -> Extents:
        each = {timeline: Extents.of(timeline.stamps, timeline.grid, self.options.clock) for timeline in self.distinct}
        finest = each[min(each, key=lambda timeline: timeline.grid.length)]
        if self.members is None:
            return finest
        start, end, utc_offset = np.zeros((3, len(self.index)), np.int64)
        for rows, timeline in zip(self.members, self.own, strict=True):
            if isinstance(timeline, Timeline):
                own = each[timeline]
                start[rows], end[rows], utc_offset[rows] = own.start, own.end, own.utc_offset
        return replace(finest, start=start, end=end, utc_offset=utc_offset)

    def completion(self, rows: Ints) -> Completion:
        """The times of one group's rows, with the absent ones put back."""
        index = self.index[rows]
        if self.groups is None:
            return completed(index, self.shared, self.options.clock)
        timeline: Timeline | str | None
        if self.members is None:
            timeline = None if index.isna().all() else self.shared.on_rows(index, self.options)
        else:
            timeline = self.own[self.groups[rows[0]]]
        if not isinstance(timeline, Timeline):
            return Completion(index, np.arange(len(rows)), np.zeros(len(rows), bool))
        return completed(index, timeline, self.options.clock)
