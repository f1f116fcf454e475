"""Finding the times, the keys and the numbers in xarray's variables."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Floats
from pdrpca._calendar.stamps import likeliest_times
from pdrpca._calendar.timeline import NoTimeIndex
from pdrpca._checks import unknown_name
from pdrpca._containers.blocks import Array
from pdrpca._containers.dtypes import holds_readings
from pdrpca._containers.rows import is_time_axis
from pdrpca._warnings import warn


def time_axis(
    dataset: xr.Dataset, dim: Hashable | None, by: Sequence[Hashable] = (), counts_steps: bool = False
) -> tuple[Hashable, Hashable]:
    """The time dimension, and the coordinate or variable that holds its times. See `RowLabels` for the rest."""
    vectors = {name: own for name, own in dataset.variables.items() if own.ndim == 1 and name not in by}
    if dim is not None and dim not in dataset.dims:
        if dim not in vectors:
            raise ValueError(f"dim must be one of the dimensions {list(dataset.dims)}; got {dim!r}")
        return vectors[dim].dims[0], dim
    vectors = {name: own for name, own in vectors.items() if dim in (None, own.dims[0]) and own.dtype.kind in "mMOUT"}
    own_dims = [name for name in vectors if name in dataset.dims]
    coordinates = [name for name in vectors if name in dataset.coords and name not in own_dims]
    variables = [name for name in vectors if name not in dataset.coords and vectors[name].dtype.kind == "M"]
    if counts_steps and not by:
        variables = [name for name in variables if is_time_axis(labels_of(vectors[name]))]
    for names, surely in ((own_dims, True), (coordinates, True), (own_dims + coordinates, False), (variables, True)):
        timed = [names[number] for number in likeliest_times([labels_of(vectors[name]) for name in names], surely)]
        if len(timed) > 1 and names is not variables:
            raise ValueError(f"Several coordinates hold times: {timed}. Name the one to use with dim=.")
        if len(timed) == 1:
            return vectors[timed[0]].dims[0], timed[0]
    if dim is None and len(dataset.dims) != 1 and "time" not in dataset.dims:
        raise NoTimeIndex(
            f"There is no time index among the dimensions {list(dataset.dims)}. "
            "Give one of them datetime coordinates, or name it with dim= and give period as a number of steps."
        )
    if dim is None:
        dim = "time" if "time" in dataset.dims else next(iter(dataset.dims))
    if (stacked := stacked_index(dataset, dim)) is not None:
        if "time" not in stacked.names:
            raise NoTimeIndex(
                f"There is no time index: no level of the stacked dimension {dim!r} holds times, among "
                f"{list(stacked.names)}. Unstack it, or name the level that counts the steps with dim=."
            )
        return dim, "time"
    if dim in dataset.variables and " since " in str(units := dataset.variables[dim].attrs.get("units")):
        warn(f"The times are not decoded: they are numbers of {units!r}. Decode them with xr.decode_cf(dataset).")
    return dim, dim


def key_names(dataset: xr.Dataset, dim: Hashable, coordinate: Hashable, by: Sequence[Hashable]) -> list[Hashable]:
    """The labels along `dim` that tell stations apart. Other dimensions do so anyway."""
    for name in by:
        if name not in dataset.variables and name not in dataset.dims:
            raise unknown_name("by", name, "a coordinate or a variable", list(dataset.variables))
        if name in (dim, coordinate):
            raise ValueError(f"by names {name!r}, which holds the times. Name what tells stations apart.")
        if dim in dataset[name].dims and dataset[name].ndim > 1:
            raise ValueError(f"by names {name!r}, which has the dimensions {dataset[name].dims}. It needs just one.")
    stacked = stacked_index(dataset, dim)
    if not by and stacked is not None and coordinate in stacked.names:
        return [name for name in stacked.names if name != coordinate]
    return [name for name in by if dim in dataset[name].dims]


def stacked_index(data: xr.Dataset | xr.DataArray, dim: Hashable) -> pd.MultiIndex | None:
    # `data.indexes` fails if any dimension has an index that is not pandas' own, such as pint's.
    index = getattr(data.xindexes.get(dim), "index", None)
    return index if isinstance(index, pd.MultiIndex) else None


def labels_of(variable: xr.Variable, name: Hashable = None) -> pd.Index:
    """A lazy one is computed."""
    if not isinstance(variable, xr.IndexVariable):
        variable = without_units(variable).compute()
    return variable.to_index().rename(name) if variable.to_index().nlevels == 1 else variable.to_index()


def labels_along(data: xr.Dataset | xr.DataArray, dim: Hashable) -> pd.Index:
    """A dimension's labels, or else its positions."""
    if dim not in data.coords or data[dim].dims != (dim,):
        return pd.RangeIndex(data.sizes[dim], name=dim)
    return labels_of(data[dim].variable, dim)


def units_of(variable: xr.Variable) -> Any:
    """The units of a pint quantity; otherwise None."""
    # Asking a variable that is still on disk for its data would read it.
    is_wrapped = type(variable._data).__name__ == "Quantity" or hasattr(variable._data, "magnitude")
    return variable.data.units if is_wrapped else None


def without_units(variable: xr.Variable) -> xr.Variable:
    if units_of(variable) is None:
        return variable
    return xr.Variable(variable.dims, variable.data.magnitude, variable.attrs, variable.encoding)


def is_numeric(variable: xr.Variable) -> bool:
    if variable.dtype == object and variable.chunks is None:
        return holds_readings(pd.Series(variable.to_numpy().ravel()))
    return variable.dtype.kind in "fiu"


def numbers_of(variable: xr.Variable, name: Hashable, read: Callable[[pd.Series], Floats]) -> Array:
    """As floats, in the variable's own shape. If they are lazy, the last axis becomes one chunk."""
    variable = without_units(variable)
    if variable.chunks is not None and variable.dtype.kind in "fiu":
        # Each station needs its whole series. Where that merges chunks, stations are split to make up for it.
        is_split = len(variable.chunks[-1]) > 1
        chunks: dict[Hashable, Any] = dict.fromkeys(variable.dims[:-1] if is_split else (), "auto")
        return _without_empty_chunks(variable).chunk({**chunks, variable.dims[-1]: -1}).data.astype(float)
    flat = variable.to_numpy().ravel() if isinstance(variable.dtype, np.dtype) else variable.to_index().array
    return read(pd.Series(flat, name=name, copy=False)).reshape(variable.shape)


def _without_empty_chunks(variable: xr.Variable) -> xr.Variable:
    """Dask leaves them behind when it picks by a mask, or joins arrays."""
    chunks = {dim: sizes for dim, sizes in variable.chunksizes.items() if 0 in sizes and any(sizes)}
    return variable.chunk({dim: tuple(filter(None, sizes)) for dim, sizes in chunks.items()}) if chunks else variable
