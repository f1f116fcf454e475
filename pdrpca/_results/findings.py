"""The arrays behind a result, and how to visit them station by station."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.labels import completed
from pdrpca._calendar.timeline import Timeline
from pdrpca._containers.shell import Array, Shell, Station, stations_of
from pdrpca._execution.call import Call
from pdrpca._kinds import Kinds
from pdrpca._model.parts import Parts
from pdrpca._options import Options
from pdrpca._spans import Span

Answer = TypeVar("Answer")

_NAMES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class StationRows:
    """One station's rows, in memory."""

    steps: Ints
    """-1 for a row without a time."""
    observed: Floats
    imputed: Floats
    cleaned: Floats
    kind: Kinds

    @property
    def is_read(self) -> Bools:
        return np.isfinite(self.observed)

    @property
    def is_filled(self) -> Bools:
        is_filled: Bools = ~self.is_read & np.isfinite(self.imputed)
        return is_filled


@dataclass(frozen=True, eq=False)
class Findings:
    shell: Shell
    steps: Ints
    parts: Sequence[Parts]
    """One for each block."""
    options: Options
    period: Span | None
    """None if there is no season, and in a lazy result that has yet to detect it."""
    call: Call | None
    """None in a stream's answer."""

    @cached_property
    def stations(self) -> list[Station]:
        return stations_of(self.shell.blocks, self.shell.groups)

    @property
    def folding(self) -> Options:
        """Only the options that place rows in time, so that they suit any one series of the result."""
        return Options(period=self.options.period, clock=self.options.clock)

    @cached_property
    def timeline(self) -> Timeline:
        return self.call.timeline if self.call else Timeline.of(self.shell.index, self.folding, self.shell.groups)

    @cached_property
    def detected_period(self) -> Span | None:
        """`period`, even if some lazy stations must be loaded to find it."""
        if self.period is None and self.call is not None and self.shell.is_lazy:
            return self.call.plan().period
        return self.period

    @cached_property
    def grid_steps(self) -> Ints:
        """`steps`, counted from the first row's. A stream counts from the start of its history."""
        timed = self.steps >= 0
        return np.where(timed, self.steps - (self.steps[timed].min() if timed.any() else 0), -1)

    @cached_property
    def is_due(self) -> Bools:
        """For each step, whether a reading was expected: it has a row, or `reindex=True` would give it one.

        That leaves out the nights of a shop's log, and the hour that the clocks skip.
        """
        steps, rows = np.unique(self.grid_steps, return_index=True)
        steps, rows = steps[steps >= 0], rows[steps >= 0]
        is_due = np.bincount(steps) > 0
        if is_due.all() or not np.array_equal(self.timeline.steps, self.grid_steps):
            # A stream's few rows may suggest another grid than the stream's own.
            return np.ones_like(is_due)
        index = self.shell.index[rows]
        whole = completed(index, self.timeline.on_rows(index, self.folding), self.options.clock).index
        is_due[self.timeline.on_rows(whole, self.folding).steps] = True
        return is_due

    def named(self, name: Hashable) -> list[int]:
        """The numbers of the stations with this label. Its first part, the variable, or the rest may stand for it."""
        for forms in (lambda label: [label], _short_forms):
            if found := [number for number, station in enumerate(self.stations) if name in forms(station.name)]:
                return found
        first = [station.name for station in self.stations[:_NAMES_SHOWN]]
        raise KeyError(f"There is no station {name!r}. The first are {first}.")

    def for_each_station(self, question: Callable[[StationRows], Answer]) -> list[Answer]:
        """The answers, in the order of `stations`. Lazy chunks are solved once, and never all held in memory."""
        is_long = self.shell.groups is not None
        groups = {station.place[-1]: station.cells[-1] for station in self.stations} if is_long else {0: slice(None)}
        ask = partial(_ask_chunk, question, self.grid_steps, list(groups.values()))
        answers = []
        for block, parts in zip(self.shell.blocks, self.parts, strict=True):
            arrays = block.values, parts.imputed, parts.cleaned, parts.kind
            answers.append(_ask_lazily(ask, arrays) if self.shell.is_lazy else ask(*arrays))
        return [answer for block in self.shell.loaded(answers) for answer in chain(*block.ravel())]


def _short_forms(label: Hashable) -> list[Hashable]:
    if not isinstance(label, tuple) or len(label) < 2:
        return []
    return [label[0], label[1] if len(label) == 2 else label[1:]]


def _ask_chunk(question: Callable[[StationRows], Any], steps: Ints, groups: Sequence[Any], *arrays: Array) -> Array:
    """In place of the time axis, a list with an answer for each group of rows."""
    answers = np.empty(arrays[0].shape[:-1], object)
    for place in np.ndindex(answers.shape):
        answers[place] = [
            question(StationRows(steps[rows], *(array[place][rows] for array in arrays))) for rows in groups
        ]
    return answers


def _ask_lazily(ask: Callable[..., Array], arrays: Sequence[Array]) -> Array:
    import dask.array as da

    axes = tuple(range(arrays[0].ndim))
    arguments = chain.from_iterable((da.asarray(array), axes) for array in arrays)
    return da.blockwise(ask, axes[:-1], *arguments, concatenate=True, meta=np.empty((0,) * len(axes[:-1]), object))
