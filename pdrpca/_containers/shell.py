"""What the shared code needs from a labelled object."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pdrpca._arrays import Ints
from pdrpca._calendar.labels import Completion
from pdrpca._kinds import KIND_NAMES

Array: TypeAlias = Any
"""A NumPy or a Dask array."""
Completer: TypeAlias = Callable[[pd.Index], Completion]


@dataclass(frozen=True, eq=False)
class Block:
    """The numbers of one variable or table, with time last."""

    values: Array
    excluded: Array
    names: NDArray[np.object_]
    """Each station's label. In a long table it has one more axis, for the groups of rows."""


def kind_attrs() -> dict[str, Any]:
    """The attributes that make a CF flag variable of an array of kinds."""
    return {"flag_values": np.arange(len(KIND_NAMES), dtype=np.int8), "flag_meanings": " ".join(KIND_NAMES)}


class Station(NamedTuple):
    name: Hashable
    block: int
    place: tuple[int, ...]
    """Its position in `Block.names`."""
    cells: tuple[Any, ...]
    """Its position in `Block.values`; the last entry selects its rows."""


def stations_of(blocks: Sequence[Block], groups: Ints | None) -> list[Station]:
    rows = [] if groups is None else np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    return [
        Station(name, number, place, (*place, slice(None)) if groups is None else (*place[:-1], rows[place[-1]]))
        for number, block in enumerate(blocks)
        for place, name in np.ndenumerate(block.names)
    ]


def object_array(labels: Sequence[Hashable], shape: tuple[int, ...]) -> NDArray[np.object_]:
    return np.fromiter(labels, object, len(labels)).reshape(shape)


class Shell(ABC):
    """Takes the labels off an object, and puts them on results. Each method takes one array for each block."""

    index: pd.Index
    """The time labels."""
    groups: Ints | None = None
    """Each row's station, in a long table."""
    blocks: list[Block]

    @property
    def is_lazy(self) -> bool:
        return not all(isinstance(block.values, np.ndarray) for block in self.blocks)

    def loaded(self, arrays: Any) -> Any:
        """Lists or dicts of arrays, with the lazy ones computed together."""
        if not self.is_lazy:
            return arrays
        from dask.base import compute

        return compute(arrays)[0]

    @abstractmethod
    def with_values(self, arrays: Sequence[Array]) -> Any:
        """The object with new readings. Whatever is not a series passes through."""

    @abstractmethod
    def with_part(self, arrays: Sequence[Array]) -> Any:
        """A result that is not readings, such as a score or a mask."""

    @abstractmethod
    def with_kinds(self, arrays: Sequence[Array]) -> Any:
        """Numbers of `Kind`, with their names attached in the container's own way."""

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

    def frame(self, parts: Mapping[str, Sequence[Array]]) -> pd.DataFrame:
        return self.dataset(parts).to_dataframe()
