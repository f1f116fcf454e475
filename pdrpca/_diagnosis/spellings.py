"""Numbers that are written as text, and the line that makes them plain."""

from __future__ import annotations

import re
from decimal import Decimal
from numbers import Real

import pandas as pd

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


def advice_for(text: str) -> str:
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
