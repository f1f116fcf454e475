"""Series and DataFrames, wide or long."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.labels import Completion
from pdrpca._calendar.stamps import likeliest_times
from pdrpca._checks import unknown_name
from pdrpca._containers.blocks import Array, Axes, Block
from pdrpca._containers.cf import flag_attrs
from pdrpca._containers.dtypes import (
    as_floats,
    filled_dtype,
    holds_integers,
    holds_readings,
    is_plain_number,
)
from pdrpca._containers.exclude import table_mask
from pdrpca._containers.names import unused
from pdrpca._containers.rows import (
    Place,
    RowLabels,
    column_positions,
    columns_of,
    labels_meant,
    levels_of,
    place_named,
    time_columns,
)
from pdrpca._containers.shell import Completer, Shell
from pdrpca._containers.xarray_rows import labels_for_new_rows
from pdrpca._diagnosis.forgotten_keys import keys_of_counted_rows, likely_keys
from pdrpca._diagnosis.identifiers import are_labels
from pdrpca._diagnosis.spellings import readings_as_text
from pdrpca._kinds import FLAG_NAMES

_FLAG_DTYPES = {part: pd.CategoricalDtype(names) for part, names in FLAG_NAMES.items()}


class PandasShell(Shell):
    def __init__(
        self,
        data: pd.Series | pd.DataFrame,
        dim: Hashable | None,
        exclude: Any,
        by: Sequence[Hashable] = (),
        aside: Sequence[Hashable] = (),
        guesses_labels: bool = False,
        counts_steps: bool = False,
    ) -> None:
        """`aside` names columns that are no readings. With `guesses_labels`, others such as ids are looked for."""
        self._is_series, self._rows = isinstance(data, pd.Series), RowLabels.of(data, dim, by, counts_steps)
        self._has_by = bool(by)
        self._read_rows(data.copy())
        labels = self._rows.columns | {position for name in aside for position in column_positions(data, name)}
        if guesses_labels:
            labels |= self._forgotten_keys(labels)
        self._chosen = self._readings_beside(labels)
        texts = self._readings_as_text(labels.union(self._chosen.tolist())) if guesses_labels else []
        if not len(self._chosen):
            raise ValueError(f"There are no observations. {texts[0][1]}" if texts else _why_no_readings(data))
        values = self._numbers()
        self.texts = texts
        if guesses_labels and len(self._chosen) > 1:
            values = self._without_identifiers(values)
        excluded = np.broadcast_to(False, values.shape)
        if exclude is not None:
            excluded = table_mask(exclude, data, self.index).T[self._chosen]
        self.blocks = [Block(values, excluded, self._axes())]

    @property
    def is_one_series(self) -> bool:
        return self._is_series and self.keys is None

    @property
    def columns(self) -> pd.Index:
        """The labels of the columns that hold readings."""
        return pd.Index([self._data.name], tupleize_cols=False) if self._is_series else self._data.columns[self._chosen]

    def has_rows_of(self, table: pd.DataFrame) -> bool:
        return bool(table.index.equals(self._data.index))

    def own(self, name: Hashable) -> Any:
        if len(positions := column_positions(self._data, name)) > 1 and self._data.columns.nlevels > 1:
            return self._data.iloc[:, positions].droplevel(0, axis=1).set_axis(self.index)
        return pd.Series(place_named(self._data, name, "covariates").labels(self._data), name=name)

    def series_named(self, names: Sequence[Hashable], option: str) -> list[Bools]:
        picked, columns = np.zeros(len(self._chosen), bool), self.columns
        for name in labels_meant(names, columns):
            if name not in columns:
                raise unknown_name(option, name, "a column of readings", list(columns))
            picked[columns.get_loc(name)] = True
        return [picked]

    @property
    def own_names(self) -> list[Hashable]:
        return [self._data.name] if self._is_series and self._data.name is not None else []

    def with_values(self, arrays: Sequence[Array]) -> Any:
        if len(self._chosen) == len(self._dtypes):
            dtype, *others = {filled_dtype(own) for own in self._distinct_dtypes}
            if not others and isinstance(dtype, np.dtype):
                return self._labelled(arrays[0].astype(dtype))
        own = {
            position: pd.Series(values).astype(filled_dtype(self._dtypes[position])).array
            for position, values in zip(self._chosen.tolist(), arrays[0], strict=True)
        }
        return self._labelled([own[i] if i in own else self._column(i).array for i in range(len(self._dtypes))])

    def with_part(self, arrays: Sequence[Array], part: str = "baseline") -> Any:
        # Other columns stay, blank, so that a mask lines up with its table.
        table = np.full((len(self._dtypes), len(self.index)), False if arrays[0].dtype == bool else np.nan)
        table[self._chosen] = arrays[0]
        return self._labelled(table)

    def with_flags(self, arrays: Sequence[Array], part: str) -> Any:
        codes = np.zeros((len(self._dtypes), len(self.index)), np.int8)
        codes[self._chosen] = arrays[0]
        dtype = _FLAG_DTYPES[part]
        return self._labelled([pd.Categorical.from_codes(own, dtype=dtype, validate=False) for own in codes])

    def per_station(self, arrays: Sequence[Array]) -> Any:
        figures = arrays[0].copy()
        if self.keys is None:
            return figures.item() if self._is_series else pd.Series(figures, self.columns)
        return pd.Series(figures[0], self.keys) if self._is_series else pd.DataFrame(figures.T, self.keys, self.columns)

    def with_rows(self, complete: Completer) -> Shell:
        done, block, shell = self._completed(complete), self.blocks[0], copy.copy(self)
        if not done.is_new.any() and done.index.dtype == self.index.dtype:
            return self
        vars(shell).pop("stations", None)
        shell._read_rows(self._with_new_rows(done))
        values = np.where(done.is_new, np.nan, block.values[:, done.source])
        shell.blocks = [Block(values, block.excluded[:, done.source] & ~done.is_new, shell._axes())]
        return shell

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
        data, rows = self._data, self._rows
        places = [place for place in levels_of(data) if not rows.time.is_column or place.name(data) is not None]
        labels: dict[Hashable, pd.Index] = {}
        for place in dict.fromkeys([*places, rows.time, *rows.keys]):
            default = "time" if place == rows.time else f"level_{place.position}"
            name = default if place.name(data) in (None, "") else str(place.name(data))
            labels[unused(name, [*parts, *labels])] = place.labels(data).copy(deep=True)
        dims = [next(iter(labels)) if len(labels) == 1 else unused("row", labels)]
        coords: dict[Hashable, Any] = {name: (dims[0], own) for name, own in labels.items()}
        if not self._is_series:
            dims.append(unused("column" if "station" in labels else "station", labels))
            coords[dims[1]] = self.columns.to_flat_index().rename(None)
        tables = {name: np.array(arrays[0][0] if self._is_series else arrays[0].T) for name, arrays in parts.items()}
        variables = {
            name: (dims, table, flag_attrs(name) if name in FLAG_NAMES else None) for name, table in tables.items()
        }
        return xr.Dataset(variables, coords, copy.deepcopy(data.attrs))

    def frame(self, parts: Mapping[str, Sequence[Array]]) -> pd.DataFrame:
        index = self._data.index.copy()
        if self._is_series:
            return pd.DataFrame({name: arrays[0][0] for name, arrays in parts.items()}, index, copy=True)
        tables = {name: pd.DataFrame(arrays[0].T, columns=self.columns, copy=True) for name, arrays in parts.items()}
        return pd.concat(tables, axis=1).set_axis(index)

    def _read_rows(self, data: pd.Series | pd.DataFrame) -> None:
        self._data, self._dtypes = data, [data.dtype] if self._is_series else data.dtypes.tolist()
        # A stream reads a table of thousands of columns at every tick, and they are mostly of one dtype.
        is_uniform = len(set(map(id, self._dtypes))) == 1
        self._distinct_dtypes = self._dtypes[:1] if is_uniform else self._dtypes
        self._is_plain = all(map(is_plain_number, self._distinct_dtypes))
        self.index = self._rows.time.labels(data)
        self.groups, self.keys = self._rows.stations(data)

    def _column(self, position: int) -> pd.Series:
        return self._data if self._is_series else self._data.iloc[:, position]

    def _readings_beside(self, labels: set[int]) -> Ints:
        """The positions of the columns that hold readings."""
        is_chosen = np.ones(len(self._dtypes), bool)
        is_chosen[list(labels)] = False
        if not self._is_plain:
            is_chosen[is_chosen] = [self._holds_readings(position) for position in np.flatnonzero(is_chosen).tolist()]
        return np.flatnonzero(is_chosen)

    def _holds_readings(self, position: int) -> bool:
        return self._is_series or is_plain_number(self._dtypes[position]) or holds_readings(self._column(position))

    def _numbers(self) -> Floats:
        is_plain = self._is_plain or all(is_plain_number(self._dtypes[position]) for position in self._chosen)
        if self._is_series or not is_plain:
            return np.array([as_floats(self._column(position)) for position in self._chosen])
        table = self._data if len(self._chosen) == len(self._dtypes) else self._data.iloc[:, self._chosen]
        return np.array(table.to_numpy(float).T, order="C")

    def _axes(self) -> Axes:
        if self.keys is None:
            return Axes((self.columns,))
        if self._is_series:
            return Axes((None, self.keys))
        return Axes((self.columns, self.keys), is_named_by_key=self._has_by and len(self._chosen) == 1)

    def _forgotten_keys(self, taken: set[int]) -> set[int]:
        data, rows = self._data, self._rows
        places = [place for place in levels_of(data) if place not in (rows.time, *rows.keys)]
        places = [place for place in places if place.name(data) is not None or not data.index.is_unique]
        places += [Place(True, i) for i in range(len(columns_of(data))) if i not in taken]
        candidates = (place.labels(data) for place in places)
        readings = (pd.Index(own, tupleize_cols=False) for own in [data] if self._is_series)
        is_counted = not rows.time.is_column and not likeliest_times([self.index])
        if is_counted and len(unused_times := time_columns(data)) == 1:
            found = keys_of_counted_rows(unused_times[0].labels(data), self.groups, self.key_names, list(candidates))
        else:
            found = likely_keys(data, self.index, self.groups, self.key_names, candidates, readings)
        return {places[number].position for number in found if places[number].is_column}

    def _readings_as_text(self, taken: set[int]) -> list[tuple[Hashable, str]]:
        others = (self._column(i) for i in range(len(self._dtypes)) if i not in taken)
        return [(column.name, finding) for column in others if (finding := readings_as_text(column, self.groups))]

    def _without_identifiers(self, values: Floats) -> Floats:
        are_integers = [self._dtypes[i].kind != "f" and holds_integers(self._column(i)) for i in self._chosen.tolist()]
        by = self.groups if self._has_by else None
        is_label = are_labels(self.columns.tolist(), list(values), are_integers, self.index, by)
        if is_label.all() or not is_label.any():
            return values
        self._chosen = self._chosen[~is_label]
        readings: Floats = values[~is_label]
        return readings

    def _with_new_rows(self, done: Completion) -> Any:
        """The new rows have their time and their station's keys. The rest of them is blank."""
        data, rows = self._data, self._rows

        def labels(place: Place) -> pd.Index:
            if place == rows.time:
                return done.index.rename(place.name(data))
            beside = place.labels(data)[done.source]
            return beside if place in rows.keys else labels_for_new_rows(beside, done)

        full = self.with_values([self.blocks[0].values]).reset_index(drop=True)
        if not self._is_series and done.is_new.any():
            # Blanks would turn whole numbers into floats, which cannot hold a long id.
            for position in [i for i, dtype in enumerate(full.dtypes) if dtype.kind in "iu"]:
                full.isetitem(position, full.iloc[:, position].convert_dtypes().array)
        full = full.reindex(np.where(done.is_new, -1, done.source))
        for position in rows.columns:
            own = labels(Place(True, position))
            full.isetitem(position, pd.Series(own, full.index, own.dtype).array)
        levels = [labels(place) for place in levels_of(data)]
        return full.set_axis(levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels))

    def _labelled(self, columns: Any) -> Any:
        """`columns` is a list of arrays, or an array of column x row that nothing else holds."""
        data = self._data
        if self._is_series:
            result = pd.Series(columns[0], data.index.copy(), name=data.name, copy=True)
        elif isinstance(columns, np.ndarray):
            result = pd.DataFrame(columns.T, data.index.copy(), data.columns.copy(), copy=False)
        else:
            # Wrapping each column keeps pandas from guessing a new dtype for those that pass through.
            result = pd.DataFrame({i: pd.Series(column, dtype=column.dtype) for i, column in enumerate(columns)})
            result.index, result.columns = data.index.copy(), data.columns.copy()
        if type(data) is not type(result):
            result = data._constructor(result).__finalize__(data)
        result.attrs = copy.deepcopy(data.attrs)
        return result


def _why_no_readings(data: pd.DataFrame) -> str:
    if not len(data):
        return "There are no observations: the data has no rows. Pass some readings."
    if data.index.dtype.kind in "fiu" and data.index.name is not None and time_columns(data):
        return (
            f"There are no observations: the only numbers, {data.index.name!r}, are the index, and the times are a "
            "column. Use data.reset_index(), or pass another index_col= to read_csv."
        )
    return (
        f"There are no observations: no column is numeric, in a table of shape {data.shape}. "
        "Convert them with pd.to_numeric; if they came from read_csv, check sep= and header=."
    )
