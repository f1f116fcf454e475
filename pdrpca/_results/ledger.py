"""What a total adds up: `repaired` in time order, with absent rows put in and closing times left out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.absences import closed_slots
from pdrpca._calendar.labels import completed
from pdrpca._calendar.timeline import Timeline, max_gap_steps
from pdrpca._containers.shell import Station
from pdrpca._execution.outputs import Reports
from pdrpca._model.parts import GridFill, Parts
from pdrpca._model.pipeline import assess_station
from pdrpca._model.series.context import Context
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._model.stats.robust import nan_to_zero
from pdrpca._model.stats.sequences import cumulative_sum
from pdrpca._options import Options
from pdrpca._results.findings import Findings
from pdrpca._spans import Span

_NEEDED = ("repaired", "repaired_low90", "repaired_high90", "floor", "ceiling")


@dataclass(frozen=True, eq=False)
class Slots:
    """The times at which a group of rows has a reading, or should have had one. In order."""

    labels: pd.Index
    timeline: Timeline | None
    """Of the labels. None if they fit no grid."""
    steps: Ints
    rows: Ints
    """Among the group's; -1 where the row is absent."""

    @classmethod
    def of(cls, findings: Findings, group: int) -> Slots:
        rows, timeline, options = findings.group_rows[group], findings.timeline_of(group), findings.folding
        labels, steps = findings.shell.index[rows], findings.schedules[group].steps
        timed = np.flatnonzero(steps >= 0)
        labels, steps = labels[timed], steps[timed] - steps[timed].min(initial=len(findings.steps) + steps.max())
        own = None if timeline is None or not len(timed) else timeline.on_rows(labels, options)
        # A stream's few rows may suggest another grid than the stream's own.
        if own is None or not np.array_equal(own.steps, steps):
            order = np.argsort(steps, kind="stable")
            return cls(labels[order], None, steps[order], timed[order])
        if not own.has_row.all():
            whole = completed(labels, own, options.clock)
            labels, timed = whole.index, np.where(whole.is_new, -1, timed[whole.source])
            own = own.on_rows(labels, options)
        if (np.diff(own.stamps.elapsed) < 0).any():
            order = np.argsort(own.stamps.elapsed, kind="stable")
            labels, timed, own = labels[order], timed[order], own.on_rows(labels[order], options)
        return cls(labels, own, own.steps, timed)


@dataclass(frozen=True, eq=False)
class Ledger:
    """One station. The arrays have an entry for each slot."""

    slots: Slots
    observed: Floats
    parts: Parts
    """NaN at absent rows."""
    tail: float
    is_register: bool
    options: Options
    period: Span | None
    given_fill: GridFill | None

    @cached_property
    def is_measured(self) -> Bools:
        is_measured: Bools = np.isfinite(self.observed) & (self.parts.repaired == self.observed)
        return is_measured

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return np.fmin.reduce(self.parts.floor, initial=np.inf), np.fmax.reduce(self.parts.ceiling, initial=-np.inf)

    @cached_property
    def quantiles(self) -> Floats:
        """The values, and the low and the high ends of their 90% intervals; NaN where a gap was left open."""
        ends = np.array([self.parts.repaired, self.parts.repaired_low90, self.parts.repaired_high90])
        is_absent = self.slots.rows < 0
        if is_absent.any() and (grid := self._grid_fill) is not None:
            steps = self.slots.steps[is_absent]
            fills = np.array([own[steps] for own in (grid.fill.values, grid.fill.low, grid.fill.high)])
            ends[:, is_absent] = np.where(grid.is_open[steps], np.nan, np.clip(fills, *self.bounds))
        return np.where(np.isfinite(ends[0]), np.where(self.is_measured | np.isnan(ends), ends[0], ends), np.nan)

    @cached_property
    def is_due(self) -> Bools:
        """All but the closing times, which are no gaps."""
        is_empty, timeline = np.isnan(self.quantiles[0]) & ~np.isfinite(self.observed), self.slots.timeline
        if not is_empty.any() or timeline is None or is_empty.all():
            return np.ones(len(is_empty), bool)
        closed = closed_slots(replace(timeline, steps=np.where(np.isfinite(self.observed), timeline.steps, -1)))
        if self.given_fill is not None and self.options.max_gap is None and self.options.limit_area is None:
            closed = closed | self.given_fill.is_open
        is_due: Bools = ~(is_empty & closed[self.slots.steps])
        return is_due

    @cached_property
    def layout(self) -> Layout:
        if (timeline := self.slots.timeline) is None:
            return Layout.regular(self.slots.steps.max() + 1, 1)
        return timeline.layout(self.period, fewest_cycles=0)

    def on_grid(self, values: Floats) -> Floats:
        grid = np.full(self.layout.size, np.nan)
        grid[self.slots.steps] = values
        return grid

    def use(self) -> tuple[Floats, Floats]:
        """What a register used up to each due slot, and half the 90% interval of what a restart hides there."""
        steps, totals = self.slots.steps[self.is_due], self.quantiles[0, self.is_due]
        if self._grid_fill is None or self._grid_fill.use is None:
            used = np.diff(totals, prepend=totals[0])
            # Too few rows cannot tell a reset from a rollover.
            return np.where(used < 0, np.nan, used), np.zeros(len(totals))
        used, hidden = self._grid_fill.use
        used, hidden = (np.diff(cumulative_sum(nan_to_zero(own))[np.r_[0, steps + 1]]) for own in (used, hidden))
        is_open = np.isnan(np.diff(totals, prepend=totals[0]))
        return np.where(is_open, np.nan, used), hidden

    @cached_property
    def _grid_fill(self) -> GridFill | None:
        """A causal result has fills for its own rows only. The batch model adds the others, if there is enough data."""
        if self.given_fill is not None or self.slots.timeline is None:
            return self.given_fill
        readings = Readings.of_grid(self.on_grid(self.parts.repaired))
        readings = replace(readings, context=Context(is_cumulative=self.is_register))
        own = self.options
        plain = Options(kinds="invalid", estimate=own.estimate, limit_area=own.limit_area, seed=own.seed)
        max_gap = max_gap_steps(self.slots.timeline.grid, own)
        return assess_station(readings, self.layout, plain, "everything", max_gap).grid_fill


def ledgers(findings: Findings, reports: Sequence[Reports]) -> Iterator[Ledger]:
    """In the order of the stations. A lazy result is computed."""
    shell = findings.shell
    wanted = [
        {"observed": block.values, "tail": report.tail, "grid_fill": report.grid_fill}
        | {name: getattr(parts, name) for name in _NEEDED}
        for block, parts, report in zip(shell.blocks, findings.parts, reports, strict=True)
    ]
    arrays = shell.loaded(wanted)
    slots_of = [Slots.of(findings, group) for group in range(len(findings.group_rows))]
    shared_period = None if findings.is_apart else findings.period_of(findings.stations[0])
    for station in findings.stations:
        own, slots = arrays[station.block], slots_of[findings.group_of(station)]
        observed, *parts = (np.append(own[name][station.cells], np.nan)[slots.rows] for name in ("observed", *_NEEDED))
        is_whole = np.array_equal(observed, parts[0])
        yield Ledger(
            slots,
            observed,
            Parts(**dict(zip(_NEEDED, parts, strict=True))),
            float(own["tail"][station.place]),
            _is_register(findings, station),
            findings.options,
            findings.period_of(station) if findings.is_apart and not is_whole else shared_period,
            None if own["grid_fill"] is None else own["grid_fill"][station.place],
        )


def _is_register(findings: Findings, station: Station) -> bool:
    marks = findings.shell.blocks[station.block].is_cumulative
    return marks is not None and bool(marks[station.cells[:-1]])
