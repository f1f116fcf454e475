"""A stream's state, and its file. docs/streams.md describes the format."""

from __future__ import annotations

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdrpca._calendar.calendars import Calendar
from pdrpca._calendar.clock import Clock
from pdrpca._calendar.cycles import Cycles
from pdrpca._calendar.grid import Grid
from pdrpca._model.online import Follower, Memory
from pdrpca._options import NAMES, Options
from pdrpca.solvers._online import Tracker
from pdrpca.solvers._problem import Penalties

FORMAT = "pdrpca.Stream"
VERSION = 1

_TRACKER = ("basis", "gram", "cross", "coefficients", "inliers")
_MEMORY = ("readings", "flagged", "low_rank", "seen")
_OPEN = ("phases", "values")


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
            for holder, names in ((follower.memory.tracker, _TRACKER), (follower.memory, _MEMORY), (follower, _OPEN)):
                arrays |= {f"{number}.{name}": getattr(holder, name) for name in names}
    options = {name: getattr(state.options, name) for name in NAMES}
    header = {"options": options, "clock": asdict(state.clock), "is_series": state.is_series, "stations": stations}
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
    cycles = header["clock"]["cycles"]
    grid = Grid(**{**cycles["grid"], "calendar": Calendar(**cycles["grid"]["calendar"])})
    clock = Clock(**{**header["clock"], "cycles": Cycles(**{**cycles, "grid": grid})})
    followers: dict[str, Follower | None] = {}
    for number, station in enumerate(header["stations"]):
        followers[station["name"]] = None
        if own := station["state"]:
            tracked, kept, opened = (
                [arrays[f"{number}.{name}"] for name in names] for names in (_TRACKER, _MEMORY, _OPEN)
            )
            if {len(array) for array in (*tracked[:3], *kept)} != {clock.cycles.n_phases}:
                raise ValueError("The arrays do not match the header.")
            tracker = Tracker(
                Penalties(own["lambda1"], own["lambda2"], _whole_keys(own["lags"])), options.window, *tracked
            )
            memory = Memory(
                tracker, **dict(zip(_MEMORY, kept, strict=True)), lowest=own["lowest"], last_read=own["last_read"]
            )
            rhythm = clock.cycles.period, clock.cycles.rhythms
            followers[station["name"]] = Follower(options, *rhythm, memory, own["cycle"], *opened)
    return StreamState(options, clock, followers, header["is_series"])


def _whole_keys(weights: Mapping[str, float]) -> dict[int, float]:
    return {int(lag): weight for lag, weight in weights.items()}
