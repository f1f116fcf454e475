"""Series and DataFrames, wide or long."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Bools
from pdrpca._calendar.stamps import is_time_like
from pdrpca._containers.dtypes import as_floats, as_mask, filled_dtype, holds_readings
from pdrpca._containers.shell import Array, Block, Completer, Shell, kind_attrs, object_array
from pdrpca._kinds import KIND_NAMES, all_ok


class PandasShell(Shell):
    def __init__(self, data: pd.Series | pd.DataFrame, dim: Hashable | None, exclude: Any) -> None:
        self._data, self._is_series = data.copy(), isinstance(data, pd.Series)
        self._columns = [self._data] if self._is_series else [column for _, column in self._data.items()]
        self._chosen = [i for i, column in enumerate(self._columns) if self._is_series or holds_readings(column)]
        if not self._chosen:
            raise ValueError(
                f"There are no observations: no column is numeric, in a table of shape {data.shape}. "
                "Convert them with pd.to_numeric; if they came from read_csv, check sep= and header=."
            )
        self._level, self._keys = _time_level(data.index, dim), None
        self.index = data.index.get_level_values(self._level)
        names = [self._columns[i].name for i in self._chosen]
        if data.index.nlevels > 1:
            keys = data.index.droplevel(self._level)
            self.groups, self._keys = keys.factorize(use_na_sentinel=False)
            self._keys = self._keys.set_names(keys.names)
            names = [key if self._is_series else (name, key) for name in names for key in self._keys.tolist()]
        values = np.array([as_floats(self._columns[i]) for i in self._chosen])
        shape = (len(values),) if self._keys is None else (len(values), len(self._keys))
        self.blocks = [Block(values, self._excluded(exclude), object_array(names, shape))]

    @property
    def is_one_series(self) -> bool:
        return self._is_series and self._keys is None

    def with_values(self, arrays: Sequence[Array]) -> Any:
        columns = [column.array for column in self._columns]
        for position, values in zip(self._chosen, arrays[0], strict=True):
            columns[position] = pd.Series(values).astype(filled_dtype(self._columns[position].dtype)).array
        return self._labelled(columns)

    def with_part(self, arrays: Sequence[Array]) -> Any:
        # Other columns stay, blank, so that a mask lines up with its table.
        blank = np.full(len(self.index), False if arrays[0].dtype == bool else np.nan)
        own = dict(zip(self._chosen, arrays[0], strict=True))
        return self._labelled([own.get(position, blank) for position in range(len(self._columns))])

    def with_kinds(self, arrays: Sequence[Array]) -> Any:
        codes = all_ok((len(self._columns), len(self.index)))
        codes[self._chosen] = arrays[0]
        return self._labelled([pd.Categorical.from_codes(own, KIND_NAMES) for own in codes])

    def per_station(self, arrays: Sequence[Array]) -> Any:
        if self._keys is None:
            return arrays[0].item() if self._is_series else pd.Series(arrays[0], self._stations)
        return (
            pd.Series(arrays[0][0], self._keys)
            if self._is_series
            else pd.DataFrame(arrays[0].T, self._keys, self._stations)
        )

    def with_rows(self, complete: Completer) -> Shell:
        groups = np.zeros(len(self.index), int) if self.groups is None else self.groups
        members = list(pd.Series(groups).groupby(groups).indices.values())
        done = [complete(self.index[rows]) for rows in members]
        source = np.concatenate([rows[part.source] for rows, part in zip(members, done, strict=True)])
        order = np.argsort(source, kind="stable")
        source, is_new = source[order], np.concatenate([part.is_new for part in done])[order]
        index = done[0].index.append([part.index for part in done[1:]])[order]
        if self.groups is not None:
            levels = [self._data.index.get_level_values(level)[source] for level in range(self._data.index.nlevels)]
            index = pd.MultiIndex.from_arrays([index if i == self._level else old for i, old in enumerate(levels)])
        cleaned_up = self.with_values([self.blocks[0].values]).reset_index(drop=True)
        data = cleaned_up.reindex(np.where(is_new, -1, source)).set_axis(index)
        excluded = np.zeros((len(index), len(self._columns)), bool)
        excluded[:, self._chosen] = (self.blocks[0].excluded[:, source] & ~is_new).T
        return PandasShell(
            data, index.names[self._level] or self._level, excluded[:, 0] if self._is_series else excluded
        )

    def folded(self, arrays: Sequence[Array], phases: pd.Index, cycles: pd.Index) -> Any:
        matrices = [pd.DataFrame(matrix, phases, cycles) for matrix in arrays[0].reshape(-1, len(phases), len(cycles))]
        if self.is_one_series:
            result = matrices[0]
        else:
            stations = pd.Index(self.blocks[0].names.ravel(), name="station", tupleize_cols=False)
            result = pd.concat(matrices, axis=1).set_axis(pd.MultiIndex.from_product([stations, cycles]), axis=1)
        result.attrs = copy.deepcopy(self._data.attrs)
        return result

    def dataset(self, parts: Mapping[str, Sequence[Array]]) -> xr.Dataset:
        index = self._data.index
        names = [str(name or ("time" if i == self._level else f"level_{i}")) for i, name in enumerate(index.names)]
        row = names[0] if index.nlevels == 1 else "row"
        coords: dict[str, Any] = {name: (row, index.get_level_values(i)) for i, name in enumerate(names)}
        attrs = {"kind": kind_attrs()}
        if self._is_series:
            return xr.Dataset(
                {name: (row, arrays[0][0], attrs.get(name)) for name, arrays in parts.items()}, coords, self._data.attrs
            )
        station = "column" if "station" in names else "station"
        coords[station] = self._stations.to_flat_index().rename(None)
        variables = {name: ((row, station), arrays[0].T, attrs.get(name)) for name, arrays in parts.items()}
        return xr.Dataset(variables, coords, self._data.attrs)

    def frame(self, parts: Mapping[str, Sequence[Array]]) -> pd.DataFrame:
        if self._is_series:
            return pd.DataFrame({name: arrays[0][0] for name, arrays in parts.items()}, self._data.index)
        tables = {name: pd.DataFrame(arrays[0].T, columns=self._stations) for name, arrays in parts.items()}
        return pd.concat(tables, axis=1).set_axis(self._data.index)

    @property
    def _stations(self) -> pd.Index:
        return self._data.columns[self._chosen]

    def _labelled(self, columns: Sequence[Any]) -> Any:
        data = self._data
        if self._is_series:
            result = pd.Series(columns[0], data.index, name=data.name, copy=True)
        else:
            # Wrapping each column keeps pandas from guessing a new dtype for those that pass through.
            result = pd.DataFrame({i: pd.Series(column, dtype=column.dtype) for i, column in enumerate(columns)})
            result.index, result.columns = data.index, data.columns
        result.attrs = copy.deepcopy(data.attrs)
        return result

    def _excluded(self, exclude: Any) -> Bools:
        data, shape = self._data, (len(self.index), len(self._columns))
        if exclude is None:
            return np.zeros((len(self._chosen), shape[0]), bool)
        if isinstance(exclude, pd.Series | pd.DataFrame):
            as_mask(exclude)
            labels = data.index if exclude.index.nlevels == data.index.nlevels else self.index
            if not exclude.index.equals(labels):
                if not exclude.index.is_unique or not exclude.index.isin(labels).any():
                    raise ValueError("exclude's index does not line up with the data's. Build it on the data's index.")
                exclude = exclude.reindex(labels, fill_value=False)
        if isinstance(exclude, pd.DataFrame) and not self._is_series and not exclude.columns.equals(data.columns):
            if len(unknown := exclude.columns.difference(data.columns)):
                raise ValueError(f"exclude has the column {unknown[0]!r}, which the data lacks. Drop or rename it.")
            exclude = exclude.reindex(columns=data.columns, fill_value=False)
        mask = as_mask(exclude)
        if mask.shape not in (shape, shape[:1]):
            raise ValueError(f"exclude must have one entry for each row or reading, {data.shape}; got {mask.shape}")
        return np.broadcast_to(mask.reshape(shape[0], -1), shape).T[self._chosen]


def _time_level(index: pd.Index, dim: Hashable | None) -> int:
    if dim is not None:
        if dim in index.names:
            return int(list(index.names).index(dim))
        if isinstance(dim, int) and 0 <= dim < index.nlevels:
            return dim
        if index.nlevels > 1 or index.name is not None:
            raise ValueError(f"dim must name a level of the index, one of {list(index.names)}; got {dim!r}")
    if index.nlevels == 1:
        return 0
    levels = [number for number, level in enumerate(index.levels) if is_time_like(level)]
    if len(levels) != 1:
        cause = "There is no time index: no level holds times" if not levels else "Several levels hold times"
        raise ValueError(f"{cause}, among {list(index.names)}. Name the one to use with dim=.")
    return levels[0]
