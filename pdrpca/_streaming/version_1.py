"""Reading format version 1, in which each station had its own arrays. docs/streams.md says what becomes of each."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdrpca._model.effects.dates import UNDATED
from pdrpca._model.live.filter import FilterState
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.forecast import MemoryFit
from pdrpca._model.live.learning import forget_garbage, resumed
from pdrpca._model.live.memory import Memory, lambda1_share, sizes_of
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import put, taken
from pdrpca._model.series.pace import Pace, Sizes
from pdrpca._options import Options
from pdrpca._streaming.archive import Arrays, require
from pdrpca._streaming.header import flag, read_clock, read_options, texts, whole
from pdrpca._streaming.leaps import Leaps
from pdrpca._streaming.roster import Roster
from pdrpca._streaming.state import StreamState, pace_of

# A station that had no state, or few cycles, now takes more room than it did. A header that asks for more is false.
_MOST_GROWTH = 100
_ALWAYS_ALLOWED_BYTES = 2**29
_FARTHEST_STEP = 2**56
_LARGEST_SUM = 1e100
# Part of the format: a longer window in a file of version 1 is read as none.
_LONGEST_WINDOW = 1000
_LOWEST = FilterState._fields.index("lowest")


def from_version_1(header: Mapping[str, Any], arrays: Arrays) -> StreamState:
    options = read_options(header["options"])
    clock = read_clock(header["clock"], options)
    names = texts([station["name"] for station in header["stations"]])
    roster = Roster(stations=names, is_series=flag(header["is_series"]))
    require((len(names) == 1 or not roster.is_series) and len(list(map(json.loads, names))))
    states = {number: own["state"] for number, own in enumerate(header["stations"]) if own["state"] is not None}
    require({name.partition(".")[0] for name in arrays} == {"header", *map(str, states)})

    longest = max(arrays[f"{number}.readings"].size for number in states)
    pace = pace_of(clock, options, _sizes(pace_of(clock, options), options, longest))
    rank = max(arrays[f"{number}.basis"].shape[1] for number in states)
    _check_size(Memory.blank(np.zeros(0, bool), pace, options, 0, rank), len(names), arrays)
    memory = Memory.blank(np.zeros(len(names), bool), pace, options, 0, rank)
    for number, state in states.items():
        own = {name: arrays[f"{number}.{name}"] for name in ("readings", "phases", "values")}
        _carry_readings(memory, number, state, own, pace, options)
        own = {name: arrays[f"{number}.{name}"] for name in ("basis", "gram", "cross", "coefficients", "inliers")}
        _carry_tracker(memory, number, state, own, options)
        station = taken(memory, np.array([number]))
        put(memory, np.array([number]), resumed(station, MemoryFit.of(station, pace, options), pace, options)[0])
    forget_garbage(memory, pace, options)
    fleet = Fleet.of(memory, pace, options)
    fleet.set_waiting_to_the_present()
    return StreamState(
        options=options, clock=clock, roster=roster, covariates=[], fleet=fleet, leaps=Leaps(clock.shortest_leap)
    )


def _sizes(pace: Pace, options: Options, n_readings: int) -> Sizes:
    """The defaults, with room for all that the file holds."""
    sizes = sizes_of(pace, options)
    n_folds = -(-max(n_readings, sizes.memory_length) // sizes.fold_length)
    window = options.window if options.window and options.window <= _LONGEST_WINDOW else 0
    return replace(sizes, memory_length=n_folds * sizes.fold_length, window=window)


def _check_size(empty: Memory, count: int, arrays: Arrays) -> None:
    largest = (empty.past, empty.tracker.gram, empty.tracker.coefficients, empty.tracker.inliers)
    needed = count * sum(math.prod(array.shape[1:]) * array.itemsize for array in largest)
    require(needed <= _ALWAYS_ALLOWED_BYTES + _MOST_GROWTH * sum(array.nbytes for array in arrays.values()))


def _carry_readings(
    memory: Memory, number: int, state: Mapping[str, Any], own: Arrays, pace: Pace, options: Options
) -> None:
    readings, phases, values, n_phases = own["readings"], own["phases"], own["values"], pace.n_phases
    start, last_read = whole(state["cycle"]) * n_phases, whole(state["last_read"])
    require(readings.ndim == 2 and len(readings) == n_phases and readings.dtype == values.dtype == float)
    require(not np.isinf(readings).any() and -_FARTHEST_STEP < last_read < start < _FARTHEST_STEP)
    require((options.burn_in or 0) <= state["cycle"])
    require(phases.dtype.kind == "i" and phases.ndim == 1 and phases.shape == values.shape)
    require(((phases >= 0) & (phases < n_phases) & np.isfinite(values)).all())
    past = readings.T.ravel()
    memory.past[number, pace.memory_length - len(past) :] = past
    memory.is_started[number] = memory.converged[number] = True
    memory.start[number] = start
    memory.last_read[number] = memory.read_before[number] = last_read
    memory.n_read[number] = np.count_nonzero(~np.isnan(past))
    memory.n_cycles[number] = readings.shape[1]
    memory.burn_in[number] = options.burn_in or 0
    memory.filter_state[number, _LOWEST] = float(state["lowest"])
    if len(phases):
        order, nothing = np.argsort(phases, kind="stable"), np.zeros(len(phases), bool)
        open_cycle = Rows(
            station=np.full(len(phases), number),
            step=start + phases[order].astype(np.int64),
            value=values[order],
            excluded=nothing,
            frozen=nothing,
            holiday=nothing.astype(np.int64),
            date=np.full(len(phases), UNDATED),
            covariates=np.zeros((len(phases), 0)),
        )
        memory.store(open_cycle)


def _carry_tracker(memory: Memory, number: int, state: Mapping[str, Any], own: Arrays, options: Options) -> None:
    """Stations had ranks of their own. The columns that one lacks start at zero, and come to life as it learns."""
    tracker, n_phases, rank = memory.tracker, memory.tracker.basis.shape[1], own["basis"].shape[1]
    gram, coefficients, inliers = own["gram"], own["coefficients"], own["inliers"]
    require(own["basis"].shape == own["cross"].shape == (n_phases, rank) and gram.shape == (n_phases, rank, rank))
    require(coefficients.shape[1:] == (rank,) and inliers.shape[1:] == (n_phases,) and rank > 0)
    require(all(array.dtype == float for array in own.values()) and 0 < state["lambda1"] < _LARGEST_SUM)
    require(all((np.abs(own[name]) < _LARGEST_SUM).all() for name in ("basis", "gram", "cross", "coefficients")))
    require((np.diagonal(gram, axis1=1, axis2=2) >= 0).all() and not (np.abs(inliers) > _LARGEST_SUM).any())
    tracker.lambda1[number] = state["lambda1"] * lambda1_share(options)
    tracker.basis[number, :, :rank] = own["basis"]
    tracker.gram[number, :, :rank, :rank] = gram
    tracker.cross[number, :, :rank] = own["cross"]
    _put_latest(tracker.coefficients[number], np.pad(coefficients, [(0, 0), (0, tracker.basis.shape[2] - rank)]))
    _put_latest(tracker.inliers[number], inliers)


def _put_latest(room: Any, cycles: Any) -> None:
    count = min(len(room), len(cycles))
    room[len(room) - count :] = cycles[len(cycles) - count :]
