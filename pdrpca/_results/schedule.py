"""When a station's readings were expected, and where its rows fall among those steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.labels import completed
from pdrpca._calendar.stamps import Stamps
from pdrpca._calendar.timeline import Timeline
from pdrpca._options import Options


@dataclass(frozen=True, eq=False)
class Schedule:
    steps: Ints
    """Each row's, counted from 0; -1 for a row without a time."""
    is_due: Bools
    """For each step, whether a reading was expected: it has a row, or `reindex=True` would give it one.

    That leaves out the nights of a shop's log, and the hour that the clocks skip.
    """
    n_beyond: int = 0
    """The readings missed before the first step and after the last, while other stations were reporting."""

    @classmethod
    def of(cls, index: pd.Index, steps: Ints, timeline: Timeline | None, options: Options) -> Schedule:
        timed = steps >= 0
        # A stream counts from the start of its history.
        steps = np.where(timed, steps - (steps[timed].min() if timed.any() else 0), -1)
        present, rows = np.unique(steps, return_index=True)
        present, rows = present[present >= 0], rows[present >= 0]
        is_due = np.bincount(present) > 0
        # A stream's few rows may suggest another grid than the stream's own.
        if is_due.all() or timeline is None or not np.array_equal(timeline.steps, steps):
            return cls(steps, np.ones_like(is_due))
        whole = completed(index[rows], timeline.on_rows(index[rows], options), options.clock).index
        is_due[timeline.on_rows(whole, options).steps] = True
        return cls(steps, is_due)

    @classmethod
    def without_grid(cls, stamps: Stamps) -> Schedule:
        """For times that fit no grid: each is a step."""
        steps = np.full(len(stamps.timed), -1, np.int64)
        times, steps[stamps.timed] = np.unique(stamps.elapsed, return_inverse=True)
        return cls(steps, np.ones(len(times), bool))

    def within(self, own: Stamps, whole_span: float) -> Schedule:
        """As part of a table whose times span this many ticks."""
        span = span_of(own)
        n_between = max(int(self.is_due.sum()) - 1, 0)
        return replace(self, n_beyond=int(n_between * (whole_span - span) / span)) if span else self


def span_of(stamps: Stamps) -> float:
    """The ticks from the first time to the last."""
    return float(stamps.elapsed.max()) - float(stamps.elapsed.min()) if len(stamps.elapsed) else 0.0
