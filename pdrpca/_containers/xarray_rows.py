"""A Dataset with its absent rows put back."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._calendar.labels import Completion
from pdrpca._containers.cf import encoding_with_new_rows, spare_integer
from pdrpca._containers.netcdf import evenly_chunked
from pdrpca._containers.xarray_values import stacked_index

_HALF_A_MONTH = datetime.timedelta(days=15)
_EXACT_FLOATS = 2.0**53


def with_new_rows(
    dataset: xr.Dataset, dim: Hashable, coordinate: Hashable, keys: Sequence[Hashable], done: Completion
) -> xr.Dataset:
    """The new rows have their time, its bounds and their station's keys. The rest of them is blank."""
    stacked = stacked_index(dataset, dim)
    levels = [] if stacked is None else list(stacked.names)
    flat = dataset.reset_index([dim]) if levels else dataset
    old_times, rows = flat[coordinate].variable, evenly_chunked(flat.isel({dim: done.source}))
    times = xr.Variable(dim, done.index, old_times.attrs, _time_encoding(old_times))
    bounds = old_times.attrs.get("bounds", old_times.encoding.get("bounds"))
    variables = {coordinate: times}
    for name, own in rows.variables.items():
        if name == bounds and own.ndim == 2 and own.dtype.kind in "MO":
            variables[name] = _bounds(own, rows[coordinate].variable, times, done)
        elif own.dims == (dim,) and name not in (coordinate, *keys) and _holds_cftime(times) and _holds_cftime(own):
            variables[name] = _moved(own, rows[coordinate].variable, times, done)
        elif name == dim and name != coordinate:
            variables[name] = xr.Variable(dim, labels_for_new_rows(own.to_index(), done), own.attrs)
        elif dim in own.dims and name != coordinate:
            variables[name] = own.to_base_variable() if name in keys else _blanked(own, xr.Variable(dim, ~done.is_new))
            variables[name].encoding = encoding_with_new_rows(own)
    coords = {name: own for name, own in variables.items() if name in rows.coords or name == dim}
    full = rows.assign({name: own for name, own in variables.items() if name not in coords}).assign_coords(coords)
    return full.set_index({dim: levels}) if levels else full  # type: ignore[dict-item]


def labels_for_new_rows(labels: pd.Index, done: Completion) -> pd.Index:
    """For labels that are neither times nor keys: row numbers carry on from the highest, and others are missing."""
    if labels.dtype.kind not in "iu" or labels.hasnans:
        return labels.where(~done.is_new)
    numbers = labels.to_numpy(np.int64, copy=True)
    numbers[done.is_new] = numbers.max() + 1 + np.arange(done.is_new.sum())
    return pd.Index(numbers, name=labels.name)


def _blanked(variable: xr.Variable, is_old: xr.Variable) -> xr.Variable:
    """In a dtype that files can hold: booleans become 1, 0 and NaN, and blank text is empty."""
    variable = variable.to_base_variable()
    if (code := _blank_integer(variable)) is not None:
        blanked = variable.copy(data=variable.where(is_old, code).transpose(*variable.dims).data)
        blanked.attrs["_FillValue"] = code
        return blanked
    plain = variable.astype(np.float32) if variable.dtype == bool else variable
    blanked = plain.where(is_old, variable.dtype.type()) if variable.dtype.kind in "SUT" else plain.where(is_old)
    return variable.copy(data=blanked.transpose(*variable.dims).data)


def _blank_integer(variable: xr.Variable) -> Any:
    """For integers that must stay so: those that are not decoded, and ids that are too long for a float."""
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "iu":
        return None
    if "_FillValue" in variable.attrs:
        return variable.dtype.type(variable.attrs["_FillValue"])
    is_long = variable.chunks is None and (np.abs(variable.to_numpy().astype(float)) >= _EXACT_FLOATS).any()
    return spare_integer(variable.dtype, variable.to_numpy()) if is_long else None


def _time_encoding(times: xr.Variable) -> dict[Hashable, Any]:
    # Without a dtype, xarray picks one that can hold the new times in the old units.
    kept: tuple[str, ...] = ("calendar", "units", "bounds") if times.dtype.kind in "MO" else ()
    if kept and str(times.encoding.get("dtype")) == "float64":
        kept += ("dtype",)
    return {name: value for name, value in times.encoding.items() if name in kept}


def _bounds(beside: xr.Variable, times_beside: xr.Variable, times: xr.Variable, done: Completion) -> xr.Variable:
    """A new row's bounds lie around its time as those of the row beside it do."""
    edges = beside.transpose(times.dims[0], ...).to_numpy().copy()
    moved = edges[done.is_new] + (times.to_numpy() - times_beside.to_numpy())[done.is_new, None]
    if (edges == _month_start(edges)).all():
        half = np.timedelta64(_HALF_A_MONTH) if edges.dtype.kind == "M" else _HALF_A_MONTH
        moved = _month_start(moved + half)
    edges[done.is_new] = moved
    other = next(dim for dim in beside.dims if dim not in times.dims)
    return xr.Variable((times.dims[0], other), edges, beside.attrs).transpose(*beside.dims)


def _holds_cftime(variable: xr.Variable) -> bool:
    return variable.dtype == object and hasattr(variable[:1].to_numpy()[0], "calendar")


def _moved(beside: xr.Variable, times_beside: xr.Variable, times: xr.Variable, done: Completion) -> xr.Variable:
    """cftime has no blank that a file can hold, so a new row's date is as far from its time as its neighbour's."""
    dates = beside.to_numpy().copy()
    dates[done.is_new] += (times.to_numpy() - times_beside.to_numpy())[done.is_new]
    return xr.Variable(beside.dims, dates, beside.attrs)


def _month_start(times: Any) -> Any:
    if times.dtype.kind == "M":
        return times.astype("datetime64[M]").astype(times.dtype)
    return np.frompyfunc(lambda time: time.replace(day=1, hour=0, minute=0, second=0, microsecond=0), 1, 1)(times)
