"""Refits: the paper's algorithm learns the burn-in or a closed span, and a new forecast is made."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.faults.frozen import frozen_faults
from pdrpca._model.faults.impossible import impossible_readings
from pdrpca._model.faults.screening import SCREENING
from pdrpca._model.live.filter import FilterParams, FilterState
from pdrpca._model.live.forecast import Forecast, MemoryFit
from pdrpca._model.live.memory import Memory, live_penalties
from pdrpca._model.live.registers import RegisterState
from pdrpca._model.live.stacks import joined, taken
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.pace import Pace
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.stats.sequences import fold_rows, last_true, take_along
from pdrpca._options import Options
from pdrpca.solvers._online import EXACT, Tracker
from pdrpca.solvers._problem import Solution
from pdrpca.solvers._proximal import solve_proximal


@dataclass(frozen=True)
class RefitSettings:
    # The filter corrects the default model's low-rank part, so a rough solve is enough.
    rough_tolerance: float = 3e-2
    rough_burn_in_tolerance: float = 0.3
    burn_in_tolerance: float = 1e-3
    # The slow part's variance at the start and after a long silence, in usual scales squared.
    first_variance: float = 0.25


_SETTINGS = RefitSettings()


def begun(memory: Memory, pace: Pace, options: Options) -> tuple[Memory, Forecast]:
    """Start stations whose `past` holds their burn-in."""
    layout = Layout.regular(pace.memory_length, pace.n_phases, pace.rhythms)
    given, past = memory.past, memory.past.copy()
    is_frozen = np.zeros(past.shape, bool)
    for station in np.flatnonzero(~memory.is_cumulative):
        past[station, sentinels(past[station], layout) | impossible_readings(past[station], layout)] = np.nan
        if options.refine:
            is_frozen[station] = _frozen(past[station], layout)
    past[is_frozen] = np.nan
    memory = replace(memory, past=past, is_started=np.ones(len(past), bool), burn_in=memory.n_cycles.copy())
    fit = MemoryFit.of(memory, pace, options)
    matrices = fold_rows(fit.profile.residual, pace.n_phases)
    trackers, solutions = zip(*(_first_tracker(own.T, memory.tracker, options) for own in matrices), strict=True)
    memory = replace(
        memory,
        tracker=joined(trackers),
        n_iter=np.array([solution.n_iter for solution in solutions], np.int64),
        converged=np.array([solution.converged for solution in solutions]),
    )
    memory, forecast = resumed(memory, fit, pace, options)
    # A sensor that is frozen at the end of the burn-in is so until it moves.
    last, filter_state = last_true(~np.isnan(given))[:, -1], FilterState(*memory.filter_state.T)
    is_still, stuck_limit = take_along(is_frozen, last), FilterParams(*forecast.params.T).stuck_limit
    filter_state = filter_state._replace(
        previous=np.where(is_still, take_along(given, last), filter_state.previous), ties=is_still * stuck_limit
    )
    return replace(memory, filter_state=np.stack(filter_state, axis=1)), forecast


def _frozen(values: Floats, layout: Layout) -> Bools:
    """The steps at which the sensor was stuck or dead, unless too little else is left to start on."""
    is_frozen = np.zeros(len(values), bool)
    with np.errstate(over="ignore"):
        for fault in frozen_faults(values, layout):
            is_frozen[fault.steps] = True
    is_read = ~np.isnan(values)
    is_frozen &= np.count_nonzero(is_read & ~is_frozen) >= SCREENING.min_healthy_cycles * layout.count_phases(is_read)
    return is_frozen


def resumed(memory: Memory, fit: MemoryFit, pace: Pace, options: Options) -> tuple[Memory, Forecast]:
    """Set up all that follows from `past` and the tracker."""
    everything = np.broadcast_to(np.arange(pace.memory_length), memory.past.shape)
    memory = _with_holidays_learned(memory, fit, everything, pace)
    forecast = Forecast.of(memory, fit, pace, options)
    last = last_true(~np.isnan(memory.past))[:, -1]
    lowest = np.fmin(FilterState(*memory.filter_state.T).lowest, np.fmin.reduce(fit.readings, axis=1))
    filter_state = diffuse(FilterState(*memory.filter_state.T), forecast)._replace(
        previous=take_along(fit.readings, last), lowest=lowest
    )
    age = pace.memory_length - 1.0 - last
    register_state = RegisterState(*memory.register_state.T)._replace(
        total=take_along(memory.past, last), age=age, standing=age
    )
    return replace(
        memory, filter_state=np.stack(filter_state, axis=1), register_state=np.stack(register_state, axis=1)
    ), forecast


def forget_garbage(memory: Memory, pace: Pace, options: Options) -> None:
    """In place. Earlier releases learned impossible readings, and their filters followed them."""
    layout = Layout.regular(pace.memory_length, pace.n_phases, pace.rhythms)
    for station in np.flatnonzero(memory.is_started & ~memory.is_cumulative):
        if (is_garbage := impossible_readings(memory.past[station], layout)).any():
            memory.past[station, is_garbage] = np.nan
            memory.filter_state[station] = FilterState()
            own = taken(memory, np.array([station]))
            memory.filter_state[station] = resumed(own, MemoryFit.of(own, pace, options), pace, options)[0].filter_state


def _first_tracker(matrix: Floats, blank: Tracker, options: Options) -> tuple[Tracker, Solution]:
    known, rank, window = ~np.isnan(matrix), blank.basis.shape[2], blank.inliers.shape[1]
    matrix = matrix[:, known.any(axis=0).argmax() :]
    penalties = live_penalties(options, (max(known.any(axis=1).sum(), 1), max(known.any(axis=0).sum(), 1)))
    solution = solve_proximal(
        matrix, penalties, rank, _SETTINGS.rough_burn_in_tolerance if options.refine else _SETTINGS.burn_in_tolerance
    )
    return Tracker.start(matrix, solution, penalties, rank, window), solution


def learned(memory: Memory, places: Ints, pace: Pace, options: Options) -> tuple[Memory, Forecast]:
    """`places` are the steps of `past` that the closed span has become."""
    fit = MemoryFit.of(memory, pace, options)
    cycles = fold_rows(take_along(fit.profile.residual, places), pace.n_phases)
    projection = memory.tracker.project(cycles, _SETTINGS.rough_tolerance if options.refine else EXACT)
    memory = replace(
        memory,
        tracker=memory.tracker.learn(projection),
        n_iter=memory.n_iter + projection.n_iter.sum(axis=1),
        converged=memory.converged & projection.converged.all(axis=1),
    )
    memory = _with_holidays_learned(memory, fit, places, pace)
    return memory, Forecast.of(memory, fit, pace, options)


def _with_holidays_learned(memory: Memory, fit: MemoryFit, places: Ints, pace: Pace) -> Memory:
    if not memory.holidays.size:
        return memory
    profile, phases = fit.profile, places % pace.fold_length
    scale = take_along(profile.scale, phases)
    ordinary = take_along(profile.usual, phases) + profile.slope[:, None] * (places - pace.memory_length)
    residual = take_along(fit.on_holidays, places) - ordinary - take_along(profile.drift, places) * scale
    evidence = memory.holiday_evidence.after(
        take_along(memory.holidays, places), residual, take_along(fit.contrasts(pace), phases), scale
    )
    return replace(memory, holiday_evidence=evidence)


def diffuse(filter_state: FilterState, forecast: Forecast) -> FilterState:
    """Knowing nothing of the level beyond the forecast."""
    nothing, params = np.zeros(len(forecast.usual)), FilterParams(*forecast.params.T)
    return filter_state._replace(
        offset=nothing,
        gain=nothing,
        offset_variance=_SETTINGS.first_variance * np.square(forecast.scale.min(axis=1)),
        covariance=nothing,
        gain_variance=_SETTINGS.first_variance
        * np.square(forecast.scale.mean(axis=1) / (params.mean_height + params.swing)),
        fast=nothing,
        staleness=nothing + 1,
        jump=nothing,
        held=nothing,
    )
