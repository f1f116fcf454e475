"""What the shared code needs from a labelled object."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.labels import Completion
from pdrpca._containers.blocks import Array, Block, Station, object_array, rows_of_groups, stations_of

__all__ = ["Array", "Block", "Completer", "Shell", "Station", "object_array", "stations_of"]

Completer: TypeAlias = Callable[[Ints], Completion]
"""From one station's rows to their times, with the absent ones put back."""


class Shell(ABC):
    """Takes the labels off an object, and puts them on results. Each method takes one array for each block."""

    index: pd.Index
    """The time labels."""
    groups: Ints | None = None
    """Each row's station, in a long table."""
    keys: pd.Index | None = None
    """Each group's label."""
    blocks: list[Block]
    station_dims: Sequence[Hashable] = ()
    """The dimensions, besides time, of xarray's series."""
    texts: Sequence[tuple[Hashable, str]] = ()
    """The columns whose readings are text, each with its warning. A misread file has those too, so they wait."""

    @property
    def is_lazy(self) -> bool:
        return not all(isinstance(block.values, np.ndarray) for block in self.blocks)

    @property
    def key_names(self) -> list[Hashable]:
        return [] if self.keys is None else list(self.keys.names)

    @cached_property
    def stations(self) -> list[Station]:
        return stations_of(self.blocks, self.groups)

    def loaded(self, arrays: Any) -> Any:
        """Lists or dicts of arrays, with the lazy ones computed together."""
        if not self.is_lazy:
            return arrays
        from dask.base import compute

        return compute(arrays)[0]

    @property
    @abstractmethod
    def own_names(self) -> list[Hashable]:
        """The name of a Series or a DataArray, if it has one."""

    def has_rows_of(self, table: pd.DataFrame) -> bool:
        """Whether a table has the object's own row labels."""
        return bool(table.index.equals(self.index))

    def _completed(self, complete: Completer) -> Completion:
        """Every station's absent rows, each beside the station's row before it."""
        if self.groups is None:
            return complete(np.arange(len(self.index)))
        members = rows_of_groups(self.groups)
        done = [complete(rows) for rows in members]
        source = np.concatenate([rows[part.source] for rows, part in zip(members, done, strict=True)])
        order = np.argsort(source, kind="stable")
        is_new = np.concatenate([part.is_new for part in done])
        if not is_new.any():
            return Completion(self.index, source[order], is_new)
        return Completion(done[0].index.append([part.index for part in done[1:]])[order], source[order], is_new[order])

    @abstractmethod
    def own(self, name: Hashable) -> Any:
        """The column, variable or coordinate that `covariates` names."""

    @abstractmethod
    def series_named(self, names: Sequence[Hashable], option: str) -> list[Bools]:
        """For each block, which of its series the names of columns or variables pick."""

    @abstractmethod
    def with_values(self, arrays: Sequence[Array]) -> Any:
        """The object with new readings. Whatever is not a series passes through."""

    @abstractmethod
    def with_part(self, arrays: Sequence[Array], part: str = "baseline") -> Any:
        """A result that is not readings, such as a score or a mask. Its name decides which attributes stay true."""

    @abstractmethod
    def with_flags(self, arrays: Sequence[Array], part: str) -> Any:
        """The codes of `kind` or `status`, with their names attached in the container's own way."""

    @abstractmethod
    def per_station(self, arrays: Sequence[Array]) -> Any:
        """One value for each station."""

    @abstractmethod
    def with_rows(self, complete: Completer) -> Shell:
        """The shell of the object with its absent rows put back."""

    @abstractmethod
    def folded(self, arrays: Sequence[Array], phases: pd.Index, cycles: pd.Index) -> Any:
        """From arrays of station x phase x cycle."""

    @abstractmethod
    def dataset(self, parts: Mapping[str, Sequence[Array]]) -> xr.Dataset:
        """Named parts as variables."""

    @abstractmethod
    def frame(self, parts: Mapping[str, Sequence[Array]]) -> pd.DataFrame:
        """Named parts as columns."""
