"""Reading the data of an update, or a later history, in the stream's terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.days import days_of
from pdrpca._calendar.overlap import Extents
from pdrpca._calendar.stamps import Stamps
from pdrpca._containers.blocks import Array, broadcast_like
from pdrpca._containers.pandas_shell import PandasShell
from pdrpca._containers.rows import column_positions
from pdrpca._containers.shell import Shell
from pdrpca._containers.xarray_shell import XarrayShell
from pdrpca._execution.knowledge import HOLIDAY_COUNT, covariates_of
from pdrpca._model.effects.dates import UNDATED, date_codes
from pdrpca._model.live.rows import Rows
from pdrpca._model.series.context import Days
from pdrpca._options import Options, as_names, counts_steps, own_covariates
from pdrpca._streaming.clock import Clock
from pdrpca._streaming.other_columns import warn_of_numbers_as_text
from pdrpca._streaming.roster import key_of
from pdrpca._streaming.state import StreamState, pace_of
from pdrpca._warnings import warn


@dataclass(frozen=True, eq=False)
class Arrivals:
    shell: Shell
    """Its blocks hold the stream's covariates, in the stream's order."""
    stamps: Stamps
    clock: Clock
    options: Options

    @classmethod
    def of(cls, data: Any, state: StreamState, exclude: Any, covariates: Any) -> Arrivals:
        shell = _shell_of(state.roster.prepared(data), state, exclude)
        stamps = state.clock.stamps(shell.index)
        warn_of_numbers_as_text(data, shell, state.options, state.roster.aside)
        if state.options.cumulative:
            marks = _marks_of_totals(shell, state.options)
            shell.blocks = [replace(block, is_cumulative=own) for block, own in zip(shell.blocks, marks, strict=True)]
        if state.covariates or covariates is not None:
            arrays = _covariates(data, covariates, shell, stamps, state)
            shell.blocks = [
                replace(block, covariates=tuple(broadcast_like(own[number], block.values) for own in arrays))
                for number, block in enumerate(shell.blocks)
            ]
        return cls(shell, stamps, state.clock, state.options)

    @cached_property
    def steps(self) -> Ints:
        """Each row's. A row that has no time gets -1, which is also a step before the history."""
        steps = np.full(len(self.stamps.timed), -1, np.int64)
        steps[self.stamps.timed] = self.clock.steps(self.stamps)
        return steps

    @cached_property
    def days(self) -> Days | None:
        if self.options.holidays is None and not pace_of(self.clock, self.options).is_daily:
            return None
        return days_of(self.stamps, self.clock.cycles.grid, self.options.clock, self.options.holidays)

    def rows(self, numbers: Sequence[Ints]) -> Rows:
        """Every cell of every block in turn. `numbers` are those of the blocks' stations."""
        blocks, groups = self.shell.blocks, self.shell.groups
        values = flat([block.values for block in blocks])
        n_series = len(values) // max(len(self.steps), 1)
        covariates = [flat(arrays) for arrays in zip(*(block.covariates for block in blocks), strict=True)]
        return Rows(
            station=flat([own.repeat(len(self.steps)) if groups is None else own[..., groups] for own in numbers]),
            step=np.tile(self.steps, n_series),
            value=values,
            excluded=flat([block.excluded for block in blocks]),
            frozen=np.zeros(len(values), bool),
            holiday=np.zeros(len(values), np.int64) if self.days is None else np.tile(self.days.holiday, n_series),
            date=np.full(len(values), UNDATED) if self.days is None else np.tile(date_codes(self.days), n_series),
            covariates=np.stack(covariates, axis=1) if covariates else np.zeros((len(values), 0)),
        )


def flat(arrays: Sequence[Array]) -> Any:
    return np.concatenate([array.ravel() for array in arrays])


def _shell_of(data: Any, state: StreamState, exclude: Any) -> Shell:
    options = state.options
    if not isinstance(data, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset):
        raise TypeError(
            f"A stream takes a Series, DataFrame, DataArray or Dataset indexed by time; got {type(data).__name__}"
        )
    arguments = options.dim, exclude, as_names(options.by), [*own_covariates(options), *state.roster.set_aside(data)]
    if isinstance(data, pd.Series | pd.DataFrame):
        return PandasShell(data, *arguments, counts_steps=counts_steps(options))
    return in_memory(XarrayShell(data.compute(), *arguments))


def in_memory(shell: Shell) -> Shell:
    if shell.is_lazy or not all(isinstance(block.excluded, np.ndarray) for block in shell.blocks):
        for number, block in enumerate(shell.blocks):
            values, excluded, *covariates = map(np.asarray, (block.values, block.excluded, *block.covariates))
            shell.blocks[number] = replace(block, values=values, excluded=excluded, covariates=tuple(covariates))
    return shell


def _covariates(data: Any, given: Any, shell: Shell, stamps: Stamps, state: StreamState) -> list[list[Array]]:
    """For each of the stream's covariates, an array for each block. One that has not come is all gaps."""
    expected = [name for name in state.covariates if name != key_of(HOLIDAY_COUNT)]
    if given is not None and not expected:
        raise ValueError("The stream was started without covariates. Pass them to stream() too, or leave them out.")
    given = Options(covariates=given).covariates
    items = [name for name in own_covariates(state.options) if _has(data, name)]
    items += [item for item in (given if isinstance(given, tuple) else [given]) if not _is_among(item, [None, *items])]
    extents = Extents.of(stamps, state.clock.cycles.grid, state.options.clock)
    options = replace(state.options, covariates=items)
    found = covariates_of(shell, extents, options, must_overlap=False) if stamps.timed.any() else []
    names = [key_of(own.name) for own in found]
    if len(expected) == 1 and len(names) - names.count(key_of(HOLIDAY_COUNT)) == 1:
        names[0] = expected[0]
    arrays = dict(zip(numbered(names), (own.arrays for own in found), strict=True))
    missing = [name for name in expected if name not in arrays]
    if missing and (unknown := [name for name in arrays if name not in state.covariates]):
        raise ValueError(f"The stream's covariates are {', '.join(expected)}; got {', '.join(unknown)}. Rename them.")
    if missing and stamps.timed.any():
        warn(f"The covariates {', '.join(missing)} have not come, so they count as gaps. Pass them as covariates=.")
    return [arrays.get(name, [np.array(np.nan)] * len(shell.blocks)) for name in state.covariates]


def numbered(names: Sequence[str]) -> list[str]:
    """Covariates of one name, or of none, are told apart by their order."""
    return [f"{name} ({count + 1})" if (count := names[:at].count(name)) else name for at, name in enumerate(names)]


def _has(data: Any, name: Any) -> bool:
    if isinstance(data, pd.Series | pd.DataFrame):
        return name in data.index.names or bool(column_positions(data, name))
    return name in data.coords or (isinstance(data, xr.Dataset) and name in data)


def _is_among(item: Any, items: Sequence[Any]) -> bool:
    return any(type(item) is type(other) and item == other for other in items)


def _marks_of_totals(shell: Shell, options: Options) -> list[Bools]:
    """As `Block.is_cumulative`. The names in `cumulative` are the whole stream's, so some may be absent here."""
    marks = [np.full(block.values.shape[:-1], options.cumulative is True) for block in shell.blocks]
    for name in as_names(options.cumulative):
        try:
            marks = [own | new for own, new in zip(marks, shell.series_named([name], "cumulative"), strict=True)]
        except ValueError:
            continue
    return marks
