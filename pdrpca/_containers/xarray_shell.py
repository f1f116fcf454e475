"""DataArrays and Datasets. A DataArray is handled as a Dataset of one variable."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._calendar.stamps import is_time_like
from pdrpca._calendar.timeline import NoTimeIndex
from pdrpca._containers.dtypes import as_floats, as_mask, holds_readings
from pdrpca._containers.shell import Array, Block, Completer, Shell, kind_attrs, object_array

_ONLY = "<array>"
# A fill may lie outside the range, or between the values, that packed integers can hold.
_PACKING = ("scale_factor", "add_offset", "dtype", "_FillValue", "missing_value", "_Unsigned", "filters")
# Zarr refuses to write stored chunks that straddle the new Dask chunks.
_CHUNKING = ("chunks", "shards", "preferred_chunks")


class XarrayShell(Shell):
    def __init__(self, data: xr.DataArray | xr.Dataset, dim: Hashable | None, exclude: Any) -> None:
        self._data, self._exclude = data, exclude
        self._dataset = dataset = data.to_dataset(name=_ONLY) if isinstance(data, xr.DataArray) else data
        self._dim, self._coordinate = _time_axis(dataset, dim)
        self.index = dataset[self._coordinate].variable.to_index()
        bounds = {side.get("bounds") for v in dataset.variables.values() for side in (v.attrs, v.encoding)}
        candidates = (name for name, array in dataset.items() if self._dim in array.dims and name not in bounds)
        self._names = [name for name in candidates if name == _ONLY or _is_numeric(dataset[name])]
        if not self._names:
            raise ValueError(f"There are no observations: no numeric variable lies along {self._dim!r}. Check dim=.")
        self.blocks = [self._block(dataset[name], exclude) for name in self._names]

    def with_values(self, arrays: Sequence[Array]) -> Any:
        variables = self._variables(arrays)
        for name, variable in variables.items():
            old = self._dataset[name]
            variables[name] = variable.astype(old.dtype if old.dtype.kind == "f" else float)
            is_packed = "scale_factor" in old.encoding or np.dtype(old.encoding.get("dtype", float)).kind != "f"
            stale = _PACKING * is_packed + _CHUNKING * (variable.chunks != old.chunks)
            variables[name].encoding = {k: v for k, v in old.encoding.items() if k not in stale}
        return self._like_input(self._dataset.assign(variables))

    def with_part(self, arrays: Sequence[Array]) -> Any:
        return self._like_input(xr.Dataset(self._variables(arrays), self._dataset.coords, self._dataset.attrs))

    def with_kinds(self, arrays: Sequence[Array]) -> Any:
        variables = self._part_variables("kind", arrays)
        return self._like_input(xr.Dataset(variables, self._dataset.coords, self._dataset.attrs))

    def per_station(self, arrays: Sequence[Array]) -> Any:
        result = self._without_time(arrays, ())
        return result.item() if isinstance(result, xr.DataArray) and not result.dims and not self.is_lazy else result

    def with_rows(self, complete: Completer) -> Shell:
        done, dim = complete(self.index), self._dim
        if not done.is_new.any():
            return self
        is_old = xr.Variable(dim, ~done.is_new)
        data = self._dataset.isel({dim: done.source})
        along = {name: array.variable for name, array in data.items() if dim in array.dims}
        data = data.assign({name: old.copy(data=old.where(is_old).data) for name, old in along.items()})
        stale = {name: c.variable.where(is_old) for name, c in data.coords.items() if dim in c.dims and name != dim}
        times = xr.Variable(dim, done.index, data[self._coordinate].attrs)
        times.encoding = {k: v for k, v in data[self._coordinate].encoding.items() if k == "calendar"}
        data = data.assign_coords({**stale, self._coordinate: times})
        if self._exclude is None:
            return XarrayShell(self._like_input(data), self._coordinate, None)
        masks = self._variables([block.excluded for block in self.blocks])
        exclude = xr.Dataset({name: mask.isel({dim: done.source}) & is_old for name, mask in masks.items()})
        return XarrayShell(self._like_input(data), self._coordinate, exclude)

    def folded(self, arrays: Sequence[Array], phases: pd.Index, cycles: pd.Index) -> Any:
        return self._without_time(arrays, ("phase", "cycle"), True).assign_coords(phase=phases, cycle=cycles)

    def dataset(self, parts: Mapping[str, Sequence[Array]]) -> xr.Dataset:
        variables = {
            part if name == _ONLY else f"{name}_{part}": variable
            for part, arrays in parts.items()
            for name, variable in self._part_variables(part, arrays).items()
        }
        return xr.Dataset(variables, self._dataset.coords, self._dataset.attrs)

    def _station_dims(self, name: Hashable) -> list[Hashable]:
        return [dim for dim in self._dataset[name].dims if dim != self._dim]

    def _variables(self, arrays: Sequence[Array], keep_attrs: bool = True) -> dict[Hashable, xr.Variable]:
        variables = {}
        for name, array in zip(self._names, arrays, strict=True):
            old = self._dataset[name]
            attrs = copy.deepcopy(old.attrs) if keep_attrs else None
            variables[name] = xr.Variable([*self._station_dims(name), self._dim], array, attrs).transpose(*old.dims)
        return variables

    def _part_variables(self, part: str, arrays: Sequence[Array]) -> dict[Hashable, xr.Variable]:
        variables = self._variables(arrays, keep_attrs=part not in ("mask", "score", "kind"))
        if part == "kind":
            for variable in variables.values():
                variable.attrs = kind_attrs()
        return variables

    def _without_time(self, arrays: Sequence[Array], dims: tuple[str, ...], keep_attrs: bool = False) -> Any:
        variables = {
            name: ([*self._station_dims(name), *dims], array, self._dataset[name].attrs if keep_attrs else None)
            for name, array in zip(self._names, arrays, strict=True)
        }
        coords = self._dataset.drop_dims([self._dim]).coords
        return self._like_input(xr.Dataset(variables, coords, self._dataset.attrs if keep_attrs else None))

    def _like_input(self, dataset: xr.Dataset) -> Any:
        if isinstance(self._data, xr.Dataset):
            return dataset
        array = dataset[_ONLY]
        array.name = self._data.name
        return array

    def _block(self, array: xr.DataArray, exclude: Any) -> Block:
        dims = [*self._station_dims(array.name), self._dim]
        variable = array.variable.transpose(*dims)
        if variable.chunks is not None and variable.dtype.kind in "fiu":
            # Each station needs its whole series. Where that merges chunks, stations are split to make up for it.
            is_split = len(variable.chunks[-1]) > 1
            variable = variable.chunk({**dict.fromkeys(dims[:-1] if is_split else (), "auto"), self._dim: -1})
            values = variable.data.astype(float)
        else:
            name = self._data.name if array.name == _ONLY else array.name
            values = as_floats(pd.Series(variable.to_numpy().ravel(), name=name)).reshape(variable.shape)
        labels = [array.get_index(dim).tolist() for dim in dims[:-1]]
        if array.name != _ONLY or not labels:
            labels.insert(0, [self._data.name if array.name == _ONLY else array.name])
        names = labels[0] if len(labels) == 1 else list(itertools.product(*labels))
        excluded = np.zeros_like(values, bool)
        if exclude is not None:
            excluded = excluded | self._mask(array, exclude).set_dims(dict(variable.sizes)).transpose(*dims).data
        if isinstance(values, np.ndarray):
            excluded = np.asarray(excluded)
        return Block(values, excluded, object_array(names, variable.shape[:-1]))

    def _mask(self, array: xr.DataArray, exclude: Any) -> xr.Variable:
        if isinstance(exclude, xr.Dataset):
            exclude = exclude.get(array.name, xr.DataArray(False))
        if isinstance(exclude, pd.Series):
            exclude = xr.DataArray(as_mask(exclude), {self._dim: exclude.index.rename(None)}, [self._dim])
        if not isinstance(exclude, xr.DataArray):
            mask = as_mask(exclude)
            if mask.shape not in (array.shape, (len(self.index),)):
                raise ValueError(
                    f"exclude must have one entry for each time or reading, {array.shape}; got {mask.shape}"
                )
            return xr.Variable(array.dims if mask.shape == array.shape else [self._dim], mask)
        if exclude.dtype != bool:
            exclude = exclude.copy(data=as_mask(exclude))
        if extra := set(exclude.dims) - set(array.dims):
            raise ValueError(f"exclude has the dimensions {extra}, which the data lacks. Select or reduce them first.")
        variable: xr.Variable = exclude.reindex_like(array, fill_value=False).variable
        return variable


def _is_numeric(array: xr.DataArray) -> bool:
    if array.dtype == object and array.chunks is None:
        return holds_readings(pd.Series(array.to_numpy().ravel()))
    return array.dtype.kind in "fiu"


def _time_axis(dataset: xr.Dataset, dim: Hashable | None) -> tuple[Hashable, Hashable]:
    """The time dimension, and the coordinate that holds its times."""
    if dim is not None and dim not in dataset.dims and (dim not in dataset.coords or dataset[dim].ndim != 1):
        raise ValueError(f"dim must be one of the dimensions {list(dataset.dims)}; got {dim!r}")
    vectors = {name: c for name, c in dataset.coords.items() if c.ndim == 1 and dim in (None, name, c.dims[0])}
    for names in (
        [name for name in vectors if name in dataset.dims],
        [name for name in vectors if name not in dataset.dims],
    ):
        timed = [
            name for name in names if vectors[name].chunks is None and is_time_like(vectors[name].variable.to_index())
        ]
        if len(timed) > 1:
            raise ValueError(f"Several coordinates hold times: {timed}. Name the one to use with dim=.")
        if timed:
            return vectors[timed[0]].dims[0], timed[0]
    if dim is None and len(dataset.dims) != 1 and "time" not in dataset.dims:
        raise NoTimeIndex(
            f"There is no time index among the dimensions {list(dataset.dims)}. "
            "Give one of them datetime coordinates, or name it with dim= and give period as a number of steps."
        )
    name = dim or ("time" if "time" in dataset.dims else next(iter(dataset.dims)))
    return dataset[name].dims[0], name
