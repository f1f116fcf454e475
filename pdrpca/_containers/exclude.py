"""The `exclude` option, aligned with the data. A mask that lines up with nothing is an error."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.stamps import read_stamps
from pdrpca._containers.xarray_values import labels_along, labels_of, stacked_index
from pdrpca._warnings import warn

# A few marked times, such as three holidays, may be evenly spaced by chance.
_FEWEST_REGULAR = 7
_LONGEST_MONTH = 32 / 28
"""Over the shortest, with room for a clock change: the most that regular steps differ by."""


def table_mask(exclude: Any, data: pd.Series | pd.DataFrame, times: pd.Index) -> Bools:
    """Row x column."""
    shape = (len(data), data.shape[1] if data.ndim == 2 else 1)
    if isinstance(exclude, xr.DataArray | xr.Dataset) and exclude.xindexes:
        exclude = exclude.reset_coords(drop=True).to_pandas()
    mask = as_mask(exclude)
    if isinstance(exclude, pd.Series | pd.DataFrame) and not exclude.index.equals(data.index):
        _refuse_coarser(exclude, times)
        mask = _taken(mask, _table_rows(exclude.index, data.index, times), 0)
    if isinstance(exclude, pd.DataFrame) and data.ndim == 2 and not exclude.columns.equals(data.columns):
        if unknown := [label for label in exclude.columns if label not in data.columns]:
            raise ValueError(f"exclude has the column {unknown[0]!r}, which the data lacks. Drop or rename it.")
        mask = _taken(mask, _positions(exclude.columns, data.columns, "columns"), 1)
    if mask.shape not in (shape, shape[:1]):
        raise ValueError(f"exclude must have one entry for each row or reading, {data.shape}; got {mask.shape}")
    return np.broadcast_to(mask[:, None] if mask.ndim == 1 else mask, shape)


def masks_by_variable(exclude: Any, names: list[Hashable], data: xr.DataArray | xr.Dataset) -> list[Any]:
    """What applies to each of the variables; None where nothing does."""
    if not isinstance(exclude, xr.Dataset):
        return [exclude] * len(names)
    own = [data.name] if isinstance(data, xr.DataArray) else list(data)
    if isinstance(data, xr.DataArray) and data.name in exclude.data_vars:
        return [exclude[data.name]]
    if len(exclude) and not any(name in own for name in exclude):
        raise ValueError(f"exclude has the variables {list(exclude)}, and the data has only {own}. Rename them.")
    _warn_of_leftovers(pd.Index(list(exclude), tupleize_cols=False), pd.Index(names, tupleize_cols=False), "variables")
    return [exclude[name] if name in exclude.data_vars else None for name in names]


def variable_mask(exclude: Any, array: xr.DataArray, dim: Hashable, times: pd.Index) -> xr.Variable:
    """On some or all of the array's dimensions."""
    if isinstance(exclude, pd.Series | pd.DataFrame | xr.DataArray):
        _refuse_coarser(exclude, times)
    if isinstance(exclude, pd.Series | pd.DataFrame):
        exclude = _labelled(exclude, array, dim, times)
    if not isinstance(exclude, xr.DataArray):
        mask = exclude if hasattr(exclude, "dask") and exclude.dtype == bool else as_mask(exclude)
        if mask.shape not in (array.shape, (len(times),)):
            raise ValueError(f"exclude must have one entry for each time or reading, {array.shape}; got {mask.shape}")
        return xr.Variable(array.dims if mask.shape == array.shape else [dim], mask)
    variable = exclude.variable if exclude.dtype == bool else xr.Variable(exclude.dims, as_mask(exclude))
    dims = [dim if own == times.name else own for own in exclude.dims]
    if extra := set(dims) - set(array.dims):
        raise ValueError(f"exclude has the dimensions {extra}, which the data lacks. Select or reduce them first.")
    for own, theirs in zip(exclude.dims, dims, strict=True):
        if theirs == dim and times.name in exclude.coords and (own != dim or dim not in array.xindexes):
            positions = _time_positions(labels_of(exclude[times.name].variable), times, "times")
        elif own in exclude.xindexes and theirs in array.xindexes:
            given, wanted = labels_along(exclude, own), labels_along(array, theirs)
            positions = (_time_positions if theirs == dim else _positions)(given, wanted, f"labels along {own!r}")
            if theirs != dim:
                _warn_of_leftovers(given, wanted, f"labels along {own!r}")
        elif exclude.sizes[own] == array.sizes[theirs]:
            continue
        else:
            raise ValueError(
                f"exclude has {exclude.sizes[own]} entries along {own!r}, and the data {array.sizes[theirs]}."
            )
        if (positions < 0).all():
            return xr.Variable((), False)
        if not np.array_equal(positions, np.arange(variable.sizes[own])):
            variable = variable.isel({own: positions}) & xr.Variable(own, positions >= 0)
    return xr.Variable(dims, variable.data)


def as_mask(values: Any) -> Bools:
    """As plain booleans."""
    array = np.asarray(values)
    if array.dtype == object and all(isinstance(value, bool | np.bool_) or pd.isna(value) for value in array.flat):
        return np.where(pd.isna(array), False, array).astype(bool)
    if not array.size:
        return array.astype(bool)
    if array.dtype != bool:
        raise TypeError(f"exclude must be a boolean mask, such as data.index.isin(holidays); got {array.dtype} values")
    return array


def _labelled(exclude: pd.Series | pd.DataFrame, array: xr.DataArray, dim: Hashable, times: pd.Index) -> Any:
    if exclude.index.nlevels > 1 and stacked_index(array, dim) is None:
        return exclude.to_xarray().fillna(False).astype(bool) if exclude.ndim == 1 else as_mask(exclude)
    own = labels_along(array, dim) if exclude.index.nlevels > 1 else times
    mask = _taken(as_mask(exclude), _time_positions(exclude.index, own, "times"), 0)
    others = [name for name in array.dims if name != dim]
    if exclude.ndim == 1:
        return xr.DataArray(mask, dims=[dim])
    if len(others) != 1:
        raise ValueError(f"exclude is a table, and the data has the dimensions {array.dims}. Pass a DataArray.")
    return xr.DataArray(mask, {others[0]: exclude.columns.rename(None)}, [dim, others[0]])


def _table_rows(given: pd.Index, index: pd.Index, times: pd.Index) -> Ints:
    """A mask may be on the table's index, or on its times alone."""
    if given.nlevels == index.nlevels > 1 and set(given.names) == set(index.names) and None not in index.names:
        given = given.reorder_levels(index.names)
    is_by_time = given.nlevels != index.nlevels or (given.dtype != index.dtype and given.dtype.kind == times.dtype.kind)
    return _positions(given, times if is_by_time else index, "index")


def _positions(given: pd.Index, wanted: pd.Index, what: str) -> Ints:
    if given.equals(wanted):
        return np.arange(len(given))
    positions: Ints = np.full(len(wanted), -1)
    if given.is_unique and given.nlevels == wanted.nlevels:
        positions = given.get_indexer(wanted)
    if len(wanted) and len(given) and (positions < 0).all():
        raise ValueError(f"exclude does not line up with the data, by its {what}. Build it on the data's own labels.")
    return positions


def _time_positions(given: pd.Index, wanted: pd.Index, what: str) -> Ints:
    """One mask may serve batch after batch, and some batches have none of its times."""
    return np.full(len(wanted), -1) if _are_other_times(given, wanted) else _positions(given, wanted, what)


def _are_other_times(given: pd.Index, wanted: pd.Index) -> bool:
    """Whether they lie before the data, after it, or at absent rows. Times between its steps are a mistake."""
    try:
        theirs = read_stamps(wanted)
        own = None if theirs is None else read_stamps(given, theirs.calendar.tick)
    except ValueError:
        return False
    if own is None or theirs is None:
        is_counted = given.dtype.kind in "iu" and wanted.dtype.kind in "iu"
        return is_counted and not given.isin(wanted).any()
    if own.kind != theirs.kind or (own.zone is None) != (theirs.zone is None) or not len(theirs.elapsed):
        return False
    ticks = np.unique(theirs.elapsed)
    inside = own.elapsed[(ticks[0] <= own.elapsed) & (own.elapsed <= ticks[-1])]
    if np.isin(inside, ticks).any():
        return False
    return not len(inside) or not ((inside - ticks[0]) % np.diff(ticks).min()).any()


def _refuse_coarser(exclude: Any, times: pd.Index) -> None:
    """A mask that is True throughout is a list of times, which may well be regular."""
    given = _labels_of_times(exclude, times.name)
    if given is not None and _is_coarser(given, times) and not as_mask(exclude).all():
        raise ValueError(
            "exclude has a longer step than the data, so it would mark only the first reading of each. "
            "Spread it first, as in exclude.reindex(times, method='ffill')."
        )


def _labels_of_times(exclude: Any, name: Hashable) -> pd.Index | None:
    if not isinstance(exclude, xr.DataArray):
        return exclude.index
    return labels_along(exclude, name) if name in exclude.dims else None


def _is_coarser(given: pd.Index, wanted: pd.Index) -> bool:
    """Whether a mask is regular in time, and skips most of the data's times within its reach."""
    if not isinstance(given, pd.DatetimeIndex) or len(given) < _FEWEST_REGULAR:
        return False
    gaps = np.abs(np.diff(given.asi8))
    if gaps.max() > _LONGEST_MONTH * gaps.min():
        return False
    if not isinstance(wanted, pd.DatetimeIndex) or (given.tz is None) != (wanted.tz is None):
        return False
    within = wanted[(given.min() <= wanted) & (wanted < given.max())]
    return bool(len(within) and 0 < within.isin(given).mean() <= 1 / 2)


def _warn_of_leftovers(given: pd.Index, wanted: pd.Index, what: str) -> None:
    """A mask may be for some of the stations, or for more. Labels left over on both sides may be misspelt."""
    unknown, unmatched = given[~given.isin(wanted)], wanted[~wanted.isin(given)]
    if len(unknown) and len(unmatched):
        warn(
            f"exclude lines up only in part, by its {what}: it has {unknown.tolist()[0]!r}, and lacks "
            f"{unmatched.tolist()[0]!r}. Relabel it, or select the data's own stations."
        )


def _taken(mask: Bools, positions: Ints, axis: int) -> Bools:
    """False at position -1."""
    return np.insert(mask, mask.shape[axis], False, axis).take(positions, axis)
