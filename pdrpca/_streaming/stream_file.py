"""A stream's file. docs/streams.md describes the format."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.effects.dates import N_CODES
from pdrpca._model.live.filter import FilterState
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.holidays import HolidayEvidence
from pdrpca._model.live.learning import forget_garbage
from pdrpca._model.live.memory import Memory, sizes_of
from pdrpca._model.live.registers import RegisterState
from pdrpca._model.live.stacks import joined, taken
from pdrpca._streaming.archive import Arrays, checksum, read_arrays, require, write_arrays
from pdrpca._streaming.header import (
    clock_entry,
    flag,
    options_entry,
    plain,
    read_clock,
    read_options,
    read_sizes,
    texts,
    whole,
)
from pdrpca._streaming.leaps import Leap, Leaps
from pdrpca._streaming.roster import Roster
from pdrpca._streaming.state import StreamState, pace_of
from pdrpca._streaming.version_1 import from_version_1
from pdrpca._streaming.version_2 import as_version_3

FORMAT = "pdrpca.Stream"
VERSION = 3

# The entries that hold a `Memory`. Files depend on these names, and on the field names of the two states.
_PLAIN = (
    "is_started", "is_cumulative", "threshold", "bounds", "start", "last_read", "read_before", "n_read", "n_cycles",
    "burn_in", "n_iter", "converged", "past", "low", "high", "holidays", "dates", "covariates",
)  # fmt: skip
_TRACKER = ("lambda1", "basis", "gram", "cross", "coefficients", "inliers")
_BEFORE_LEAP = "before_leap."


def write_state(state: StreamState, path: str | os.PathLike[str]) -> None:
    roster, fleet = state.roster, state.fleet
    pending = {station: state.leaps.pending(fleet, station) for station in sorted(state.leaps.by_station)}
    leaps = {station: leap for station, leap in pending.items() if leap}
    header = {
        "options": options_entry(state.options),
        "clock": clock_entry(state.clock),
        "sizes": asdict(sizes_of(fleet.pace, state.options)),
        "stations": roster.stations,
        "is_series": roster.is_series,
        "aside": roster.aside,
        "dims": roster.dims,
        "covariates": state.covariates,
        "leaps": [{"station": station, "to": leap.to, "n_read": leap.n_read} for station, leap in leaps.items()],
    }
    arrays = {"header": np.frombuffer(json.dumps(header, default=plain).encode(), np.uint8), **_entries(fleet.memory)}
    if leaps:
        before = _entries(joined([leap.before for leap in leaps.values()]))
        arrays |= {_BEFORE_LEAP + name: array for name, array in before.items()}
    write_arrays({"format": FORMAT, "version": VERSION, "checksum": np.int64(checksum(arrays)), **arrays}, path)


def read_state(path: str | os.PathLike[str]) -> StreamState:
    with open(path, "rb") as file:
        # Whatever goes wrong from here on, from the zip's index to the first forecast, comes of the file's contents.
        try:
            with warnings.catch_warnings(action="ignore"):
                arrays = read_arrays(file)
            require(str(arrays.pop("format")) == FORMAT)
            version = whole(arrays.pop("version").item(), least=1)
            if version <= VERSION:
                return _state(version, json.loads(arrays["header"].tobytes()), arrays)
        except MemoryError:
            raise
        except Exception as error:
            message = f"{os.fspath(path)} is damaged, or is not a saved stream. Restore it, or start a new stream."
            raise ValueError(message) from error
    raise ValueError(f"{os.fspath(path)} has format version {version}; this release reads {VERSION}. Upgrade pdrpca.")


def _state(version: int, header: Mapping[str, Any], arrays: dict[str, Any]) -> StreamState:
    if version == 1:
        return from_version_1(header, arrays)
    require(arrays.pop("checksum").item() == checksum(arrays))
    if version == 2:
        header, arrays = as_version_3(header, arrays)
    options = read_options(header["options"])
    clock, covariates = read_clock(header["clock"], options), texts(header["covariates"])
    roster = Roster(
        stations=texts(header["stations"]),
        is_series=flag(header["is_series"]),
        aside=texts(header["aside"]),
        dims=texts(header["dims"]),
    )
    pace = pace_of(clock, options, read_sizes(header["sizes"], clock.cycles.n_phases))
    empty = Memory.blank(np.zeros(0, bool), pace, options, len(covariates), arrays["tracker.basis"].shape[2])
    leaps = {}
    if header["leaps"]:
        before = _memory(arrays, _BEFORE_LEAP, empty, len(header["leaps"]))
        if version == 2:
            forget_garbage(before, pace, options)
        for number, own in enumerate(header["leaps"]):
            require(whole(own["station"], least=0) < len(roster.stations))
            leaps[own["station"]] = Leap(taken(before, np.array([number])), whole(own["to"]), whole(own["n_read"]))
    memory = _memory(arrays, "", empty, len(roster.stations))
    if version == 2:
        forget_garbage(memory, pace, options)
    return StreamState(
        options=options,
        clock=clock,
        roster=roster,
        covariates=covariates,
        fleet=Fleet.of(memory, pace, options),
        leaps=Leaps(clock.shortest_leap, leaps),
    )


def _entries(memory: Memory) -> dict[str, Any]:
    return {
        **{name: getattr(memory, name) for name in _PLAIN},
        **{f"tracker.{name}": getattr(memory.tracker, name) for name in _TRACKER},
        **{f"filter.{name}": column for name, column in zip(FilterState._fields, memory.filter_state.T, strict=True)},
        **{
            f"register.{name}": column
            for name, column in zip(RegisterState._fields, memory.register_state.T, strict=True)
        },
        "holiday.precision": memory.holiday_evidence.precision,
        "holiday.pull": memory.holiday_evidence.pull,
    }


def _memory(arrays: Arrays, prefix: str, empty: Memory, count: int) -> Memory:
    """`empty` has no stations, and otherwise the shapes that the header calls for."""
    own = {}
    for name, model in _entries(empty).items():
        own[name] = arrays[prefix + name]
        require(own[name].shape == (count, *model.shape[1:]) and own[name].dtype == model.dtype)
    require(((own["dates"] >= 0) & (own["dates"] < N_CODES)).all())
    require((own["threshold"] > 0).all() and not (own["bounds"][:, 0] >= own["bounds"][:, 1]).any())
    return Memory(
        **{name: own[name] for name in _PLAIN},
        tracker=replace(empty.tracker, **{name: own[f"tracker.{name}"] for name in _TRACKER}),  # type: ignore[arg-type]
        filter_state=_columns(own, "filter", FilterState._fields),
        register_state=_columns(own, "register", RegisterState._fields),
        holiday_evidence=HolidayEvidence(precision=own["holiday.precision"], pull=own["holiday.pull"]),
    )


def _columns(arrays: Arrays, record: str, names: tuple[str, ...]) -> Floats:
    return np.stack([arrays[f"{record}.{name}"] for name in names], axis=1)
