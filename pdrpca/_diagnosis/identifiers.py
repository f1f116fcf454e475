"""Columns of numbers that are no readings: ids, row numbers, the calendar, and facts about each station.

A column is judged by its values first. Its name counts only by whole words, and only where the values allow.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.numbers import epoch_unit
from pdrpca._diagnosis.calendar_columns import CalendarColumns
from pdrpca._diagnosis.wording import TIME_WORDS, words_of

_IDS = frozenset({"id", "pk", "rowid", "ean", "gtin", "mpan", "mprn", "imei", "iccid"})
_PERHAPS_IDS = frozenset({"index", "key", "no", "nr", "num", "number", "serial", "record", "account", "unnamed"})
"""These also name readings, such as a price index or nitric oxide."""
_CODES = frozenset({"code", "zip", "postcode", "phone", "version"})
_STAMPS = frozenset({"timestamp", "stamp", "epoch", "ts", "at"})
_REGION_CODE = re.compile(r"[A-Za-z]{2}")
# A table of id and ts, or of id and kW, holds no regions.
_FEWEST_REGIONS = 3
_EXACT_FLOATS = 2.0**53
# A meter's number has at least six digits, and changes only when the meter does.
_LEAST_SERIAL, _MOST_SERIALS = 1e5, 3
_LEAST_ROWS_A_SERIAL = 10
_NEARLY_ALL = 0.9


def are_labels(
    names: Sequence[Hashable], columns: Sequence[Floats], are_integers: Sequence[bool], times: pd.Index, by: Ints | None
) -> Bools:
    """Which columns are no readings. `are_integers` is by dtype, and `by` numbers the stations that option gives."""
    is_region = [isinstance(name, str) and bool(_REGION_CODE.fullmatch(name)) for name in names]
    # Among codes of two letters, ID is Idaho or Indonesia.
    are_regions = sum(is_region) >= _FEWEST_REGIONS and sum(is_region) > len(names) / 2
    calendar = CalendarColumns(times)
    found = calendar.which(columns)
    for number, (name, values) in enumerate(zip(names, columns, strict=True)):
        words = [] if are_regions and is_region[number] else words_of(name)
        found[number] |= (
            _counts_rows(values)
            or (are_integers[number] and _is_too_long(values))
            or _is_serial(values)
            or _is_named_stamp(words, values, calendar)
            or calendar.is_named_field(words, values)
            or _is_named_id(words, values)
            or (by is not None and describes_stations(values, by))
        )
    return found


def names_a_label(name: Hashable) -> bool:
    """For text, which is not modelled anyway."""
    words = words_of(name)
    is_field = len(words) == 1 and words[0] in ("year", "month", "week", "day", "hour", "minute")
    return is_field or (bool(words) and words[-1] in _IDS | _PERHAPS_IDS | _CODES)


def describes_stations(values: Floats, groups: Ints) -> bool:
    """Whether a column of a long table has one value for each station, as its number or its latitude does."""
    if not len(groups) or np.isnan(values).all():
        return False
    last = np.empty(groups.max() + 1)
    last[groups] = values
    return len(values) > len(last) and np.array_equal(values, last[groups], equal_nan=True)


def _counts_rows(values: Floats) -> bool:
    return bool(len(values) > 2 and values[-1] - values[0] == len(values) - 1 and (np.diff(values) == 1).all())


def _is_too_long(integers: Floats) -> bool:
    """No instrument gives 16 digits, and no float could give them back."""
    return bool(np.count_nonzero(np.abs(integers) >= _EXACT_FLOATS) > len(integers) / 2)


def _is_serial(values: Floats) -> bool:
    if not _LEAST_SERIAL <= np.fmin.reduce(values, initial=np.inf) < _EXACT_FLOATS:
        return False
    distinct = np.unique(_whole(values))
    is_round = (distinct % 100 == 0).all()
    return bool(not is_round and len(distinct) <= min(_MOST_SERIALS, len(values) / _LEAST_ROWS_A_SERIAL))


def _is_named_stamp(words: Sequence[str], values: Floats, calendar: CalendarColumns) -> bool:
    """Epoch numbers that are not the rows' own times, such as when each was last changed."""
    if not {*words} & (TIME_WORDS | _STAMPS | {"t"}) or epoch_unit(values[~np.isnan(values)]) is None:
        return False
    moves = calendar.moves_of(values)
    return (words[-1] in _STAMPS and len(_whole(values)) > 0) or bool(np.sum(moves > 0) >= _NEARLY_ALL * len(moves))


def _is_named_id(words: Sequence[str], values: Floats) -> bool:
    is_sure = bool(words) and (words[-1] in _IDS or (len(words) > 1 and words[-1] == "code"))
    if not words or not (is_sure or words[-1] in _PERHAPS_IDS) or not len(present := _whole(values)):
        return False
    distinct = np.unique(present)
    is_numbering = len(distinct) == len(present) and np.median(np.diff(distinct, prepend=distinct[0])) <= 1
    return bool(is_sure or len(distinct) == 1 or is_numbering)


def _whole(values: Floats) -> Floats:
    """Those that are present, if they are all whole numbers; otherwise none."""
    present: Floats = values[~np.isnan(values)]
    return present if np.isfinite(present).all() and (present == np.round(present)).all() else present[:0]
