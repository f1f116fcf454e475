"""A stream's stations, and how they are found in each update."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Ints
from pdrpca._containers.blocks import Axes, Block
from pdrpca._containers.dtypes import as_floats

_NAMES_SHOWN = 20
_ENCODER = json.JSONEncoder(
    ensure_ascii=False, default=lambda odd: odd.item() if isinstance(odd, np.generic) else str(odd)
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Roster:
    """Each name is held as JSON text."""

    stations: Sequence[str]
    is_series: bool
    """Whether the history was one series, whose name need not match."""
    aside: Sequence[str] = ()
    """The history's columns of numbers that were no readings, such as ids."""
    dims: Sequence[str] = ()
    """xarray's dimensions: in the order of the stations' names, and then time."""
    _recent: list[tuple[list[Axes], list[Ints]]] = field(default_factory=list, init=False)

    def numbers(self, blocks: Sequence[Block]) -> list[Ints]:
        """For each block, its stations' numbers, shaped like its names."""
        axes = [block.axes for block in blocks]
        # Most feeds send the same stations every time.
        for known, numbers in self._recent:
            if len(known) == len(axes) and all(map(_are_same, known, axes)):
                return numbers
        names = self.names_in(blocks)
        keys = list(self.stations) if self.is_series and len(names) == 1 else keys_of(names)
        for name, key in zip(names, keys, strict=True):
            if key not in self.number_of:
                raise ValueError(
                    f"The stream has no station {name!r}; it has {', '.join(self.stations[:_NAMES_SHOWN])}. "
                    "Pass a table whose columns are among these, or give the station's history to add()."
                )
        found = np.array([self.number_of[key] for key in keys], np.int64)
        pieces = np.split(found, np.cumsum([np.prod(own.shape, dtype=int) for own in axes])[:-1])
        numbers = [piece.reshape(own.shape) for piece, own in zip(pieces, axes, strict=True)]
        self._recent[:] = [(axes, numbers)]
        return numbers

    def names_in(self, blocks: Sequence[Block]) -> list[Hashable]:
        """Those of all the stations in turn, spelled as in the history even if xarray's axes are in another order."""
        names: list[Hashable] = []
        for block in blocks:
            labels, dims = block.axes.labels, dims_of([block])
            order = list(range(len(labels)))
            if len(dims) == len(labels) and set(dims) <= set(self.dims):
                order.sort(key=lambda axis, dims=dims: self.dims.index(dims[axis]))  # type: ignore[misc]
            spelled = Axes(tuple(labels[axis] for axis in order), block.axes.variable).names
            names += spelled.transpose(np.argsort(order)).flat
        return names

    def prepared(self, data: Any) -> Any:
        """With the stations' columns as numbers, even if they came as text or None, and xarray's axes put back."""
        if isinstance(data, xr.DataArray | xr.Dataset):
            data = self._with_picked_axes(data)
        if isinstance(data, pd.DataFrame):
            dtypes = data.dtypes.tolist()
            if all(dtype.kind in "fiu" for dtype in set(dtypes)):
                return data
            odd = [position for position, dtype in enumerate(dtypes) if dtype.kind not in "fiu"]
            odd = [position for position in odd if self._holds_readings(data.columns[position], data.shape[1])]
            data = data.copy() if odd else data
            for position in odd:
                data.isetitem(position, as_floats(data.iloc[:, position]))
        elif isinstance(data, xr.Dataset):
            odd_names = [name for name, own in data.items() if own.dtype.kind not in "fiu"]
            data = data.assign({name: _as_numbers(data[name]) for name in odd_names if key_of(name) in self._heads})
        return data

    def set_aside(self, data: Any) -> list[Hashable]:
        """The names that the history had beside its readings."""
        if not self.aside or not isinstance(data, pd.DataFrame | xr.Dataset):
            return []
        return [name for name in data if key_of(name) in self.aside]

    @cached_property
    def number_of(self) -> dict[str, int]:
        return {key: number for number, key in enumerate(self.stations)}

    @cached_property
    def _heads(self) -> set[str]:
        """What a column or a variable of readings may be called."""
        names = (json.loads(key) for key in self.stations if key.startswith("["))
        return {*self.stations, *(key_of(name[0]) for name in names if name)}

    def _with_picked_axes(self, data: Any) -> Any:
        """`sel` leaves one time or one station as a coordinate without an axis."""
        picked = [name for name, own in data.coords.items() if not own.ndim and key_of(name) in self.dims]
        return data.expand_dims(picked) if picked else data

    def _holds_readings(self, column: Hashable, n_columns: int) -> bool:
        return key_of(column) in self._heads or (self.is_series and n_columns == 1)


def key_of(name: Hashable) -> str:
    return _ENCODER.encode(name)


def keys_of(names: Iterable[Hashable]) -> list[str]:
    keys = [key_of(name) for name in names]
    if len(set(keys)) < len(keys):
        raise ValueError("Two stations have the same name, so a stream cannot tell them apart. Rename one.")
    return keys


def dims_of(blocks: Sequence[Block]) -> list[str]:
    """The names of the stations' axes."""
    labels = (own for block in blocks for own in block.axes.labels if own is not None and own.name is not None)
    return list(dict.fromkeys(key_of(own.name) for own in labels))


def _are_same(one: Axes, other: Axes) -> bool:
    if one.variable != other.variable or len(one.labels) != len(other.labels):
        return False
    return all(
        own is its or (own is not None and its is not None and own.name == its.name and own.equals(its))
        for own, its in zip(one.labels, other.labels, strict=True)
    )


def _as_numbers(array: xr.DataArray) -> xr.DataArray:
    return array.copy(data=as_floats(pd.Series(array.to_numpy().ravel(), name=array.name)).reshape(array.shape))
