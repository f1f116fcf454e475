"""Which of a variable's CF attributes and encodings stay true for each part of a result."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pdrpca._containers.blocks import Array
from pdrpca._kinds import FLAG_NAMES

READINGS = ("observed", "imputed", "repaired", "cleaned")
DIFFERENCES = ("anomaly", "noise")
UNITLESS = ("score", "mask", *FLAG_NAMES)

_VALID = ("valid_range", "valid_min", "valid_max")
_SCALING = ("scale_factor", "add_offset", "_Unsigned")
_REFERENCES = ("bounds", "climatology", "grid_mapping", "cell_measures", "ancillary_variables")
_MISSING = ("_FillValue", "missing_value")
_OF_THE_QUANTITY = ("standard_name", "long_name", "cell_methods", "units_metadata")
# A fill may lie outside the range, or between the values, that packed integers can hold.
_PACKING = (*_SCALING, *_MISSING, "dtype", "filters", "serializer", "fill_value")
# Zarr refuses to write stored chunks that straddle the new Dask chunks.
_CHUNKING = ("chunks", "shards", "preferred_chunks", "chunksizes", "original_shape")


def flag_attrs(part: str) -> dict[Hashable, Any]:
    """The attributes that make a CF flag variable of a part that holds codes."""
    names = FLAG_NAMES[part]
    return {"flag_values": np.arange(len(names), dtype=np.int8), "flag_meanings": " ".join(names)}


def is_flag(variable: xr.Variable) -> bool:
    is_named = str(variable.attrs.get("standard_name")).endswith(("status_flag", "quality_flag"))
    return is_named or any(name in variable.attrs for name in ("flag_values", "flag_masks", "flag_meanings"))


def coded_ancillaries(dataset: xr.Dataset) -> set[Hashable]:
    """Variables of whole numbers that describe another's readings: quality codes, and counts of observations."""
    ancillaries = {name: dataset.variables[name] for name in named_by(dataset, "ancillary_variables")}
    return {name for name, own in ancillaries.items() if _is_stored_whole(own)}


def forget_references(dataset: xr.Dataset, left_out: set[Hashable]) -> None:
    """Drop the attributes that name a variable which the dataset no longer has."""
    for variable in dataset.variables.values():
        for side in (variable.attrs, variable.encoding):
            for role in _REFERENCES:
                if isinstance(side.get(role), str) and left_out & set(_names_in(side[role])):
                    del side[role]


def is_undecoded(variable: xr.Variable) -> bool:
    """Whether gaps are still marked by a number, as after `open_dataset(mask_and_scale=False)`."""
    marks = [variable.attrs[name] for name in _MISSING if name in variable.attrs]
    return any(np.asarray(mark).dtype.kind in "fiu" and not np.isnan(mark).all() for mark in marks)


def named_by(dataset: xr.Dataset, *roles: str) -> set[Hashable]:
    """The variables that others name in these attributes, such as `bounds`."""
    sides = (side for variable in dataset.variables.values() for side in (variable.attrs, variable.encoding))
    texts = (side[role] for side in sides for role in roles if isinstance(side.get(role), str))
    return {name for text in texts for name in _names_in(text) if name in dataset.variables}


def attrs_of(part: str, old: xr.Variable, values: Array, observed: Array | None = None) -> dict[Hashable, Any]:
    """`values` are the part's, and `observed` the readings, if they are laid out alike."""
    if part in FLAG_NAMES:
        return flag_attrs(part)
    stale = ["actual_range", *_VALID] if part != "observed" else [*_VALID]
    if part not in READINGS:
        stale += ["ancillary_variables"]
    if part in DIFFERENCES + UNITLESS:
        stale += [*_OF_THE_QUANTITY, *_MISSING, "add_offset"]
    if part in UNITLESS:
        stale += ["units", *_SCALING]
    attrs = copy.deepcopy(_without(old.attrs, stale))
    if part in DIFFERENCES + UNITLESS:
        return attrs
    limits = _valid_limits(old)
    unchanged = observed if part in READINGS else None
    # Lazy readings cannot be looked at, but `within_limits` has seen to their new values.
    is_sure = part == "observed" or (part in READINGS and not isinstance(values, np.ndarray))
    return attrs | limits if limits and (is_sure or _are_within(values, limits, unchanged)) else attrs


def within_limits(part: str, old: xr.Variable, values: Array, observed: Array) -> Array:
    """With each fill and replacement inside the valid range, so that a reading outside it can stay invalid.

    Limits that most of a station's readings break are stale, as after a change of units, and bind nothing.
    """
    limits = _valid_limits(old) if part in READINGS and part != "observed" else {}
    if not limits:
        return values
    low, high = _ends(limits)
    n_inside = ((low <= observed) & (observed <= high)).sum(axis=-1, keepdims=True)
    are_true = 2 * n_inside > np.isfinite(observed).sum(axis=-1, keepdims=True)
    return np.where(are_true & (values != observed), np.clip(values, low, high), values)


def encoding_of(old: xr.Variable, new: xr.Variable) -> dict[Hashable, Any]:
    """For readings that have become floats."""
    stale = _PACKING * _is_packed(old) + _CHUNKING * (new.chunks != old.chunks)
    return copy.deepcopy(_without(old.encoding, stale))


def unchunked(old: xr.Variable) -> dict[Hashable, Any]:
    """The encoding of a variable whose rows or chunks have changed."""
    return _without(old.encoding, _CHUNKING)


def encoding_with_new_rows(old: xr.Variable) -> dict[Hashable, Any]:
    """For a variable that passes through, and has gained blank rows."""
    can_be_blank = not _is_packed(old) or any(name in old.encoding for name in _MISSING)
    stale: tuple[str, ...] = _CHUNKING if can_be_blank else _CHUNKING + _PACKING
    if old.dtype.kind in "mMO":
        stale += ("units", *_PACKING)
    encoding = _without(old.encoding, stale)
    codes = np.asarray(old.attrs.get("flag_values", old.attrs.get("flag_masks", np.nan)))
    if codes.dtype.kind in "iu" and not any(name in encoding or name in old.attrs for name in _MISSING):
        # CF wants flags stored in the type of their codes, so a blank needs a number of its own.
        dtype = old.dtype if old.dtype.kind in "iu" else codes.dtype
        encoding |= {"dtype": dtype, "_FillValue": spare_integer(dtype, codes)}
    return encoding


def spare_integer(dtype: np.dtype[Any], taken: Array) -> Any:
    """A fill value: netCDF's own default, or the nearest number to it that is not taken."""
    info, taken = np.iinfo(dtype), set(np.ravel(taken).tolist())
    candidates = range(info.max, -1, -1) if dtype.kind == "u" else range(info.min + 1 + (info.bits == 64), info.max)
    return dtype.type(next((number for number in candidates if number not in taken), info.min))


def _names_in(text: str) -> list[str]:
    return [text, *text.replace(":", " ").split()]


def _is_stored_whole(variable: xr.Variable) -> bool:
    stored = variable.encoding.get("dtype", variable.dtype)
    kind = np.dtype(stored).kind if isinstance(stored, str | type) else getattr(stored, "kind", "")
    return kind in ("i", "u") and "scale_factor" not in variable.encoding


def _is_packed(variable: xr.Variable) -> bool:
    stored = variable.encoding.get("dtype", variable.dtype)
    is_float = variable.dtype.kind == "f" and getattr(stored, "kind", None) in (None, "f")
    is_float = is_float and (not isinstance(stored, str | type) or np.dtype(stored).kind == "f")
    return not is_float or any(name in variable.encoding for name in _SCALING)


def _valid_limits(old: xr.Variable) -> dict[Hashable, Any]:
    """In the units of the decoded values. CF gives those of a packed variable in its packed units."""
    limits: dict[Hashable, Any] = {name: copy.deepcopy(old.attrs[name]) for name in _VALID if name in old.attrs}
    if any(np.asarray(limit).dtype.kind not in "fiu" for limit in limits.values()):
        return {}
    if not any(name in old.encoding for name in _SCALING):
        return limits
    is_stored_as_floats = np.dtype(old.encoding.get("dtype", int)).kind == "f"
    if not is_stored_as_floats and any(np.asarray(limit).dtype.kind == "f" for limit in limits.values()):
        return limits
    ends = _ends(limits)
    if str(old.encoding.get("_Unsigned")).lower() == "true":
        ends = np.where(np.isfinite(ends) & (ends < 0), ends + 256 ** np.dtype(old.encoding["dtype"]).itemsize, ends)
    # Half a step of room keeps a reading at the limit valid however the unpacking was rounded.
    ends = ends + (0 if is_stored_as_floats else np.array([-0.5, 0.5]))
    ends = np.sort(ends * old.encoding.get("scale_factor", 1) + old.encoding.get("add_offset", 0))
    low, high = ends = ends.astype(old.dtype if old.dtype.kind == "f" else float)
    if "valid_range" in limits:
        return {"valid_range": ends}
    return {name: end for name, end in (("valid_min", low), ("valid_max", high)) if np.isfinite(end)}


def _ends(limits: Mapping[Hashable, Any]) -> Array:
    given = limits.get("valid_range", [limits.get("valid_min", -np.inf), limits.get("valid_max", np.inf)])
    return np.hstack(list(np.ravel(given)) if "valid_range" in limits else given).astype(float)[[0, -1]]


def _are_within(values: Array, limits: Mapping[Hashable, Any], unchanged: Array | None) -> bool:
    """Readers of netCDF mask whatever lies outside, which is right only for a reading that always did."""
    if not isinstance(values, np.ndarray):
        return False
    low, high = _ends(limits)
    is_outside = (values < low) | (values > high)
    return not (is_outside if unchanged is None else is_outside & (values != unchanged)).any()


def _without(mapping: Mapping[Hashable, Any], names: Any) -> dict[Hashable, Any]:
    return {name: value for name, value in mapping.items() if name not in names}
