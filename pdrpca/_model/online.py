"""`method="online"`: each station's first cycles are solved in batch, and then all are followed as a fleet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.feeding import answered, burn_in, burn_in_stop, write
from pdrpca._model.grid import check_enough, to_grid
from pdrpca._model.live.findings import TAIL
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.memory import Memory, default_rank
from pdrpca._model.live.rows import Rows
from pdrpca._model.parts import Assessment, Job, Parts
from pdrpca._model.pattern.low_rank import Report
from pdrpca._model.pipeline import assess_station, run_stages
from pdrpca._model.series.context import Context
from pdrpca._model.series.gaps import left_open
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.pace import Pace
from pdrpca._model.series.readings import Readings, TooLittleData
from pdrpca._options import Options


@dataclass(frozen=True, eq=False)
class Launch:
    """A fleet whose stations have had their burn-in, and the rows that come after it."""

    fleet: Fleet
    rows: Rows
    """Sorted."""
    places: Ints
    """Of each of `rows`, among those of all the stations in turn."""
    stops: dict[int, int]
    """For each station that has started, the step after its burn-in."""
    problems: dict[int, str]
    """Why the others have not."""

    @classmethod
    def of(
        cls,
        stations: Sequence[Readings],
        pace: Pace,
        options: Options,
        n_covariates: int,
        rank: int,
        settings: Sequence[Options] = (),
    ) -> Launch:
        """The stations' steps count `pace.n_phases` to every cycle. `settings` are as for `Memory.blank`."""
        stops, problems = {}, {}
        for number, own in enumerate(stations):
            try:
                _check_enough(own, pace)
                stops[number] = burn_in_stop(own, pace.n_phases, pace.burn_in_cycles, options.burn_in is not None)
            except TooLittleData as problem:
                problems[number] = str(problem)
        rows = Rows.of(stations, n_covariates, pace.is_daily)
        is_cumulative = np.array([own.context.is_cumulative for own in stations])
        fleet = Fleet.of(Memory.blank(is_cumulative, pace, options, n_covariates, rank, settings), pace, options)
        started, ends = np.array(list(stops), np.int64), np.full(len(stations), np.iinfo(np.int64).max)
        ends[started] = list(stops.values())
        order = rows.in_order()
        order = np.arange(len(rows)) if order is None else order
        is_early = (rows.step < ends[rows.station])[order]
        burn_in(fleet, rows[order[is_early]], started, ends[started])
        return cls(fleet, rows[order[~is_early]], order[~is_early], stops, problems)


def assess_online(
    stations: Sequence[Readings], layout: Layout, options: Options, job: Job, max_gap: int | None
) -> list[Assessment]:
    """Each station's result is its own. Rows at step -1 have no time, and are left as they are."""
    pace = Pace(layout.n_phases, layout.period, layout.rhythms, options.burn_in)
    timed = [own[own.steps >= 0] for own in stations]
    timed = [replace(own, frozen=_unfilled(own, layout, options, max_gap)) for own in timed]
    folded = [replace(own, steps=layout.cells[own.steps]) for own in timed]
    n_covariates = max(0 if own.context.covariates is None else len(own.context.covariates) for own in stations)
    launch = Launch.of(folded, pace, options, n_covariates, default_rank(options, pace))
    fleet, parts = launch.fleet, Assessment.untouched(np.concatenate([own.values for own in timed]), job).parts
    write(parts, launch.places, answered(fleet, launch.rows, fleet.take(launch.rows), job, max_gap))

    results, ends = [], np.cumsum([len(own.steps) for own in timed])
    figures = fleet.memory.figures(options)
    for number, (given, own) in enumerate(zip(stations, timed, strict=True)):
        rows = np.arange(ends[number] - len(own.steps), ends[number])
        found = Assessment(parts.mapped(lambda part, rows=rows: part[rows]), problem=launch.problems.get(number))  # type: ignore[misc]
        if number in launch.stops:
            found.report, found.tail = Report(**{name: each[number].item() for name, each in figures.items()}), TAIL
            is_early = folded[number].steps < launch.stops[number]
            weighted = replace(options, lambda1=found.report.lambda1, lambda2=found.report.lambda2)
            write(found.parts, is_early, _burn_in_parts(own, is_early, layout, weighted, job, max_gap))
        results.append(Assessment.untouched(given.values, job))
        results[-1].insert(given.steps >= 0, found)
    return results


def _check_enough(readings: Readings, pace: Pace) -> None:
    """Only as many cycles are looked at as it takes, so a stray time cannot make the work large."""
    own = readings[readings.usable]
    cycles, phases = np.divmod(own.steps, pace.n_phases)
    read, numbers = np.unique(cycles, return_inverse=True)
    layout = replace(Layout.regular(max(len(read), 1) * pace.n_phases, pace.n_phases), period=pace.period)
    check_enough(replace(own, steps=numbers * pace.n_phases + phases), layout)


def _unfilled(readings: Readings, layout: Layout, options: Options, max_gap: int | None) -> Bools:
    """The gaps that `max_gap` and `limit_area` leave. Those are properties of the whole input."""
    if (max_gap is None and options.limit_area is None) or not np.isfinite(readings.values).any():
        return np.zeros(len(readings.steps), bool)
    grid = to_grid(readings, layout, options, max_gap)
    return left_open(grid.readings, grid.closed, max_gap, options)


def _burn_in_parts(
    readings: Readings, is_early: Bools, layout: Layout, options: Options, job: Job, max_gap: int | None
) -> Parts:
    early = readings[is_early]
    options = replace(options, method="batch", limit_area=None, window=None, burn_in=None)
    found = assess_station(early, layout, options, job, max_gap)
    if found.problem:
        # The whole series is long enough, though the burn-in that the user chose is not.
        found = run_stages(to_grid(replace(early, context=Context()), layout, options, max_gap), options, job)
    parts = found.parts.mapped(np.copy)
    for fills in (parts.imputed, parts.repaired, parts.cleaned, parts.low90, parts.high90):
        if fills is not None:
            fills[early.frozen] = early.values[early.frozen]
            if readings.context.is_cumulative:
                _keep_below_next_total(fills, readings, is_early)
    return parts


def _keep_below_next_total(fills: Floats, readings: Readings, is_early: Bools) -> None:
    """In the gap that outlasts the burn-in, if there is one."""
    before, after = readings[is_early & readings.usable], readings[~is_early & readings.usable]
    if len(after.steps) and (total := after.values[after.steps.argmin()]) >= before.values[before.steps.argmax()]:
        np.minimum(fills, total, out=fills, where=readings.steps[is_early] > before.steps.max())
