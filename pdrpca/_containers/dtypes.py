"""Reading a column as numbers, and the dtype that its results get."""

from __future__ import annotations

import re
import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats

_NUMBER_LIKE = re.compile(r"[^\w]{0,2}\d[\d.,' ]*([eE][+-]?\d+)?\s*%?")
_WITH_UNIT = re.compile(r"[$€£¥]\s?-?\d[\d.,]*|-?\d[\d.,]*(\s?[%$€£¥°]\w?|\s[^\W\d][\w/]{0,4})")
_SPACES = " \u00a0\u202f"
_RESPELLINGS = (
    (re.compile(r"\u2212\d[\d.]*"), r"column.str.replace('\u2212', '-')"),
    (re.compile(r"\(\d[\d.,]*\)"), r"column.str.replace('(', '-').str.replace(r'[),]', '', regex=True)"),
    (re.compile(r"\d[\d.]*-"), r"column.str.replace(r'(.*)-$', r'-\1', regex=True)"),
    (
        re.compile(rf"-?\d{{1,3}}(([{_SPACES}]\d{{3}})+,\d+|([{_SPACES[1:]}]\d{{3}})+(\.\d+)?)"),
        r"column.str.replace(r'[^\d.,-]', '', regex=True).str.replace(',', '.')",
    ),
    (re.compile(r"[\uff0d-]?[\uff10-\uff19][\uff10-\uff19\uff0e.]*"), "column.str.normalize('NFKC')"),
)
"""Spellings of a number that no argument of read_csv reads, each with the line that makes it plain."""
_SAMPLE = 100
"""So many values without a number show that a long column is words."""
# Readings take more values than this, in number and as a share of the sample.
_MOST_LABELS, _DISTINCT_SHARE = 10, 0.25
STRIP_UNITS = r"Take the unit off, as in pd.to_numeric(column.str.replace(r'[^\d.-]', '', regex=True))."


def is_plain_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiu"


def looks_like_number(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER_LIKE.fullmatch(cell.strip()))
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and cell == cell


def has_units(column: pd.Series) -> bool:
    """Whether it is text such as '12.5 kW', of many values. A column of a few, such as '230 V', holds labels."""
    if column.dtype.kind not in "OUT" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    sample = column.iloc[:: max(len(column) // _SAMPLE, 1)].dropna()
    texts = {cell.strip() for cell in sample if isinstance(cell, str) and _WITH_UNIT.fullmatch(cell.strip())}
    units = {text.strip("0123456789.,-") for text in texts}
    return len(units) == 1 and len(texts) > max(_DISTINCT_SHARE * len(sample), _MOST_LABELS)


def respelling_of(column: pd.Series) -> str | None:
    """The advice for text of many numbers that are spelled like '(12.5)' or '12.5-'. None for any other column."""
    if column.dtype.kind not in "OUT" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    sample = column.iloc[:: max(len(column) // _SAMPLE, 1)].dropna()
    texts = [text for text in {cell for cell in sample if isinstance(cell, str)} if _respelling(text)]
    return _respelling(min(texts)) if len(texts) > max(_DISTINCT_SHARE * len(sample), _MOST_LABELS) else None


def _respelling(text: str) -> str | None:
    lines = (line for spelling, line in _RESPELLINGS if spelling.fullmatch(text.strip()))
    return next((f"Convert the column, as in pd.to_numeric({line})." for line in lines), None)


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
    digits = sum(bool(_NUMBER_LIKE.fullmatch(text.strip())) for text in texts)
    is_spoilt = pd.to_numeric(texts, errors="coerce").isna().any()
    return bool(numbers > len(present) / 2 or (is_spoilt and numbers + digits > len(present) / 2))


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
            raise ValueError(f"The value {unread.iloc[0]!r}{where} is not a number. {_advice(str(unread.iloc[0]))}")
    values: Floats = column.to_numpy(float, na_value=np.nan, copy=True)
    return values


def _within_floats(cell: object) -> object:
    """A whole number that no float can hold is infinite, as 1e400 is."""
    if isinstance(cell, int) and abs(cell) > sys.float_info.max:
        return np.inf if cell > 0 else -np.inf
    return cell


def _advice(text: str) -> str:
    if respelling := _respelling(text):
        return respelling
    digits = text.strip().lstrip("+-")
    if _WITH_UNIT.fullmatch(digits):
        return STRIP_UNITS
    if re.fullmatch(r"\d{1,3}(\.\d{3})+,\d+", digits):
        argument = "decimal=',', thousands='.'"
    elif grouped := re.fullmatch(r"[1-9]\d{0,2}(?:([,' ])\d{3})+(\.\d+)?", digits):
        argument = f"thousands={grouped[1]!r}" + (" or decimal=','" if re.fullmatch(r"\d+,\d+", digits) else "")
    elif re.fullmatch(r"\d*,\d+", digits):
        argument = "decimal=','"
    else:
        argument = f"na_values=[{text!r}]"
    return f"If it came from read_csv, pass {argument}."


def filled_dtype(dtype: Any) -> Any:
    """A float dtype of the same family, so that no fill is truncated. Floats keep their width."""
    if isinstance(dtype, pd.SparseDtype):
        return filled_dtype(dtype.subtype)
    if dtype.kind == "f":
        return dtype
    if isinstance(dtype, pd.ArrowDtype):
        return "double[pyarrow]"
    return "Float64" if dtype.kind in "iu" and not isinstance(dtype, np.dtype) else np.dtype(float)
