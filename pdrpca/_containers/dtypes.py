"""Reading a column as numbers, and the dtype that its results get."""

from __future__ import annotations

import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats
from pdrpca._diagnosis.spellings import advice_for, looks_like_number, spells_number

_SAMPLE = 100
"""So many values without a number show that a long column is words."""


def is_plain_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiu"


def holds_readings(column: pd.Series) -> bool:
    """Whether a table's column is meant as numbers. Text that is all digits is taken for a code, such as '007'."""
    if pd.api.types.is_bool_dtype(column.dtype) or column.dtype.kind in "cmM":
        return False
    if pd.api.types.is_numeric_dtype(column.dtype):
        return True
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    present = column.dropna()
    if not any(looks_like_number(value) for value in present.iloc[:: max(len(present) // _SAMPLE, 1)]):
        return False
    present = present.astype(object)
    texts = present[[isinstance(value, str) for value in present]]
    numbers = sum(isinstance(value, Real | Decimal) and not isinstance(value, bool) for value in present)
    digits = sum(looks_like_number(text) and spells_number(text.strip()) for text in texts)
    is_spoilt = pd.to_numeric(texts, errors="coerce").isna().any()
    return bool(numbers > len(present) / 2 or (is_spoilt and numbers + digits > len(present) / 2))


def holds_integers(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "iu" or (column.dtype == object and pd.api.types.infer_dtype(column) == "integer"))


def is_covariate(column: pd.Series) -> bool:
    return _is_boolean(column) or holds_readings(column)


def as_covariate(column: pd.Series) -> Floats:
    """Booleans count as 0 and 1."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if not is_covariate(column) and column.notna().any():
        raise ValueError(
            f"The covariate {column.name!r} must be numeric or boolean; got {column.dtype}. "
            "Encode categories with pd.get_dummies."
        )
    values = as_floats(column.astype("boolean").astype("Float64") if _is_boolean(column) else column)
    return np.where(np.isfinite(values), values, np.nan)


def _is_boolean(column: pd.Series) -> bool:
    return bool(column.dtype.kind == "b" or (column.dtype == object and pd.api.types.infer_dtype(column) == "boolean"))


def as_floats(column: pd.Series) -> Floats:
    if pd.api.types.is_bool_dtype(column.dtype) or column.dtype.kind in "cmM":
        raise TypeError(f"The values must be real numbers; got {column.dtype}. Convert them, as in data.astype(float).")
    if not pd.api.types.is_numeric_dtype(column.dtype):
        text = column.astype(object).where(column.notna(), None)
        text = text.mask([isinstance(value, str) and not value.strip() for value in text], None)
        try:
            column = pd.to_numeric(text, errors="coerce")
        except OverflowError:
            column = pd.to_numeric(text.map(_within_floats), errors="coerce")
        unread = text[(column.isna() & text.notna()).to_numpy()]
        if len(unread):
            where = "" if column.name is None else f" in {column.name!r}"
            raise ValueError(f"The value {unread.iloc[0]!r}{where} is not a number. {advice_for(text)}")
    values: Floats = column.to_numpy(float, na_value=np.nan, copy=True)
    return values


def _within_floats(cell: object) -> object:
    """A whole number that no float can hold is infinite, as 1e400 is."""
    if isinstance(cell, int) and abs(cell) > sys.float_info.max:
        return np.inf if cell > 0 else -np.inf
    return cell


def filled_dtype(dtype: Any) -> Any:
    """A float dtype of the same family, so that no fill is truncated. Floats keep their width."""
    if isinstance(dtype, pd.SparseDtype):
        return filled_dtype(dtype.subtype)
    if dtype.kind == "f":
        return dtype
    if isinstance(dtype, pd.ArrowDtype):
        return "double[pyarrow]"
    return "Float64" if dtype.kind in "iu" and not isinstance(dtype, np.dtype) else np.dtype(float)
