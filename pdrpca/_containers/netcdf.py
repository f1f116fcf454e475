"""Turning labels and attributes into ones that netCDF can hold."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._containers.cf import unchunked
from pdrpca._containers.names import unused
from pdrpca._containers.xarray_values import labels_of, stacked_index, units_of

_ILLEGAL = re.compile(r"^[^\w\x80-\U0010ffff]|[/\\\x00-\x1f\x7f]|\s$|^$")
"""What netCDF or zarr forbids in a name: a sign at its start, a slash or a control character, a space at its end."""
_RESERVED = frozenset(
    {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_ARRAY_DIMENSIONS", "_NCProperties", "_IsNetcdf4"}
    | {"_Netcdf4Dimid", "_Netcdf4Coordinates", "_SuperblockVersion", "_nc3_strict", "_Format", "_Codecs"}
)
"""The attributes that HDF5, netCDF and xarray keep for themselves."""
_ZARR_METADATA = "zarr.json"
_LONGEST_NAME = 240
"""In bytes. netCDF allows 256 and a file system 255, and a clash may add some underscores."""
_NAMING_ATTRS = ("bounds", "climatology", "grid_mapping")


def saveable(dataset: xr.Dataset) -> xr.Dataset:
    stacked = [dim for dim in dataset.dims if stacked_index(dataset, dim) is not None]
    dataset = (dataset.reset_index(stacked) if stacked else dataset).copy()
    odd = {name: c.variable for name, c in dataset.coords.items() if c.chunks is None}
    dataset = dataset.assign_coords({name: new for name, old in odd.items() if (new := _plain_labels(old)) is not old})
    dataset.attrs = _plain_attrs(dataset.attrs)
    for variable in dataset.variables.values():
        variable.attrs = _plain_attrs(variable.attrs)
        if variable.chunks is not None:
            variable.encoding = unchunked(variable)
    return _legally_named(evenly_chunked(dataset))


def evenly_chunked(dataset: xr.Dataset) -> xr.Dataset:
    """Slicing and picking leave chunks of many sizes. zarr takes one size, and a smaller last chunk."""
    lazy = {name: own for name, own in dataset.variables.items() if own.chunks and own.size}
    # Through Dask itself, since xarray takes the chunks of cftime dates for those of a file, and warns.
    even = {name: own.copy(data=own.data.rechunk(tuple(map(max, own.chunks or ())))) for name, own in lazy.items()}
    coords = {name: own for name, own in even.items() if name in dataset.coords}
    return dataset.assign({name: own for name, own in even.items() if name not in coords}).assign_coords(coords)


def _legally_named(dataset: xr.Dataset) -> xr.Dataset:
    names = list(dict.fromkeys([*dataset.variables, *dataset.dims]))
    renamed: dict[Hashable, Hashable] = {}
    for name in names:
        if _legal(name) != name:
            renamed[name] = unused(_legal(name), [*names, *renamed.values()])
    dataset = dataset.rename(renamed) if renamed else dataset
    for variable in dataset.variables.values():
        for side in (variable.attrs, variable.encoding):
            side.update({role: renamed[side[role]] for role in _NAMING_ATTRS if side.get(role) in [*renamed]})
    return dataset


def _legal(name: Hashable) -> str:
    text = _ILLEGAL.sub("_", str(name).encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore"))
    return text + "_" * (text == _ZARR_METADATA)


def _plain_labels(variable: xr.Variable) -> xr.Variable:
    is_plain = isinstance(variable.dtype, np.dtype) and variable.dtype != object
    if is_plain and units_of(variable) is None:
        return variable
    if variable.ndim != 1:
        flat = xr.Variable("label", variable.data.reshape(-1), variable.attrs)
        plain = _plain_labels(flat)
        labels = plain.to_numpy() if plain.dtype != object else plain.to_numpy().astype(str)
        return variable if plain is flat else xr.Variable(variable.dims, labels.reshape(variable.shape), plain.attrs)
    if (units := units_of(variable)) is not None:
        return xr.Variable(variable.dims, labels_of(variable).to_numpy(), {**variable.attrs, "units": str(units)})
    labels, attrs = pd.Index(variable.to_index().tolist(), tupleize_cols=False), dict(variable.attrs)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        attrs["comment"] = f"Times are in UTC; the data's zone is {labels.tz}."
        labels = labels.tz_convert(None)
    if len(labels) and hasattr(labels[0], "calendar"):
        return variable
    if labels.inferred_type == "date":
        labels = pd.DatetimeIndex(labels)
    is_plain = labels.dtype.kind in "fiubmM"
    return xr.Variable(
        variable.dims, labels.to_numpy() if is_plain else np.array(list(map(str, labels)), object), attrs
    )


def _plain_attrs(attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    plain: dict[Hashable, Any] = {}
    for name, value in attrs.items():
        plain[unused(_legal(name), {*_RESERVED, *plain})] = value if _is_plain(value) else str(value)
    return plain


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(item, str) for item in value) or all(
            _is_plain(item) and np.isscalar(item) for item in value
        )
    if isinstance(value, np.ndarray):
        return value.ndim <= 1 and value.dtype.kind in "fiuSU"
    return isinstance(value, str | int | float | np.integer | np.floating) and not isinstance(value, bool)
