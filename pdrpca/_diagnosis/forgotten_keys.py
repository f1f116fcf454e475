"""Noticing that several stations are stacked in one table, and which columns `by` should have named."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Ints
from pdrpca._calendar.stamps import Stamps, read_stamps
from pdrpca._calendar.steps import infer_grid
from pdrpca._diagnosis.time_of_day import is_time_of_day, refuse_dates_without_times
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
_TURNOVER = 2
"""Stations come and go, so a key may have this many times as many values as there are rows at one time."""
_LEAST_DENSITY = 0.1
"""Times that fill less of their grid may be those of stations that report a few seconds apart."""


def likely_keys(
    data: Any,
    times: pd.Index,
    groups: Ints | None,
    by: Sequence[Hashable],
    candidates: Iterable[pd.Index],
    readings: Iterable[pd.Index],
) -> list[int]:
    """Warn if the times repeat throughout, and give the positions of the candidates that tell the rows apart.

    `data` is the table, or None for xarray. `readings` are the columns that cannot be keys.
    Rows that are repeated whole, as by a bad join, need no warning.
    """
    if isinstance(times, pd.DatetimeIndex) and _are_even(times.asi8):
        return []
    stamps = _stamps(times)
    if stamps is None:
        return [] if groups is None and times.is_unique else keys_of_counted_rows(times, groups, by, list(candidates))
    groups = None if groups is None else groups[stamps.timed]
    cells, is_dense = _cells(stamps, groups)
    repeated = _repeated_share(cells)
    if repeated < _OFTEN and is_dense:
        return []
    columns = [column[stamps.timed] for column in candidates]
    readings = [column[stamps.timed] for column in readings]
    if repeated > _THROUGHOUT and stamps.kind == "dates":
        refuse_dates_without_times(data, times, cells, columns, readings)
    chosen = _separating(cells, repeated, columns) if repeated >= _OFTEN else []
    if not chosen and not is_dense:
        chosen, repeated = _staggering(stamps, groups, columns) or ([], repeated)
    if chosen:
        warn(_advice(repeated, by, [columns[number] for number in chosen]))
    elif repeated > _THROUGHOUT and _differ(cells, [*columns, *readings]):
        warn(
            f"{_finding(repeated)} If they are several stations, pass the whole table, and name the column that "
            "tells them apart with by=."
        )
    return chosen


def _are_even(ticks: Ints) -> bool:
    """Most series are, and then nothing repeats."""
    return bool(len(ticks) > 1 and ticks[1] != ticks[0] and (np.diff(ticks) == np.diff(ticks[:2])).all())


def _stamps(times: pd.Index) -> Stamps | None:
    try:
        return read_stamps(times)
    except ValueError:
        return None


def keys_of_counted_rows(
    times: pd.Index, groups: Ints | None, by: Sequence[Hashable], columns: Sequence[pd.Index]
) -> list[int]:
    """Where rows are counted, labels may repeat for many reasons, so only a key that explains it earns a warning."""
    cells = _joined(np.zeros(len(times), np.int64) if groups is None else groups, [times])
    repeated = _repeated_share(cells)
    chosen = _separating(cells, repeated, columns) if repeated > _THROUGHOUT else []
    if chosen and not any(is_time_of_day(columns[number]) for number in chosen):
        warn(_advice(repeated, by, [columns[number] for number in chosen]))
    return chosen


def _cells(stamps: Stamps, groups: Ints | None) -> tuple[Ints, bool]:
    """A number for each station's slot, and whether the times fill a fair share of a grid.

    Hosts seldom report in the same second, so it is the slots that repeat, and not the times.
    """
    slots = _slots(stamps, groups)
    is_dense = slots is not None and np.ptp(slots) * _LEAST_DENSITY < len(slots)
    codes = pd.Index(stamps.elapsed if slots is None else slots)
    return (codes.to_numpy() if groups is None else _joined(groups, [codes])), bool(is_dense)


def _slots(stamps: Stamps, groups: Ints | None) -> Ints | None:
    try:
        return infer_grid(stamps, "local", groups).slots(stamps.wall)
    except ValueError:
        return None


def _staggering(stamps: Stamps, groups: Ints | None, columns: Sequence[pd.Index]) -> tuple[list[int], float] | None:
    """A column whose stations each keep a grid, where together they keep none; and the share of shared slots."""
    known = np.zeros(len(stamps.wall), np.int64) if groups is None else groups
    for number, column in enumerate(columns):
        if 1 < _codes(column)[1] <= len(known) / _FEWEST_ROWS:
            slots = _slots(stamps, _joined(known, [column]))
            cells = known[:0] if slots is None else _joined(known, [pd.Index(slots)])
            repeated = _repeated_share(cells)
            if repeated > _THROUGHOUT and _separating(cells, repeated, [column]):
                return [number], repeated
    return None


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
    limits = [_TURNOVER * most_at_once if column.dtype.kind in "fiu" else len(cells) for column in columns]
    keys = [number for number, size in sizes.items() if 1 < size <= min(limits[number], len(cells) / _FEWEST_ROWS)]
    keys.sort(key=lambda number: (sizes[number], columns[number].dtype.kind in "fiu"))
    chosen: list[int] = []
    while keys and len(chosen) < _MOST_KEYS:
        best = max(keys, key=lambda number: _percent_distinct(_joined(cells, [columns[number]])))
        keys.remove(best)
        chosen.append(best)
        cells = _joined(cells, [columns[best]])
        if _repeated_share(cells) <= _UNEXPLAINED * repeated:
            return sorted(chosen)
    return []


def _percent_distinct(cells: Ints) -> int:
    """Rounded, so that of columns that do about as well the one with the fewest values wins."""
    return round(100 * len(np.unique(cells)) / len(cells))


def _advice(repeated: float, by: Sequence[Hashable], keys: Sequence[pd.Index]) -> str:
    names = [*by, *(key.name for key in keys)]
    return (
        f"{_finding(repeated)} To model each station on its own, pass by={(names[0] if len(names) == 1 else names)!r}."
    )


def _finding(repeated: float) -> str:
    return f"The times repeat throughout: {repeated:.0%} of the rows share theirs, and are modelled as one series."
