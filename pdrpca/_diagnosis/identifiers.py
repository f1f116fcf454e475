"""Columns of numbers that are no readings: ids, row numbers, and facts about each station."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.numbers import epoch_unit

_ID = re.compile(r"(?i:(.*[\W_])?(id|pk|rowid)|.+[\W_]code)|.*[a-z]I[dD]")
_PERHAPS_AN_ID = re.compile(r"(?i:(.*[\W_])?(index|key|no|nr|num|number|serial)\.?)|Unnamed: \d+")
"""These also name readings, such as a price index or nitric oxide."""
_TIME = re.compile(r"(?i).*(time|date|epoch|stamp).*|(.*[\W_])?(ts|t|at)")
_REGION_CODE = re.compile(r"[A-Za-z]{2}")
# A table of id and ts, or of id and kW, holds no regions.
_FEWEST_REGIONS = 3


def are_labels(names: Sequence[Hashable], columns: Sequence[Floats], groups: Ints | None) -> Bools:
    """Which columns are no readings. `groups` are the stations that `by` gives."""
    is_region = [isinstance(name, str) and bool(_REGION_CODE.fullmatch(name)) for name in names]
    # Among codes of two letters, ID is Idaho or Indonesia.
    are_regions = sum(is_region) >= _FEWEST_REGIONS and sum(is_region) > len(names) / 2
    found = np.zeros(len(names), bool)
    for number, (name, values) in enumerate(zip(names, columns, strict=True)):
        is_telling = isinstance(name, str) and not (are_regions and is_region[number])
        found[number] = (
            _counts_rows(values)
            or (is_telling and _is_named_label(str(name), values))
            or (groups is not None and _describes_stations(values, groups))
        )
    return found


def _counts_rows(values: Floats) -> bool:
    return bool(len(values) > 2 and values[-1] - values[0] == len(values) - 1 and (np.diff(values) == 1).all())


def _is_named_label(name: str, values: Floats) -> bool:
    if not any(pattern.fullmatch(name) for pattern in (_TIME, _ID, _PERHAPS_AN_ID)):
        return False
    present = values[~np.isnan(values)]
    if _TIME.fullmatch(name) and epoch_unit(present) is not None:
        return True
    if not len(present) or (present != np.round(present)).any():
        return False
    if _ID.fullmatch(name):
        return True
    distinct = np.unique(present)
    is_numbering = len(distinct) == len(present) and np.median(np.diff(distinct, prepend=distinct[0])) <= 1
    return bool(_PERHAPS_AN_ID.fullmatch(name) and (len(distinct) == 1 or is_numbering))


def _describes_stations(values: Floats, groups: Ints) -> bool:
    """Whether a column of a long table has one value for each station, as its number or its latitude does."""
    if not len(groups) or np.isnan(values).all():
        return False
    last = np.empty(groups.max() + 1)
    last[groups] = values
    return len(values) > len(last) and np.array_equal(values, last[groups], equal_nan=True)
