"""The numbers of an object without their labels, and where each station lies among them."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pdrpca._arrays import Bools, Ints

Array: TypeAlias = Any
"""A NumPy or a Dask array."""


@dataclass(frozen=True, eq=False)
class Axes:
    """The labels along each axis of a block's stations. A station is named by its labels, or by its only one."""

    labels: tuple[pd.Index | None, ...]
    """None for an axis of length one that adds nothing to a name."""
    variable: tuple[Hashable, ...] = ()
    """The name of the block's variable, if that is part of its stations' names."""
    is_named_by_key: bool = False
    """Whether the last axis alone names the stations, as in a table that `by` splits and that has one column."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if axis is None else len(axis) for axis in self.labels)

    @cached_property
    def names(self) -> NDArray[np.object_]:
        axes = [[label] for label in self.variable] + [axis.tolist() for axis in self.labels if axis is not None]
        axes = axes[-1:] if self.is_named_by_key else axes
        return object_array(axes[0] if len(axes) == 1 else list(itertools.product(*axes)), self.shape)

    def each_label(self) -> dict[Hashable, list[Hashable]]:
        """For each axis, and each level of one, the label that every station has there. By name where there is one."""
        size = int(np.prod(self.shape))
        table: dict[Hashable, list[Hashable]] = {"<variable>": [*self.variable] * size} if self.variable else {}
        for number, (axis, positions) in enumerate(zip(self.labels, np.indices(self.shape), strict=True)):
            if axis is not None:
                own = axis[positions.ravel()]
                levels = [own.get_level_values(level) for level in range(own.nlevels)] if own.nlevels > 1 else []
                for part, labels in enumerate([own, *levels]):
                    table[(number, part) if labels.name is None else labels.name] = labels.tolist()
        return table


@dataclass(frozen=True, eq=False)
class Block:
    """The numbers of one variable or table, with time last."""

    values: Array
    excluded: Array
    axes: Axes
    """In a long table there is one more than `values` has before time, for the groups of rows."""
    covariates: tuple[Array, ...] = ()
    """Each is shaped like `values`."""
    is_cumulative: Bools | None = None
    """For each series: shaped like `values` without time."""

    @property
    def names(self) -> NDArray[np.object_]:
        """Each station's label."""
        return self.axes.names


class Station(NamedTuple):
    name: Hashable
    block: int
    place: tuple[int, ...]
    """Its position in `Block.names`."""
    cells: tuple[Any, ...]
    """Its position in `Block.values`; the last entry selects its rows."""


def stations_of(blocks: Sequence[Block], groups: Ints | None) -> list[Station]:
    rows = None if groups is None else rows_of_groups(groups)
    return [
        Station(name, number, place, cells_at(place, rows))
        for number, block in enumerate(blocks)
        for place, name in np.ndenumerate(block.names)
    ]


def cells_at(place: tuple[int, ...], rows: Sequence[Ints] | None) -> tuple[Any, ...]:
    return (*place, slice(None)) if rows is None else (*place[:-1], rows[place[-1]])


def rows_of_groups(groups: Ints) -> list[Ints]:
    if not len(groups):
        return []
    # NumPy sorts 16-bit numbers by radix, several times as fast.
    small = groups.astype(np.min_scalar_type(groups.max()))
    order = np.argsort(small, kind="stable").astype(np.int64, copy=False)
    return np.split(order, np.cumsum(np.bincount(groups))[:-1])


def object_array(labels: Sequence[Hashable], shape: tuple[int, ...]) -> NDArray[np.object_]:
    return np.fromiter(labels, object, len(labels)).reshape(shape)


def broadcast_like(array: Array, values: Array) -> Array:
    """`array` with the shape of `values`, and lazy if they are, without a copy for each station."""
    if isinstance(values, np.ndarray):
        return np.broadcast_to(np.asarray(array), values.shape)
    import dask.array as da

    array = array[(None,) * (values.ndim - array.ndim)]
    sizes = zip(array.shape, values.shape, values.chunks, strict=True)
    chunks = tuple(own if size == full else (1,) for size, full, own in sizes)
    array = da.from_array(array, chunks) if isinstance(array, np.ndarray) else array.rechunk(chunks)
    return da.broadcast_to(array, values.shape, values.chunks)
