"""Columns of numbers that are no readings: forgotten keys, row numbers, and facts about each station."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.numbers import epoch_unit
from pdrpca._calendar.stamps import likeliest_times
from pdrpca._warnings import warn

_THROUGHOUT = 0.5
"""The share of rows that must repeat a time before that alone is worth a warning."""
_OFTEN = 0.05
"""The same, when a column explains the repeats. A repeated autumn hour or a resent batch stays below it."""
_UNEXPLAINED = 0.1
"""The share of the repeats that a key may leave, since a station can have repeats of its own."""
_FEWEST_ROWS = 6
"""For each value of a key. Row numbers and readings tell rows apart too, but only by being nearly all distinct."""
_MOST_KEYS = 3

_ID = re.compile(r"(?i:(.*[\W_])?(id|pk|rowid|index))|.*[a-z]I[dD]|Unnamed: \d+")
_TIME = re.compile(r"(?i).*(time|date|epoch|stamp).*|(.*[\W_])?(ts|t|at)")
_TIME_OF_DAY = re.compile(r"(?i)(time|hour|hr|minute|min)s?([\W_].*)?|\d\d?:\d\d(:\d\d)?")


def likely_keys(
    times: pd.Index,
    groups: Ints | None,
    by: Sequence[Hashable],
    candidates: Iterable[pd.Index],
    readings: Iterable[pd.Index],
) -> list[int]:
    """Warn if the times repeat throughout, and give the positions of the candidates that tell the rows apart.

    `readings` are the columns that cannot be keys. Rows that are repeated whole, as by a bad join, need no warning.
    """
    if (groups is None and times.is_unique) or not likeliest_times([times]):
        return []
    codes, distinct = times.factorize()
    is_timed = codes >= 0
    cells = (codes if groups is None else groups * len(distinct) + codes)[is_timed].astype(np.int64)
    repeated = _repeated_share(cells)
    if repeated < _OFTEN:
        return []
    columns = list(candidates)
    chosen = _separating(cells, repeated, [column[is_timed] for column in columns])
    if chosen:
        warn(_advice(repeated, by, [columns[number] for number in chosen]))
    elif repeated > _THROUGHOUT and _differ(cells, [column[is_timed] for column in [*columns, *readings]]):
        warn(
            f"The times repeat throughout: {repeated:.0%} of the rows share theirs, and are modelled as one series. "
            "If they are several stations, pass the whole table, and name the column that tells them apart with by=."
        )
    return chosen


def is_row_label(name: Hashable, values: Floats) -> bool:
    """Whether a column numbers the rows or stamps them. A name alone is not enough: ID is also Idaho."""
    if not isinstance(name, str) or not len(values):
        return False
    if _TIME.fullmatch(name) and epoch_unit(values) is not None:
        return True
    if not _ID.fullmatch(name) or not _is_whole(values):
        return False
    distinct = np.unique(values)
    counts_rows = len(distinct) == len(values) and np.median(np.diff(distinct, prepend=distinct[0])) <= 1
    return bool(len(distinct) == 1 or counts_rows or (np.diff(values) > 0).all())


def describes_stations(values: Floats, groups: Ints) -> bool:
    """Whether a column of a long table has one value for each station, as its number or its latitude does."""
    last = np.empty(groups.max() + 1)
    last[groups] = values
    return bool(len(values) > len(last) and (values == last[groups]).all())


def _is_whole(values: Floats) -> bool:
    return bool((np.isfinite(values) & (values == np.round(values))).all())


def _repeated_share(cells: Ints) -> float:
    return float(pd.Index(cells).duplicated(keep=False).mean()) if len(cells) else 0.0


def _differ(cells: Ints, columns: Sequence[pd.Index]) -> bool:
    """Whether most rows of the same time hold different values. Unknown counts as different."""
    return not columns or _repeated_share(_joined(cells, columns)) < _THROUGHOUT


def _joined(cells: Ints, columns: Sequence[pd.Index]) -> Ints:
    for column in columns:
        codes, distinct = _codes(column)
        cells = pd.factorize(cells * distinct + codes)[0].astype(np.int64)
    return cells


def _codes(column: pd.Index) -> tuple[Ints, int]:
    try:
        codes, distinct = column.factorize(use_na_sentinel=False)
    except TypeError:  # Lists and dicts cannot be keys.
        return np.zeros(len(column), np.int64), 1
    return codes, len(distinct)


def _separating(cells: Ints, repeated: float, columns: Sequence[pd.Index]) -> list[int]:
    """The fewest columns that explain the repeats, or none."""
    most_at_once = np.unique(cells, return_counts=True)[1].max()
    sizes = {number: _codes(column)[1] for number, column in enumerate(columns)}
    # Counts are whole numbers too, but take many more values than there are rows at one time.
    limits = [2 * most_at_once if column.dtype.kind in "fiu" else len(cells) for column in columns]
    keys = [number for number, size in sizes.items() if 1 < size <= min(limits[number], len(cells) / _FEWEST_ROWS)]
    keys.sort(key=lambda number: (sizes[number], columns[number].dtype.kind in "fiu"))
    chosen: list[int] = []
    while keys and len(chosen) < _MOST_KEYS:
        best = max(keys, key=lambda number: round(len(np.unique(_joined(cells, [columns[number]]))) / len(cells), 2))
        keys.remove(best)
        chosen.append(best)
        cells = _joined(cells, [columns[best]])
        if _repeated_share(cells) <= _UNEXPLAINED * repeated:
            return sorted(chosen)
    return []


def _advice(repeated: float, by: Sequence[Hashable], keys: Sequence[pd.Index]) -> str:
    names = [*by, *(key.name for key in keys)]
    said = f"The times repeat throughout: {repeated:.0%} of the rows share theirs, and are modelled as one series. "
    clocks = [key.name for key in keys if _TIME_OF_DAY.fullmatch(str(key.name)) or _TIME_OF_DAY.fullmatch(str(key[0]))]
    if clocks:
        said += f"If {clocks[0]!r} is the time of day, add it to the dates with pd.to_timedelta. Otherwise, pass"
    else:
        said += "To model each station on its own, pass"
    return f"{said} by={(names[0] if len(names) == 1 else names)!r}."
