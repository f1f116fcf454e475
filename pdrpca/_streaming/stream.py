"""The online model, fed as readings arrive."""

from __future__ import annotations

import copy
import os
from typing import Any, TypeVar

from pdrpca._execution.workers import one_blas_thread
from pdrpca._options import Options, given_period
from pdrpca._results.decomposition import Decomposition
from pdrpca._streaming.arrivals import Arrivals
from pdrpca._streaming.joining import with_stations
from pdrpca._streaming.state import StreamState
from pdrpca._streaming.stream_file import read_state, write_state
from pdrpca._streaming.updating import update

Data = TypeVar("Data")


class Stream:
    """Scores, flags and fills readings as they arrive. Make one with `history.rpca.stream()` or `Stream.load`.

    A cycle stays open until a reading from a later one arrives, and is then learned.

    >>> import pdrpca
    >>> counts = pdrpca.datasets.load_pedestrians()["45 Queen Street"]
    >>> stream = counts.loc["2019-01":"2019-03"].rpca.stream("7D")
    >>> stream.update(counts.loc["2019-04-01 08:00":"2019-04-01 08:00"] * 1000).kind.tolist()
    ['invalid']
    """

    def __init__(self, state: StreamState) -> None:
        self._state = state

    @property
    def options(self) -> Options:
        """The options that the stream runs with."""
        return self._state.options

    def update(self, readings: Data, *, exclude: Any = None, covariates: Any = None) -> Decomposition[Data]:
        """Take any number of timestamped readings, and answer for those rows. Pass NaN to get a fill.

        A table may leave stations out. If the update is refused, the stream is as it was.

        :param exclude: a boolean mask of readings that are neither learned from, flagged nor changed.
        :param covariates: those that the stream was started with, at the times of the readings.
        """
        arrivals = Arrivals.of(readings, self._state, exclude, covariates)
        with one_blas_thread():
            outputs = update(self._state, arrivals)
        return Decomposition(arrivals.shell, arrivals.steps, outputs, self.options, given_period(self.options))

    def add(self, history: Any, *, exclude: Any = None, covariates: Any = None) -> None:
        """Start more stations on their history, with the stream's step, period and options.

        A station whose history is too short starts once enough readings have arrived. If the history is refused, the
        stream is as it was. The keywords are those of `update`.
        """
        self._state = with_stations(self._state, Arrivals.of(history, self._state, exclude, covariates))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one `.npz` file. A file already at `path` is replaced atomically."""
        write_state(self._state, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Stream:
        """Resume a saved stream. A damaged, foreign or newer file raises a ValueError."""
        with one_blas_thread():
            return cls(read_state(path))

    def __copy__(self) -> Stream:
        """Updates change the state in place, so a copy that shared it would be no copy."""
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        count = len(self._state.roster.stations)
        return f"<pdrpca.Stream: {count:,} station{'s' * (count != 1)}, {self.options!r}>"
