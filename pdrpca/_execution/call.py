"""One call on one object: its labels, its timeline and its options."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Ints
from pdrpca._calendar.labels import completed, fold_axes
from pdrpca._calendar.timeline import Timeline, max_gap_steps
from pdrpca._containers.pandas_shell import PandasShell
from pdrpca._containers.shell import Array, Shell, stations_of
from pdrpca._containers.xarray_shell import XarrayShell
from pdrpca._execution.engine import VOTERS, Plan, detected_period, run, sample_of
from pdrpca._execution.outputs import Outputs
from pdrpca._model.parts import Job
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options, given_period
from pdrpca._spans import Span


def shell_of(data: Any, options: Options) -> Shell:
    if isinstance(data, pd.Series | pd.DataFrame):
        return PandasShell(data, options.dim, options.exclude)
    if isinstance(data, xr.DataArray | xr.Dataset):
        return XarrayShell(data, options.dim, options.exclude)
    raise TypeError(f"Expected a Series, DataFrame, DataArray or Dataset; got {type(data).__name__}. Wrap it in one.")


@dataclass(frozen=True, eq=False)
class Call:
    shell: Shell
    timeline: Timeline
    options: Options

    @classmethod
    def of(cls, data: Any, options: Options) -> Call:
        shell = shell_of(data, options)
        timeline = Timeline.of(shell.index, options, shell.groups)
        if options.reindex:
            shell = shell.with_rows(lambda index: completed(index, timeline.on_rows(index, options), options.clock))
            timeline = timeline.on_rows(shell.index, options, shell.groups)
        return cls(shell, timeline, options)

    def sample(self, count: int = VOTERS) -> list[Readings]:
        """Some of the stations, loaded if they are lazy."""
        sample: list[Readings] = self.shell.loaded(
            sample_of(self.shell.blocks, self.shell.groups, self.timeline.steps, count)
        )
        return sample

    def plan(self) -> Plan:
        sample = self.sample() if self.options.period is None else []
        return _plan(self.timeline, self.shell.groups, replace(self.options, exclude=None), sample)

    def solve(self, job: Job) -> tuple[list[Outputs], Plan | None]:
        """The outputs of each block, and the plan unless it is itself lazy."""
        blocks, groups = self.shell.blocks, self.shell.groups
        if not self.shell.is_lazy:
            plan = self.plan()
            return run(blocks, plan, job), plan
        from pdrpca._execution.lazy import later, run_lazily

        if self.options.period is not None:
            plan = self.plan()
            return run_lazily(blocks, later(partial(_same, plan)), job, self.options.joint), plan
        make_plan = partial(_plan, self.timeline, groups, replace(self.options, exclude=None))
        task = later(make_plan, sample_of(blocks, groups, self.timeline.steps))
        return run_lazily(blocks, task, job, self.options.joint), None

    def fold(self) -> Any:
        period, timeline, shell = self._period(), self.timeline, self.shell
        cycles = timeline.cycles(period)
        layout = timeline.layout(period, fewest_cycles=0)
        present = np.bincount(timeline.steps[timeline.steps >= 0], minlength=layout.size) > 0
        shown = ~layout.closed_phases(present)
        fold = partial(_fold_rows, steps=timeline.steps, layout=layout)
        arrays = []
        for block in shell.blocks:
            if shell.groups is not None:
                stations = stations_of([block], shell.groups)
                folds = [_fold_rows(block.values[s.cells], timeline.steps[s.cells[-1]], layout) for s in stations]
                array = np.array(folds)
            elif isinstance(block.values, np.ndarray):
                array = fold(block.values)
            else:
                chunks = (*block.values.chunks[:-1], layout.n_phases, layout.n_cycles)
                array = block.values.map_blocks(fold, chunks=chunks, new_axis=block.values.ndim, dtype=float)
            arrays.append(array[..., shown, :])
        phases, starts = fold_axes(shell.index, timeline, cycles, layout.n_cycles)
        return shell.folded(arrays, phases[shown], starts)

    def _period(self) -> Span:
        period = given_period(self.options) or self.plan().period
        if period is None:
            raise ValueError("No season was found, so there is nothing to fold on. Pass period=.")
        return period


def _plan(timeline: Timeline, groups: Ints | None, options: Options, sample: Sequence[Readings]) -> Plan:
    period = given_period(options) or detected_period(timeline, sample)
    return Plan(timeline.steps, groups, timeline.layout(period), period, max_gap_steps(timeline.grid, options), options)


def _same(plan: Plan) -> Plan:
    return plan


def _fold_rows(values: Array, steps: Ints, layout: Layout) -> Array:
    nothing = np.zeros(len(steps), bool)
    return np.apply_along_axis(
        lambda own: layout.fold(Readings(own, steps, steps < 0, nothing).on_grid(layout.size)), -1, values
    )
