"""Starting stations on their history: those of a new stream, and those that join it later."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pdrpca._checks import listed
from pdrpca._containers.pandas_shell import PandasShell
from pdrpca._containers.shell import Shell
from pdrpca._containers.xarray_shell import XarrayShell
from pdrpca._diagnosis.advice import named, warn_of_misreadings
from pdrpca._execution.call import Call
from pdrpca._execution.engine import readings_of
from pdrpca._execution.settings import by_station, for_stations
from pdrpca._execution.workers import in_batches
from pdrpca._holidays import spelled_holidays
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.memory import default_rank
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import joined, put
from pdrpca._model.online import Launch
from pdrpca._model.series.pace import Pace
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options
from pdrpca._spans import read_span
from pdrpca._streaming.arrivals import Arrivals, in_memory, numbered
from pdrpca._streaming.clock import Clock
from pdrpca._streaming.leaps import Leap, Leaps, before_unproven_leap
from pdrpca._streaming.other_columns import labels_in, warn_of_numbers_as_text
from pdrpca._streaming.roster import Roster, dims_of, key_of, keys_of
from pdrpca._streaming.state import StreamState, pace_of
from pdrpca._warnings import warn


@dataclass(frozen=True, eq=False, kw_only=True)
class History(Readings):
    """One station's readings, with its own options."""

    options: Options


class Started(NamedTuple):
    """One station."""

    batch: Fleet
    """It and those that were started with it, in their order."""
    leap: Leap | None
    problem: str | None


def first_state(call: Call, data: Any) -> StreamState:
    if call.options.method != "online" or call.options.reindex:
        raise ValueError("A stream needs method='online' and reindex=False. To fill an absent row, pass it as NaN.")
    shell = in_memory(call.shell)
    plan, keys = call.plan(), keys_of(Roster(stations=(), is_series=False).names_in(shell.blocks))
    clock = Clock.of(call.timeline, plan.period, shell.index, call.options.clock)
    options = replace(
        plan.options,
        period=plan.spelled_period,
        bounds=call.options.bounds,
        threshold=call.options.threshold,
        max_gap=None if plan.options.max_gap is None else read_span(plan.options.max_gap, "max_gap", 0).spelled(),
        holidays=spelled_holidays(plan.options.holidays),
    )
    pace, covariates = pace_of(clock, options), numbered([key_of(name) for name in call.covariate_names])
    arrivals = Arrivals(shell, clock.stamps(shell.index), clock, options)
    started = _started(arrivals, pace, len(covariates), default_rank(options, pace))
    if all(own.problem for own in started):
        raise ValueError(started[0].problem)
    _warn_of_waiting(shell, started)
    roster = Roster(
        stations=keys,
        is_series=len(keys) == 1 and _is_one_series(shell, data),
        aside=labels_in(data, shell, options),
        dims=list(dict.fromkeys([*dims_of(shell.blocks), key_of(shell.dim)])) if isinstance(shell, XarrayShell) else (),
    )
    warn_of_numbers_as_text(data, shell, options, roster.aside)
    leaps = Leaps(clock.shortest_leap, {number: own.leap for number, own in enumerate(started) if own.leap})
    fleet = _fleet_of(started)
    fleet.set_waiting_to_the_present()
    return StreamState(options=options, clock=clock, roster=roster, covariates=covariates, fleet=fleet, leaps=leaps)


def with_stations(state: StreamState, arrivals: Arrivals) -> StreamState:
    """A station that is still waiting for readings starts afresh on the history."""
    shell, roster, memory = arrivals.shell, state.roster, state.fleet.memory
    names = roster.names_in(shell.blocks)
    keys = keys_of(names)
    known = [roster.number_of.get(key) for key in keys]
    if running := [name for name, own in zip(names, known, strict=True) if own is not None and memory.is_started[own]]:
        raise ValueError(f"The stream already has {listed(running)}. Pass new readings to update(), or rename them.")
    started = _started(arrivals, state.fleet.pace, len(state.covariates), memory.tracker.basis.shape[2])
    _warn_of_waiting(shell, started)

    roster = replace(roster, stations=list(dict.fromkeys([*roster.stations, *keys])), is_series=False)
    numbers = np.array([roster.number_of[key] for key in keys])
    fleet, new = state.fleet.with_room_for(len(roster.stations)), _fleet_of(started)
    if memory.is_cumulative.any() or new.memory.is_cumulative.any():
        fleet, new = fleet.with_registers(), new.with_registers()
    put(fleet, numbers, new)
    fleet.set_waiting_to_the_present()
    leaps = state.leaps.by_station | {int(number): own.leap for number, own in zip(numbers, started, strict=True)}
    leaps = Leaps(state.leaps.shortest, {number: leap for number, leap in leaps.items() if leap})  # type: ignore[assignment]
    return replace(state, roster=roster, fleet=fleet, leaps=leaps)  # type: ignore[arg-type]


def _started(arrivals: Arrivals, pace: Pace, n_covariates: int, rank: int) -> list[Started]:
    shell, timed = arrivals.shell, arrivals.stamps.timed
    readings = [readings_of(shell.blocks[own.block], own, arrivals.steps, arrivals.days) for own in shell.stations]
    warn_of_misreadings(shell.stations, readings)
    if not timed.all():
        readings = [own[timed[station.cells[-1]]] for own, station in zip(readings, shell.stations, strict=True)]
    options = arrivals.options
    settings = for_stations(by_station(options, shell, is_strict=False), [own.name for own in shell.stations])
    stations = [History(**vars(own), options=its) for own, its in zip(readings, settings, strict=True)]
    return list(in_batches(_start_together, stations, (arrivals.clock, pace, options, n_covariates, rank), options))


def _start_together(
    given: Sequence[History], clock: Clock, pace: Pace, options: Options, n_covariates: int, rank: int
) -> list[Started]:
    # Neither blank rows nor stray stamps may end the burn-in, unless the user counts on the rows for its length.
    stations = [own if options.burn_in else own[own.usable] for own in given]
    marks, leaps = [before_unproven_leap(own, clock.shortest_leap) for own in stations], Leaps(clock.shortest_leap)
    sure = [own[is_sure] for own, is_sure in zip(stations, marks, strict=True)]
    unsure = [own[~is_sure] for own, is_sure in zip(stations, marks, strict=True)]
    strays = Rows.of(unsure, n_covariates, pace.is_daily)
    launch = Launch.of(sure, pace, options, n_covariates, rank, [own.options for own in given])
    for rows in (launch.rows, strays[np.lexsort((strays.step, strays.station))]):
        for _ in leaps.take(launch.fleet, rows):
            pass
    fleet, problems = launch.fleet, launch.problems
    return [Started(fleet, leaps.pending(fleet, number), problems.get(number)) for number in range(len(stations))]


def _fleet_of(started: Sequence[Started]) -> Fleet:
    fleets = list(dict.fromkeys(own.batch for own in started))
    if len(fleets) == 1:
        return fleets[0]
    has_totals = any(own.memory.is_cumulative.any() for own in fleets)
    return joined([own.with_registers() if has_totals else own for own in fleets])


def _warn_of_waiting(shell: Shell, started: Sequence[Started]) -> None:
    if waiting := [number for number, own in enumerate(started) if own.problem]:
        warn(
            f"Left unchanged for now, with too little data: {named([shell.stations[number] for number in waiting])}. "
            f"{started[waiting[0]].problem} Each starts once enough readings have arrived."
        )


def _is_one_series(shell: Shell, data: Any) -> bool:
    return (
        shell.is_one_series if isinstance(shell, PandasShell) else getattr(data, "ndim", 0) == 1 and shell.keys is None
    )
