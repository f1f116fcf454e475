"""The online model, fed as readings arrive."""

from __future__ import annotations

import json
import os
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pdrpca._calendar.clock import Clock
from pdrpca._calendar.timeline import max_gap_steps
from pdrpca._containers.pandas_shell import PandasShell
from pdrpca._containers.shell import Shell, Station, stations_of
from pdrpca._execution.call import Call
from pdrpca._execution.engine import collect, readings_of, report_problems
from pdrpca._execution.workers import each, one_blas_thread
from pdrpca._model.online import Follower
from pdrpca._model.parts import Assessment
from pdrpca._model.station import start_following
from pdrpca._options import Options, given_period
from pdrpca._results.decomposition import Decomposition
from pdrpca._spans import read_span
from pdrpca._streaming.stream_file import StreamState, read_state, write_state

Data = TypeVar("Data")


class Stream:
    """Scores, flags and fills readings as they arrive. Make one with `history.rpca.stream()` or `Stream.load`.

    A cycle stays open until a reading from a later one arrives, and is then learned.
    """

    def __init__(self, state: StreamState) -> None:
        self._state = state

    @property
    def options(self) -> Options:
        """The options that the stream runs with."""
        return self._state.options

    def update(self, readings: Data, *, exclude: Any = None) -> Decomposition[Data]:
        """Take any number of timestamped readings, and answer for those rows. Pass NaN to get a fill.

        A table may leave stations out. If the update is refused, the stream is as it was.

        :param exclude: a boolean mask of readings that are neither learned from, flagged nor changed.
        """
        state, options = self._state, self.options
        if not isinstance(readings, pd.Series | pd.DataFrame):
            raise TypeError(f"update takes a Series or DataFrame indexed by time; got {type(readings).__name__}")
        shell = PandasShell(readings, options.dim, exclude)
        timed, steps = state.clock.steps(shell.index)
        stations, followers = stations_of(shell.blocks, shell.groups), dict(state.followers)
        max_gap, results = max_gap_steps(state.clock.cycles.grid, options), []
        for station, key in zip(stations, self._keys(stations), strict=True):
            own, rows = readings_of(shell.blocks[0], station, steps), timed[station.cells[-1]]
            results.append(Assessment.untouched(own.values, "everything"))
            if (follower := followers[key]) is not None:
                _refuse_old(follower, own.steps[rows], shell, station, rows)
                with one_blas_thread():
                    followers[key], answer = follower.fed(follower.limited(own[rows], max_gap), "everything")
                results[-1].insert(rows, answer)
        outputs = collect(shell.blocks, stations, results, "everything", is_whole=False)
        self._state = replace(state, followers=followers)
        return Decomposition(shell, steps, outputs, options, given_period(options))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one `.npz` file. A file already at `path` is replaced atomically."""
        write_state(self._state, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Stream:
        """Resume a saved stream. A damaged, foreign or newer file raises a ValueError."""
        return cls(read_state(path))

    def __repr__(self) -> str:
        count = len(self._state.followers)
        return f"<pdrpca.Stream: {count:,} station{'s' * (count != 1)}, {self.options!r}>"

    def _keys(self, stations: list[Station]) -> list[str]:
        keys, known = _keys_of(stations), self._state.followers
        if self._state.is_series and len(keys) == 1:
            return list(known)
        for station, key in zip(stations, keys, strict=True):
            if key not in known:
                raise ValueError(
                    f"The stream has no station {station.name!r}; it has {', '.join(list(known)[:20])}. "
                    "Pass a table whose columns are among these, or start another stream."
                )
        return keys


def start_stream(call: Call) -> Stream:
    shell, options = call.shell, call.options
    if options.method != "online" or options.reindex:
        raise ValueError("A stream needs method='online' and reindex=False. To fill an absent row, pass it as NaN.")
    plan, stations = call.plan(), stations_of(shell.blocks, shell.groups)
    clock = Clock.of(call.timeline, plan.period, shell.index, options.clock)
    max_gap = None if options.max_gap is None else read_span(options.max_gap, "max_gap", 0).spelled()
    options = replace(plan.options, period=plan.spelled_period, max_gap=max_gap)
    calls = ((readings_of(shell.blocks[0], station, plan.steps), plan.layout, options) for station in stations)
    started = list(each(start_following, calls, len(stations), options))
    problems = [(station, result) for station, result in zip(stations, started, strict=True) if isinstance(result, str)]
    report_problems(problems, is_fatal=len(problems) == len(stations))
    followers = dict(zip(_keys_of(stations), (None if isinstance(f, str) else f for f in started), strict=True))
    return Stream(StreamState(options, clock, followers, isinstance(shell, PandasShell) and shell.is_one_series))


def _keys_of(stations: list[Station]) -> list[str]:
    keys = [_key(station.name) for station in stations]
    if len(set(keys)) < len(keys):
        raise ValueError("Two stations have the same name, so a stream cannot tell them apart. Rename one.")
    return keys


def _key(name: Hashable) -> str:
    return json.dumps(
        name, ensure_ascii=False, default=lambda odd: odd.item() if isinstance(odd, np.generic) else str(odd)
    )


def _refuse_old(follower: Follower, steps: Any, shell: Shell, station: Station, rows: Any) -> None:
    if len(steps) and steps.min() < follower.cycle * follower.size:
        time = shell.index[station.cells[-1]][rows][steps.argmin()]
        raise ValueError(
            f"The reading at {time} is older than the open cycle, and its own cycle has been learned. "
            "Nothing was changed. Drop the old rows, or start a new stream from the corrected history."
        )
