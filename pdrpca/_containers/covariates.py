"""The `covariates` option, aligned with the rows and the stations of the data."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.overlap import Extents, Overlap
from pdrpca._calendar.stamps import likeliest_times
from pdrpca._checks import listed
from pdrpca._containers.blocks import Array, rows_of_groups
from pdrpca._containers.dtypes import as_covariate, is_covariate, is_plain_number
from pdrpca._containers.rows import RowLabels, columns_of, levels_of, time_columns
from pdrpca._containers.shell import Shell
from pdrpca._containers.xarray_shell import XarrayShell
from pdrpca._containers.xarray_values import labels_along, labels_of, numbers_of, time_axis
from pdrpca._options import is_labelled
from pdrpca._warnings import warn


@dataclass(frozen=True, eq=False)
class Covariate:
    name: Hashable
    arrays: list[Array]
    """For each block, an array that broadcasts against its values."""


def aligned_covariates(covariates: Any, shell: Shell, extents: Extents, must_overlap: bool = True) -> list[Covariate]:
    """`covariates` is the value that `Options` holds, and `extents` are those of the shell's rows."""
    return [] if covariates is None else list(_Aligner(shell, extents, must_overlap).aligned(covariates))


@dataclass(frozen=True, eq=False)
class _Source:
    """One station's, or every station's, values of one covariate."""

    times: pd.Index
    values: Floats


@dataclass(frozen=True, eq=False)
class _Aligner:
    shell: Shell
    extents: Extents
    must_overlap: bool

    def aligned(self, given: Any, name: Hashable = None) -> Iterator[Covariate]:
        if isinstance(given, tuple):
            for item in given:
                yield from self.aligned(item) if is_labelled(item) else self._own(item)
        elif isinstance(given, xr.Dataset):
            along = time_axis(given, self._dim_in(given))[0]
            usable = [array for array in given.values() if along in array.dims and array.dtype.kind in "fiub"]
            for array in _at_least_one(usable):
                yield from self.aligned(array)
        elif isinstance(given, xr.DataArray):
            yield from self._array(given, given.name if name is None else name)
        elif isinstance(given, Mapping) and self._matched(pd.Index(list(given), tupleize_cols=False)):
            yield from self._for_each_station({label: _sources(own) for label, own in given.items()})
        elif isinstance(given, Mapping):
            for own_name, own in given.items():
                yield from self.aligned(own, own_name)
        elif isinstance(given, pd.Series):
            yield from self._table(given.to_frame(given.name if name is None else name), name, is_lone=True)
        else:
            yield from self._table(given, name)

    def _own(self, name: Hashable) -> Iterator[Covariate]:
        own = self.shell.own(name)
        if isinstance(own, pd.Series):
            yield Covariate(name, [as_covariate(own)])
        else:
            yield from self.aligned(own, name)

    def _table(self, table: pd.DataFrame, name: Hashable, is_lone: bool = False) -> Iterator[Covariate]:
        """A lone series is for all the stations, even if it is named after one."""
        is_row_for_row = self.shell.has_rows_of(table)
        known = [*table.index.names, *columns_of(table)]
        by = [key for key in self.shell.key_names if key is not None and key in known] or self._key_column(table)
        if is_row_for_row and not by and not _has_times(table):
            times, labels, groups, keys = self.shell.index, set(), None, None
        else:
            rows = RowLabels.of(table, self._dim_in(table), by)
            times, labels, (groups, keys) = rows.time.labels(table), rows.columns, rows.stations(table)
        names, numbers = _numbers_beside(table, labels)
        columns = [(label, _Source(times, values)) for label, values in zip(names, numbers, strict=True)]
        if groups is not None and keys is not None:
            sets = {key: _at_rows(columns, own) for key, own in zip(keys, rows_of_groups(groups), strict=True)}
            yield from self._for_each_station(sets, keys.names)
        elif not is_lone and (level := self._station_level(names)) is not None:
            yield from self._for_each_station(_by_level(columns, level, names.nlevels, name))
        else:
            for label, values in zip(names, self._on_own_rows(times, numbers, columns[0][0]), strict=True):
                yield Covariate(label, [values] * len(self.shell.blocks))

    def _on_own_rows(self, times: pd.Index, numbers: Floats, name: Hashable) -> Floats:
        """`numbers` is column x row, and `name` is what errors call them."""
        if len(times) and times.equals(self.shell.index):
            return numbers
        _refuse_repeats(times)
        overlap = self._overlap(times, slice(None), name)
        self._check_overlap(len(overlap.targets) > 0, name, times)
        return np.array([overlap.carry(column) for column in numbers])

    def _key_column(self, table: pd.DataFrame) -> list[Hashable]:
        """The column of a long table of covariates that names the stations, if there is one."""
        axes = self.shell.blocks[0].axes.each_label()
        for position, (name, dtype) in enumerate(table.dtypes.items()):
            if name not in axes and dtype.kind not in "OUT":
                continue
            if self._matched(pd.Index(table.iloc[:, position].drop_duplicates(), tupleize_cols=False)):
                return [name]
        return []

    def _station_level(self, columns: pd.Index) -> int | None:
        """The level of a table's columns that names the stations, if it has a set of covariates for each."""
        if sum(block.names.size for block in self.shell.blocks) == 1 and columns.nlevels == 1:
            return None
        levels = range(columns.nlevels)
        return next((level for level in levels if self._matched(columns.get_level_values(level).unique())), None)

    def _matched(self, labels: pd.Index, names: Sequence[Hashable] = ()) -> list[Ints]:
        """For each block, the position among `labels` of each station's label. Empty if they name no stations."""
        tables = [block.axes.each_label() for block in self.shell.blocks]
        known = {label: position for position, label in enumerate(labels)}
        is_named = bool(names) and all(name is not None and name in tables[0] for name in names)
        ways = [list(names)] if is_named else [[axis] for axis in tables[0]] + [list(self.shell.key_names)]
        found = [[_positions(table, way, known) for table in tables] for way in ways if way]
        best = max(found, key=lambda positions: sum((own >= 0).sum() for own in positions))
        flat = np.concatenate(best)
        # A chance match of one name among many does not make the others stations.
        is_meant = is_named or (flat >= 0).mean() > 1 / 2 or len(np.unique(flat[flat >= 0])) > len(labels) / 2
        return best if is_meant and (flat >= 0).any() else []

    def _for_each_station(
        self, sets: Mapping[Hashable, Mapping[Hashable, _Source]], key_names: Sequence[Hashable] = ()
    ) -> Iterator[Covariate]:
        shell, sources = self.shell, list(sets.values())
        matched = self._matched(pd.Index(list(sets), tupleize_cols=False), key_names)
        if not matched:
            raise ValueError(f"The covariates are for {listed(list(sets))}, and the data has none of these stations.")
        pairs = list(zip(shell.stations, np.concatenate(matched), strict=True))
        if lacking := [station.name for station, position in pairs if position < 0]:
            warn(f"There are no covariates for {listed(lacking)}, which are modelled without them.")
        for name in dict.fromkeys(name for own in sources for name in own):
            arrays = [np.full(block.values.shape, np.nan) for block in shell.blocks]
            overlap, last, overlaps = None, None, False
            for station, position in pairs:
                if position >= 0 and (source := sources[position].get(name)) is not None:
                    if overlap is None or shell.groups is not None or source.times is not last:
                        overlap, last = self._overlap(source.times, station.cells[-1], name), source.times
                    arrays[station.block][station.cells] = overlap.carry(source.values)
                    overlaps |= len(overlap.targets) > 0
            if last is not None:
                self._check_overlap(overlaps, name, last)
                yield Covariate(name, arrays)

    def _array(self, array: xr.DataArray, name: Hashable) -> Iterator[Covariate]:
        shell = self.shell
        dim, coordinate = time_axis(array.to_dataset(name="covariate"), self._dim_in(array))
        times = labels_of(array[coordinate].variable)
        if isinstance(shell, XarrayShell):
            array = _at_own_stations(array, dim, shell, name)
        foreign = [own for own in array.dims if own != dim and own not in shell.station_dims]
        if foreign and any(own in shell.station_dims for own in array.dims):
            for position, label in enumerate(labels_along(array, foreign[0])):
                yield from self._array(array.isel({foreign[0]: position}, drop=True), label)
        elif foreign:
            table = array.stack({"<column>": [own for own in array.dims if own != dim]}).transpose(dim, ...)
            columns = table.indexes["<column>"]
            columns = columns.get_level_values(0) if columns.nlevels == 1 else columns
            yield from self._table(pd.DataFrame(table.to_numpy(), times, columns), name)
        elif isinstance(shell, XarrayShell):
            is_row_for_row = times.equals(shell.index)
            overlap = self._overlap(times, slice(None), name)
            self._check_overlap(len(overlap.targets) > 0, name, times)
            numbers = numbers_of(array.variable.transpose(..., dim), name, as_covariate)
            carried = numbers if is_row_for_row else _carried(overlap, numbers)
            yield Covariate(name, shell.spread([own for own in array.dims if own != dim], carried))
        else:
            yield from self._table(pd.Series(array.to_numpy(), times).to_frame(name), name, is_lone=True)

    def _overlap(self, times: pd.Index, rows: Ints | slice, name: Hashable) -> Overlap:
        own, called = self.shell.index[rows], f"the covariate {name!r}"
        if times.equals(own):
            return Overlap.at(np.arange(len(own)))
        if self.extents.grid.kind != "numbers":
            return Overlap.of(self.extents[rows], Extents.beside(times, self.extents[rows], called), called)
        if not times.is_unique:
            raise ValueError(f"The labels of {called} repeat, so it cannot be aligned. Give it the data's index.")
        return Overlap.at(times.get_indexer(own))

    def _check_overlap(self, overlaps: bool, name: Hashable, times: pd.Index) -> None:
        if self.must_overlap and not overlaps:
            raise ValueError(
                f"The covariate {name!r} does not overlap the data in time: it covers {_reach(times)}, and the data "
                f"{_reach(self.shell.index)}. Pass covariates for the same dates."
            )

    def _dim_in(self, given: Any) -> Hashable | None:
        """The name of the data's times, if the covariates use it too."""
        known = [*given.index.names, *given.columns] if isinstance(given, pd.DataFrame) else given.coords
        name: Hashable = self.shell.index.name
        return name if name is not None and name in known else None


def _has_times(table: pd.DataFrame) -> bool:
    return bool(likeliest_times([level.labels(table) for level in levels_of(table)]) or time_columns(table))


def _numbers_beside(table: pd.DataFrame, labels: set[int]) -> tuple[pd.Index, Floats]:
    """The names of the columns that can be covariates, and their values as column x row."""
    if not labels and table.shape[1] and all(map(is_plain_number, table.dtypes)):
        numbers = np.array(table.to_numpy(float).T, order="C")
        numbers[np.isinf(numbers)] = np.nan
        return table.columns, numbers
    others = {i: column for i, (_, column) in enumerate(table.items()) if i not in labels}
    usable = _at_least_one([i for i, column in others.items() if is_covariate(column)])
    return table.columns[usable], np.array([as_covariate(others[i]) for i in usable])


def _at_least_one(usable: list[Any]) -> list[Any]:
    if not usable:
        raise ValueError("covariates must be numeric or boolean, and none is. Encode categories with pd.get_dummies.")
    return usable


def _refuse_repeats(times: pd.Index) -> None:
    if times.dropna().duplicated(keep=False).sum() > len(times) / 2:
        raise ValueError(
            "The covariates' times repeat throughout. If they are for several stations, give them the same key "
            "columns as by= names; otherwise average them, as in covariates.groupby(level=0).mean()."
        )


def _at_own_stations(array: xr.DataArray, time: Hashable, shell: XarrayShell, name: Hashable) -> xr.DataArray:
    """The covariate at the labels of the data's other dimensions, and at those that the data was selected at."""
    for dim in [dim for dim in array.dims if dim != time and dim in array.xindexes and dim in shell.coords]:
        own = shell.coords[dim]
        wanted = labels_of(own.variable) if own.ndim else pd.Index(own.to_numpy()[None])
        if (dim not in shell.station_dims and own.ndim) or (labels_along(array, dim).equals(wanted) and own.ndim):
            continue
        positions = labels_along(array, dim).get_indexer(wanted)
        if (positions < 0).all():
            raise ValueError(f"The covariate {name!r} shares no label with the data along {dim!r}. Relabel it.")
        if (positions < 0).any():
            warn(f"There are no covariates for {listed(list(wanted[positions < 0]))}, which are modelled without them.")
        array = array.isel({dim: positions}).where(xr.Variable(dim, positions >= 0)).drop_vars([dim])
        array = array if own.ndim else array.squeeze([dim])
    for dim in array.dims:
        if dim in shell.station_dims and array.sizes[dim] != shell.sizes[dim]:
            raise ValueError(f"The covariate {name!r} has another length than the data along {dim!r}. Label both.")
    return array


def _sources(given: Any) -> dict[Hashable, _Source]:
    """One station's covariates. A lone series has no name, since it is often named after its station."""
    if isinstance(given, xr.DataArray | xr.Dataset):
        given = given.reset_coords(drop=True).to_pandas()
    if isinstance(given, pd.Series):
        return {None: _Source(given.index, as_covariate(given))}
    rows = RowLabels.of(given, None)
    usable = [label for label, column in given.items() if is_covariate(column)]
    return {label: _Source(rows.time.labels(given), as_covariate(given[label])) for label in _at_least_one(usable)}


def _at_rows(columns: Sequence[tuple[Hashable, _Source]], rows: Ints) -> dict[Hashable, _Source]:
    return {label: _Source(source.times[rows], source.values[rows]) for label, source in columns}


def _by_level(
    columns: Sequence[tuple[Any, _Source]], level: int, n_levels: int, name: Hashable
) -> dict[Hashable, dict[Hashable, _Source]]:
    sets: dict[Hashable, dict[Hashable, _Source]] = {}
    for label, source in columns:
        if n_levels == 1:
            sets[label] = {name: source}
        else:
            rest = label[:level] + label[level + 1 :]
            sets.setdefault(label[level], {})[rest[0] if len(rest) == 1 else rest] = source
    return sets


def _positions(
    table: Mapping[Hashable, Sequence[Hashable]], axes: Sequence[Hashable], known: Mapping[Any, int]
) -> Ints:
    size = len(next(iter(table.values())))
    if any(axis not in table for axis in axes):
        return np.full(size, -1)
    labels = table[axes[0]] if len(axes) == 1 else zip(*(table[axis] for axis in axes), strict=True)
    return np.array([known.get(label, -1) for label in labels], np.int64)


def _carried(overlap: Overlap, numbers: Array) -> Array:
    if isinstance(numbers, np.ndarray):
        return overlap.carry(numbers)
    return numbers.map_blocks(overlap.carry, chunks=(*numbers.chunks[:-1], overlap.size), meta=np.empty(0))


def _reach(times: pd.Index) -> str:
    times = times.dropna()
    return f"{times.min()} to {times.max()}" if len(times) else "no time at all"
