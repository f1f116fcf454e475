"""One call on one object: its labels, its times and its options."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Ints
from pdrpca._calendar.days import days_of
from pdrpca._calendar.labels import fold_axes
from pdrpca._calendar.timeline import NoTimeIndex, Timeline, max_gap_steps
from pdrpca._calendar.timelines import Timelines
from pdrpca._containers.blocks import Array, rows_of_groups
from pdrpca._containers.pandas_shell import PandasShell
from pdrpca._containers.shell import Shell
from pdrpca._containers.xarray_shell import XarrayShell
from pdrpca._diagnosis.advice import warn_of_long_absence
from pdrpca._diagnosis.headers import shifted_columns
from pdrpca._diagnosis.misread import misreading, stray_rows
from pdrpca._diagnosis.wording import Misread
from pdrpca._execution.apart import run_apart
from pdrpca._execution.engine import VOTERS, Plan, Solved, detected_period, run, sample_of
from pdrpca._execution.inspection import check_times, warn_of_layout
from pdrpca._execution.knowledge import covariates_of, informed_blocks
from pdrpca._execution.outputs import Outputs
from pdrpca._execution.settings import by_station
from pdrpca._model.parts import Job
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options, as_names, counts_steps, given_period, own_covariates
from pdrpca._spans import Span
from pdrpca._warnings import warn


def shell_of(data: Any, options: Options, guesses_labels: bool = False) -> Shell:
    """`guesses_labels` needs whole series: it sets ids aside, and warns of a forgotten `by`."""
    arguments = options.dim, options.exclude, as_names(options.by), own_covariates(options), guesses_labels
    if isinstance(data, pd.Series | pd.DataFrame):
        return PandasShell(data, *arguments, counts_steps(options))
    if isinstance(data, xr.DataArray | xr.Dataset):
        return XarrayShell(data, *arguments, counts_steps(options))
    kind = type(data).__name__
    cure = "Pass the table itself, with by=." if kind.endswith("GroupBy") else "Wrap it in one."
    cure = (
        "Use tree.map_over_datasets(lambda dataset: dataset.rpca.impute()), or the like."
        if kind == "DataTree"
        else cure
    )
    raise TypeError(f"Expected a Series, DataFrame, DataArray or Dataset; got {kind}. {cure}")


class CallOutputs(NamedTuple):
    outputs: list[Outputs]
    """One for each block."""
    found: Solved | Plan | None
    """Its `period` is that of all the stations, if they have the same. None while it is lazy."""


@dataclass(frozen=True, eq=False)
class Call:
    shell: Shell
    times: Timelines
    options: Options
    covariate_names: Sequence[Hashable] = ()

    @classmethod
    def of(cls, data: Any, options: Options) -> Call:
        shell, times = _read(data, options)
        if options.reindex:
            warn_of_long_absence(times)
            shell = shell.with_rows(times.completion)
            times = replace(_timelines(shell, options), before=times)
        knows_more = options.covariates is not None or options.holidays is not None
        covariates = covariates_of(shell, times.extents, options) if knows_more else []
        shell.blocks = informed_blocks(shell, covariates, options.cumulative)
        return cls(shell, times, options, [covariate.name for covariate in covariates])

    @property
    def timeline(self) -> Timeline:
        """The one that all the stations fit on."""
        return self.times.shared

    @property
    def steps(self) -> Ints:
        """Each row's position on the grid that `solve` puts its station on."""
        return self.times.steps

    def sample(self, count: int = VOTERS) -> list[Readings]:
        """Some of the stations, loaded if they are lazy."""
        timeline = self.timeline
        days = days_of(timeline.stamps, timeline.grid, self.options.clock, self.options.holidays)
        picked = self.shell.loaded(sample_of(self.shell.blocks, self.shell.groups, count))
        return [own.readings(timeline.steps, days) for own in picked]

    def plan(self) -> Plan:
        """For all the stations together."""
        return self._planner()(self.shell.loaded(self._voters()))

    def solve(self, job: Job) -> CallOutputs:
        shell = self.shell
        if not shell.is_lazy and self.times.members is None:
            plan = self.plan()
            return CallOutputs(run(shell.blocks, plan, job, stations=shell.stations), plan)
        if not shell.is_lazy:
            solution = run_apart(shell.blocks, self.times, job)
            return CallOutputs(solution.outputs, solution)
        from pdrpca._execution.lazy import later, run_lazily, sampled

        # Dask runs the chunks in parallel itself.
        quiet = replace(self, options=replace(self.options, n_jobs=1, progress=False))
        period = given_period(self.options)
        if self.times.members is not None:
            times = replace(self.times, options=_unlabelled(quiet.options, shell))
            return CallOutputs(run_lazily(shell.blocks, times, job, self.options.joint), Solved([], period))
        task = later(quiet._planner(), sampled(self._voters())) if period is None else quiet.plan()
        return CallOutputs(
            run_lazily(shell.blocks, task, job, self.options.joint), Solved([], period) if period else None
        )

    def fold(self) -> Any:
        period, timeline, shell = self._period(), self.timeline, self.shell
        cycles = timeline.cycles(period)
        layout = timeline.layout(period, fewest_cycles=0)
        shown = ~layout.closed_phases(timeline.has_row)
        arrays = [_folded(block.values, shell.groups, timeline.steps, layout)[..., shown, :] for block in shell.blocks]
        phases, starts = fold_axes(shell.index, timeline, cycles, layout.n_cycles)
        return shell.folded(arrays, phases[shown], starts)

    def _voters(self) -> list[Any]:
        return sample_of(self.shell.blocks, self.shell.groups) if self.options.period is None else []

    def _planner(self) -> Callable[[Sequence[Any]], Plan]:
        return partial(_plan, self.timeline, self.shell.groups, _unlabelled(self.options, self.shell))

    def _period(self) -> Span:
        period = given_period(self.options) or self.plan().period
        if period is None:
            raise ValueError("No season was found, so there is nothing to fold on. Pass period=.")
        return period


def _read(data: Any, options: Options) -> tuple[Shell, Timelines]:
    """A table that came from a misread file fails in many ways, so the cause is looked for whatever the failure."""
    table = data if isinstance(data, pd.Series | pd.DataFrame) else None
    if table is not None and (cause := shifted_columns(table)):
        raise Misread(cause)
    try:
        shell = shell_of(data, options, guesses_labels=True)
        times = _timelines(shell, options)
        check_times(table, shell, times)
        grid = times.distinct[0].grid
    except Misread:
        raise
    except (TypeError, ValueError):
        if table is not None and (cause := misreading(table)):
            raise NoTimeIndex(cause) from None
        raise
    if table is not None and grid.kind == "numbers" and (cause := stray_rows(table)):
        warn(cause)
    warn_of_layout(table, shell, grid, options)
    return shell, times


def _timelines(shell: Shell, options: Options) -> Timelines:
    is_apart = shell.groups is not None and options.by is not None and not options.joint
    members = rows_of_groups(shell.groups) if is_apart and shell.groups is not None else None
    return Timelines(shell.index, _unlabelled(options, shell), shell.groups, members)


def _unlabelled(options: Options, shell: Shell) -> Options:
    """As the engine takes them: keyed by station, and without the blocks' data, which every worker would be sent."""
    options = by_station(options, shell)
    if options.exclude is None and options.covariates is None:
        return options
    return replace(options, exclude=None, covariates=own_covariates(options) or None)


def _plan(timeline: Timeline, groups: Ints | None, options: Options, voters: Sequence[Any]) -> Plan:
    sample = [own.readings(timeline.steps, None) for own in voters]
    period, trial = (given_period(options), None) if options.period is not None else detected_period(timeline, sample)
    days = days_of(timeline.stamps, timeline.grid, options.clock, options.holidays)
    max_gap = max_gap_steps(timeline.grid, options)
    return Plan(timeline.steps, groups, timeline.layout(period), period, max_gap, options, days, trial)


def _folded(values: Array, groups: Ints | None, steps: Ints, layout: Layout) -> Array:
    fold = partial(_fold_groups, groups=groups, steps=steps, layout=layout)
    if isinstance(values, np.ndarray):
        return fold(values)
    sizes = [*(() if groups is None else (int(groups.max()) + 1,)), layout.n_phases, layout.n_cycles]
    new_axes = list(range(values.ndim, values.ndim + len(sizes) - 1))
    return values.map_blocks(fold, chunks=(*values.chunks[:-1], *sizes), new_axis=new_axes, meta=np.empty(0))


def _fold_groups(values: Array, groups: Ints | None, steps: Ints, layout: Layout) -> Array:
    if groups is None:
        return _fold_rows(values, steps, layout)
    return np.stack([_fold_rows(values[..., rows], steps[rows], layout) for rows in rows_of_groups(groups)], axis=-3)


def _fold_rows(values: Array, steps: Ints, layout: Layout) -> Array:
    nothing = np.zeros(len(steps), bool)
    return np.apply_along_axis(
        lambda own: layout.fold(Readings(own, steps, steps < 0, nothing).on_grid(layout.size)), -1, values
    )
