"""A stream's state, and its file. docs/streams.md describes the format."""

from __future__ import annotations

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdrpca._calendar.calendars import Calendar
from pdrpca._calendar.clock import Clock
from pdrpca._calendar.cycles import Cycles
from pdrpca._calendar.grid import Grid
from pdrpca._model.online import Follower, Memory
from pdrpca._options import Options
from pdrpca.solvers._online import Tracker
from pdrpca.solvers._problem import Penalties

FORMAT = "pdrpca.Stream"
VERSION = 1

_OPTIONS = (
    "period", "method", "lambda1", "lambda2", "rank", "lags", "window", "burn_in", "refine", "threshold", "direction",
    "bounds", "max_gap", "exclude", "reindex", "clock", "dim", "joint", "n_jobs", "progress", "seed",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class StreamState:
    options: Options
    clock: Clock
    followers: Mapping[str, Follower | None]
    """By station name, as JSON. None for a station whose history was too short."""
    is_series: bool


def write_state(state: StreamState, path: str | os.PathLike[str]) -> None:
    arrays: dict[str, Any] = {}
    stations = []
    for number, (name, follower) in enumerate(state.followers.items()):
        stations.append({"name": name, "state": follower and _scalars(follower)})
        if follower is not None:
            arrays |= {f"{number}.{name}": array for name, array in _arrays(follower).items()}
    options = {name: getattr(state.options, name) for name in _OPTIONS}
    header = {
        "options": options,
        "clock": _clock_entry(state.clock),
        "is_series": state.is_series,
        "stations": stations,
    }
    text = json.dumps(header, default=lambda number: number.item())

    target = Path(path).resolve()
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with partial.open("xb") as file:
            np.savez(file, format=FORMAT, version=VERSION, header=np.frombuffer(text.encode(), np.uint8), **arrays)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _arrays(follower: Follower) -> dict[str, Any]:
    memory, tracker = follower.memory, follower.memory.tracker
    return {
        "basis": tracker.basis,
        "gram": tracker.gram,
        "cross": tracker.cross,
        "coefficients": tracker.coefficients,
        "inliers": tracker.inliers,
        "readings": memory.readings,
        "flagged": memory.flagged,
        "low_rank": memory.low_rank,
        "seen": memory.seen,
        "phases": follower.phases,
        "values": follower.values,
    }


def _clock_entry(clock: Clock) -> dict[str, Any]:
    cycles, grid = clock.cycles, clock.cycles.grid
    grid_entry = {
        "kind": grid.kind,
        "calendar": {"name": grid.calendar.name, "tick": grid.calendar.tick},
        "step": grid.step,
        "anchor": grid.anchor,
        "monthly": grid.monthly,
    }
    cycles_entry = {"grid": grid_entry, "n_phases": cycles.n_phases, "origin": cycles.origin, "months": cycles.months}
    return {"cycles": cycles_entry, "clock": clock.clock, "is_aware": clock.is_aware, "zone": clock.zone}


def _clock(entry: Mapping[str, Any]) -> Clock:
    cycles, own = entry["cycles"], entry["cycles"]["grid"]
    calendar = Calendar(name=own["calendar"]["name"], tick=own["calendar"]["tick"])
    grid = Grid(kind=own["kind"], calendar=calendar, step=own["step"], anchor=own["anchor"], monthly=own["monthly"])
    return Clock(
        cycles=Cycles(grid=grid, n_phases=cycles["n_phases"], origin=cycles["origin"], months=cycles["months"]),
        clock=entry["clock"],
        is_aware=entry["is_aware"],
        zone=entry["zone"],
    )


def _scalars(follower: Follower) -> dict[str, Any]:
    penalties, memory = follower.memory.tracker.penalties, follower.memory
    return {
        "lambda1": penalties.lambda1,
        "lambda2": penalties.lambda2,
        "lags": dict(penalties.lags),
        "lowest": memory.lowest,
        "last_read": memory.last_read,
        "cycle": follower.cycle,
    }


def read_state(path: str | os.PathLike[str]) -> StreamState:
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                version = int(arrays["version"])
                if str(arrays["format"]) == FORMAT and version == VERSION:
                    return _state(json.loads(arrays["header"].tobytes()), arrays)
                is_newer = str(arrays["format"]) == FORMAT and version > VERSION
        except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, LookupError, TypeError, ValueError):
            is_newer = False
    if is_newer:
        raise ValueError(
            f"{os.fspath(path)} has format version {version}; this release reads {VERSION}. Upgrade pdrpca."
        )
    raise ValueError(f"{os.fspath(path)} is damaged, or is not a saved stream. Restore it, or start a new stream.")


def _state(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> StreamState:
    lags = header["options"]["lags"]
    options = Options(**{**header["options"], "lags": _whole_keys(lags) if isinstance(lags, dict) else lags})
    clock = _clock(header["clock"])
    followers = {
        station["name"]: station["state"] and _follower(station["state"], arrays, number, options, clock.cycles)
        for number, station in enumerate(header["stations"])
    }
    return StreamState(options, clock, followers, header["is_series"])


def _follower(
    own: Mapping[str, Any], arrays: Mapping[str, Any], number: int, options: Options, cycles: Cycles
) -> Follower:
    def by_phase(name: str) -> Any:
        array = arrays[f"{number}.{name}"]
        if len(array) != cycles.n_phases:
            raise ValueError("The arrays do not match the header.")
        return array

    tracker = Tracker(
        penalties=Penalties(lambda1=own["lambda1"], lambda2=own["lambda2"], lags=_whole_keys(own["lags"])),
        window=options.window,
        basis=by_phase("basis"),
        gram=by_phase("gram"),
        cross=by_phase("cross"),
        coefficients=arrays[f"{number}.coefficients"],
        inliers=arrays[f"{number}.inliers"],
    )
    memory = Memory(
        tracker=tracker,
        readings=by_phase("readings"),
        flagged=by_phase("flagged"),
        low_rank=by_phase("low_rank"),
        seen=by_phase("seen"),
        lowest=own["lowest"],
        last_read=own["last_read"],
    )
    return Follower(
        options=options,
        period=cycles.period,
        rhythms=cycles.rhythms,
        memory=memory,
        cycle=own["cycle"],
        phases=arrays[f"{number}.phases"],
        values=arrays[f"{number}.values"],
    )


def _whole_keys(weights: Mapping[str, float]) -> dict[int, float]:
    return {int(lag): weight for lag, weight in weights.items()}
