"""Times of day that are kept apart from their dates: in a column of their own, or across the columns."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats, Ints
from pdrpca._diagnosis.wording import Misread, code_for, words_of
from pdrpca._warnings import warn

_CLOCK = re.compile(r"(?i)(\d\d?):([0-5]\d)(:[0-5]\d(?:\.\d+)?)?( ?[ap]m)?( ?(?:-|\u2013|to) ?\d\d?:\d\d.*)?")
_CLOCK_IN_A_NAME = re.compile(r"(?<![\d:])(\d\d?)[:h]([0-5]\d)(?!\d)")
_NUMBERED = re.compile(r"(\D*)(\d{1,4})(\D*)")
_HOURS = frozenset({"hour", "hours", "hr", "h", "hh", "he", "time", "hhmm", "stunde", "heure", "hora", "ora", "uur"})
_MINUTES = frozenset({"minute", "minutes", "min", "mi"})
_INTERVALS = frozenset({"interval", "period", "slot", "sp", "halfhour", "quarter"})
_QUALIFIERS = frozenset(
    {"of", "day", "end", "ending", "start", "starting", "beginning", "local", "utc", "half", "no", "id"}
    | {"delivery", "settlement", "trading", "opr"}
)
_MINUTES_A_DAY = 1440
_STEPS_A_DAY = (24, 48, 96, 144, 288)
_LONGEST_DAY = 25 / 24
"""On the day that the clocks go back."""
_FEWEST_ROWS_A_DATE = 6
_FEWEST_CLOCKS = 6
_SMOOTH = 0.5
"""In time, neighbours differ by less than this share of what readings half a day apart do."""
_SAMPLE = 50


def refuse_dates_without_times(
    data: Any, dates: pd.Index, cells: Ints, candidates: Sequence[pd.Index], readings: Sequence[pd.Index]
) -> None:
    """`cells` numbers each station's dates, which repeat. `data` is the table, or None for xarray."""
    cells, n_dates = pd.factorize(cells)[0], len(np.unique(cells))
    numbers = [own for own in (*candidates, *readings) if own.dtype.kind in "fiu"]
    per_date = _rows_a_date(cells, max(numbers, key=lambda own: own.nunique())) if numbers else None
    terms: dict[Hashable, str | None] = {}
    for column in sorted(candidates, key=lambda own: -_count_distinct(own)):
        term = _as_timedelta(column, code_for(data, column.name), len(cells) / n_dates, per_date, bool(terms))
        finer = pd.factorize(cells * len(cells) + column.factorize(use_na_sentinel=False)[0])[0] if term else cells
        if finer.max() + 1 > _LONGEST_DAY * (cells.max() + 1):
            cells, terms[column.name] = finer, term
    table = "data.reset_index()" if data is not None and data.index.nlevels > 1 else "data"
    start = f"pd.to_datetime({code_for(data, dates.name)})"
    if terms:
        raise Misread(
            f"The times repeat throughout, since the time of day is kept apart, in {' and '.join(map(repr, terms))}. "
            f"To model each time of day on its own, name it in by=. Otherwise join the two: "
            f"{table}.set_axis({' + '.join([start, *map(str, terms.values())])})."
        )
    if per_date and data is not None:
        step = _MINUTES_A_DAY // per_date
        raise Misread(
            f"The dates have lost their time of day: each has {per_date} rows, which run through the day. Read the "
            f"times as well. If no row is absent, count them: {table}.set_axis({start} + "
            f"pd.to_timedelta(data.groupby({start}).cumcount().to_numpy() * {step}, unit='min'))."
        )


def is_time_of_day(column: pd.Index) -> bool:
    return _as_timedelta(column, "", len(column), None, False) is not None


def warn_of_a_row_a_day(data: Any, dates: pd.Index, labels: pd.Index, values: Floats) -> None:
    """`values` is column x row. Each column would be a daily series, which knows nothing of the hours beside it."""
    found = _columns_of_a_day(labels.tolist(), values)
    if found is None:
        return
    first, minutes = found
    ends = labels[[first, first + len(minutes) - 1]].tolist()
    offsets = f"[*range({minutes.start}, {minutes.stop}, {minutes.step})] * len(data)"
    warn(
        f"There is a row for each day and a column for each time of day, from {ends[0]!r} to {ends[1]!r}, so no "
        f"column learns from the hours beside it. Stack them: pd.Series(data.loc[:, {ends[0]!r}:{ends[1]!r}]"
        f".to_numpy().ravel(), pd.DatetimeIndex({code_for(data, dates.name)}).repeat({len(minutes)}) + "
        f"pd.to_timedelta({offsets}, unit='min'))."
    )


def warn_of_a_level_of_hours(data: Any, dates: pd.Index, keys: pd.Index) -> None:
    """The levels beside the dates tell stations apart, and a time of day is no station."""
    for level in map(keys.get_level_values, range(keys.nlevels)):
        term = _as_timedelta(level, code_for(data, level.name), len(level), None, False)
        if term and level.name is not None and level.nunique() >= _FEWEST_CLOCKS:
            warn(
                f"{level.name!r} is the time of day, and each of its values is modelled as a station of its own. "
                f"If that is meant, name it in by=. Otherwise join the two: "
                f"data.reset_index().set_axis(pd.to_datetime({code_for(data, dates.name)}) + {term})."
            )
            return


def _count_distinct(column: pd.Index) -> int:
    try:
        return int(column.nunique())
    except TypeError:  # Lists and dicts.
        return 0


def _as_timedelta(column: pd.Index, code: str, rows_a_date: float, per_date: int | None, is_second: bool) -> str | None:
    """The code for a time of day as a duration, or None if the column is none.

    `per_date` is the length of a day that the readings show. `is_second` is whether the hours are known already.
    """
    count = _count_distinct(column)
    # A few samples a day, each at its own time, are replicates.
    recurs = count <= 2 * rows_a_date
    if count < 2 or not (recurs or rows_a_date >= _FEWEST_ROWS_A_DATE):
        return None
    distinct = column.dropna().unique()
    if column.dtype.kind == "m":
        return code if recurs and distinct.max() <= pd.Timedelta(days=1) else None
    if column.dtype.kind not in "fiu":
        return _text_as_timedelta(distinct[:: max(count // _SAMPLE, 1)], code)
    words = set(words_of(column.name))
    words = words if words <= _HOURS | _MINUTES | _INTERVALS | _QUALIFIERS else set()
    is_shown = per_date is not None and per_date <= count <= _LONGEST_DAY * per_date
    if not recurs or not (is_shown or words - _QUALIFIERS):
        return None
    return _number_as_timedelta(np.sort(distinct.to_numpy(float)), code, words, is_second)


def _text_as_timedelta(labels: pd.Index, code: str) -> str | None:
    clocks = [match for label in labels if (match := _CLOCK.fullmatch(str(label).strip()))]
    if len(clocks) < 0.9 * len(labels):
        return None
    if any(clock[4] for clock in clocks):
        return f"pd.to_timedelta(pd.DatetimeIndex(pd.to_datetime({code}, format='mixed')).strftime('%H:%M:%S'))"
    if all(clock[3] and not clock[5] for clock in clocks):
        return f"pd.to_timedelta({code}.astype(str))"
    return rf"pd.to_timedelta({code}.str.extract(r'(\d+:\d\d)', expand=False) + ':00')"


def _number_as_timedelta(numbers: Floats, code: str, words: set[str], is_second: bool) -> str | None:
    low, high, count = numbers[0], numbers[-1], len(numbers)
    is_counting = low in (0, 1) and (np.diff(numbers) == 1).all()
    from_zero = f"({code} - 1)" if low == 1 else code
    steps = next((steps for steps in _STEPS_A_DAY if steps <= count <= _LONGEST_DAY * steps), None)
    if low < 0:
        return None
    if words & _MINUTES and high <= _MINUTES_A_DAY:
        return f"pd.to_timedelta({code}, unit='min')"
    if is_counting and steps:
        return f"pd.to_timedelta({from_zero} * {_MINUTES_A_DAY // steps}, unit='min')"
    if is_counting and is_second and 60 % count == 0:
        return f"pd.to_timedelta({from_zero} * {60 // count}, unit='min')"
    if not steps and not words & _HOURS:
        return None
    if high <= 24:
        return f"pd.to_timedelta(({code} * {86400 if high <= 1 else 3600}).round(), unit='s')"
    if high <= 2400 and (numbers % 100 < 60).all():
        return f"pd.to_timedelta({code} // 100 * 60 + {code} % 100, unit='min')"
    return f"pd.to_timedelta({code}, unit={'min' if high <= _MINUTES_A_DAY else 's'!r})" if high <= 86400 else None


def _rows_a_date(cells: Ints, readings: pd.Index) -> int | None:
    """How many rows most dates have, if the readings run through them as through a day."""
    counts = np.bincount(cells)
    usual = int(np.median(counts))
    if usual not in _STEPS_A_DAY:
        return None
    order = np.argsort(cells, kind="stable")
    rows = order[counts[cells[order]] == usual]
    return usual if _runs_through_the_day(readings.to_numpy(float, na_value=np.nan)[rows].reshape(-1, usual)) else None


def _runs_through_the_day(table: Floats) -> bool:
    """`table` is day x step. Stations may be alike in their order too, but the last does not lead on to the first."""

    def typical(differences: Floats) -> float:
        known = np.abs(differences[np.isfinite(differences)])
        return float(np.median(known)) if len(known) else np.nan

    with np.errstate(invalid="ignore", over="ignore"):
        far = typical(table - np.roll(table, table.shape[1] // 2, axis=1))
        return max(typical(np.diff(table)), typical(table[1:, 0] - table[:-1, -1])) < _SMOOTH * far


def _columns_of_a_day(labels: Sequence[Hashable], values: Floats) -> tuple[int, range] | None:
    """The position of the first of them, and the minute of the day of each."""
    if not _FEWEST_CLOCKS <= len(labels) <= 2 * _STEPS_A_DAY[-1]:
        return None
    clocks = {i: match for i, label in enumerate(labels) if (match := _CLOCK_IN_A_NAME.search(str(label)))}
    if len(clocks) >= _FEWEST_CLOCKS and max(clocks) - min(clocks) < len(clocks):
        minutes = [60 * int(clock[1]) + int(clock[2]) for clock in clocks.values()]
        step = int(np.median(np.diff(minutes)))
        start = 0 if step * len(clocks) == _MINUTES_A_DAY else minutes[0]
        return (min(clocks), range(start, start + step * len(clocks), step)) if step > 0 else None
    numbered = {i: match for i, label in enumerate(labels) if (match := _NUMBERED.fullmatch(str(label)))}
    patterns = [(match[1], match[3]) for match in numbered.values()]
    pattern = max(patterns, key=patterns.count, default=("", ""))
    places = [i for i, match in numbered.items() if (match[1], match[3]) == pattern]
    steps = next((steps for steps in _STEPS_A_DAY if steps <= len(places) <= _LONGEST_DAY * steps), None)
    if steps is None or places[steps - 1] - places[0] >= steps:
        return None
    is_named = bool(set(words_of(" ".join(pattern))) & (_HOURS | _INTERVALS) - {"h", "hh", "sp", "slot"})
    if is_named or _runs_through_the_day(values[places[:steps]].T):
        return places[0], range(0, _MINUTES_A_DAY, _MINUTES_A_DAY // steps)
    return None
