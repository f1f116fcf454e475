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

_CLOCK = re.compile(
    r"(?i)(\d\d?)(:[0-5]\d|(?= ?[ap]m))(:[0-5]\d(?:\.\d+)?)?( ?[ap]m)?( ?(?:-|\u2013|to) ?\d\d?:\d\d.*)?"
)
_CLOCK_IN_A_NAME = re.compile(r"(?<![\d:])(\d\d?)[:h]([0-5]\d)(?!\d)")
_NUMBER = re.compile(r"(?i)\d+( ?[ap]m)?")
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
    cells = by_date = np.unique(cells, return_inverse=True)[1]
    numbers = [own for own in (*candidates, *readings) if own.dtype.kind in "fiu"]
    values = max(numbers, key=_count_distinct).to_numpy(float, na_value=np.nan) if numbers else None
    terms: dict[str, str] = {}
    for column in sorted(candidates, key=_count_distinct, reverse=True):
        is_shown = values is not None and _orders_the_day(column, by_date, values)
        term = _as_timedelta(
            column, code_for(data, column.name), len(cells) / (by_date.max() + 1), is_shown, bool(terms)
        )
        finer = pd.factorize(cells * len(cells) + column.factorize(use_na_sentinel=False)[0])[0] if term else cells
        if term and finer.max() + 1 > _LONGEST_DAY * (cells.max() + 1):
            cells, terms["the index" if column.name is None else repr(column.name)] = finer, term
    table = "data.reset_index()" if data is not None and data.index.nlevels > 1 else "data"
    start = f"pd.to_datetime({code_for(data, dates.name)})"
    if terms:
        raise Misread(
            f"The times repeat throughout, since the time of day is kept apart, in {' and '.join(terms)}. "
            f"To model each time of day on its own, name it in by=. Otherwise join the two: "
            f"{table}.set_axis({' + '.join([start, *terms.values()])})."
        )
    count = f"data.groupby({start}).cumcount().to_numpy()"
    per_date = int(np.median(np.bincount(cells)))
    if per_date == 2 and isinstance(dates, pd.DatetimeIndex) and set(dates.hour.dropna()) == set(range(1, 13)):
        raise Misread(
            "The times are on a 12-hour clock and have lost their AM and PM, so each occurs twice. Read them with "
            f"%I and %p in the format. If the rows are in order and none is absent, count them: {table}.set_axis("
            f"{start} + pd.to_timedelta(12 * ({count} - (pd.DatetimeIndex({start}).hour == 12)), unit='h'))."
        )
    places = pd.Index(pd.Series(cells).groupby(cells).cumcount())
    if per_date in _STEPS_A_DAY and values is not None and _orders_the_day(places, cells, values):
        raise Misread(
            f"The dates have lost their time of day: each has {per_date} rows, which run through the day. Read the "
            f"times as well. If no row is absent, count them: {table}.set_axis({start} + "
            f"pd.to_timedelta({count} * {_MINUTES_A_DAY // per_date}, unit='min'))."
        )


def is_time_of_day(column: pd.Index) -> bool:
    return _as_timedelta(column, "", len(column)) is not None


def warn_of_a_row_a_day(data: Any, dates: pd.Index, labels: pd.Index, values: Floats) -> None:
    """`values` is column x row. Each column would be a daily series, which knows nothing of the hours beside it."""
    found = _columns_of_a_day(labels.tolist(), values)
    if found is None or not data.columns.is_unique:
        return
    first, minutes = found
    hours = labels[first : first + len(minutes)]
    places = data.columns.get_indexer(hours).tolist()
    columns = f"{places[0]}:{places[-1] + 1}" if places[-1] - places[0] < len(places) else places
    offsets = f"[*range({minutes.start}, {minutes.stop}, {minutes.step})] * len(data)"
    warn(
        f"There is a row for each day and a column for each time of day, from '{hours[0]}' to '{hours[-1]}', so no "
        f"column learns from the hours beside it. Stack them: pd.Series(data.iloc[:, {columns}].to_numpy().ravel(), "
        f"pd.DatetimeIndex({code_for(data, dates.name)}).repeat({len(minutes)}) + "
        f"pd.to_timedelta({offsets}, unit='min'))."
    )


def warn_of_a_level_of_hours(data: Any, dates: pd.Index, keys: pd.Index) -> None:
    """The levels beside the dates tell stations apart, and a time of day is no station."""
    for level in map(keys.get_level_values, range(keys.nlevels)):
        term = _as_timedelta(level, code_for(data, level.name), len(level))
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


def _as_timedelta(
    column: pd.Index, code: str, rows_a_date: float, is_shown: bool = False, is_second: bool = False
) -> str | None:
    """The code for a time of day as a duration, or None if the column is none.

    `is_shown` is whether the readings show it to be one. `is_second` is whether the hours are known already.
    """
    if isinstance(column, pd.CategoricalIndex):
        column, code = (
            column.astype(column.categories.dtype if not column.hasnans else object),
            f"{code}.astype(object)",
        )
        code += ".astype(float)" * (column.dtype.kind in "fiu")
    if isinstance(column, pd.DatetimeIndex):
        column, code = column - column.normalize(), _clock_of(code)
    count = _count_distinct(column)
    # A few samples a day, each at its own time, are replicates.
    recurs = count <= 2 * rows_a_date
    if count < 2 or not (recurs or rows_a_date >= _FEWEST_ROWS_A_DATE):
        return None
    distinct = column.dropna().unique()
    if column.dtype.kind == "m":
        return code if recurs and count >= _FEWEST_CLOCKS and distinct.max() <= pd.Timedelta(days=1) else None
    if column.dtype.kind not in "fiu" and (term := _text_as_timedelta(distinct[:: max(count // _SAMPLE, 1)], code)):
        return term
    words = set(words_of(column.name))
    words = words if words <= _HOURS | _MINUTES | _INTERVALS | _QUALIFIERS else set()
    if not recurs or not (is_shown or words - _QUALIFIERS or words == {"day"}):
        return None
    if column.dtype.kind not in "fiu":
        distinct, code = _numbers_in(distinct), rf"{code}.str.extract(r'(\d+)', expand=False).astype(float)"
    numbers = np.sort(distinct.to_numpy(float))
    return None if np.isnan(numbers).any() else _number_as_timedelta(numbers, code, words, is_second)


def _numbers_in(labels: pd.Index) -> pd.Index:
    """Of labels such as 'HE01'."""
    return labels.astype(str).str.extract(r"(\d+)", expand=False).astype(float)


def _clock_of(code: str) -> str:
    return f"pd.to_timedelta(pd.DatetimeIndex({code}).strftime('%H:%M:%S'))"


def _text_as_timedelta(labels: pd.Index, code: str) -> str | None:
    clocks = [match for label in labels if (match := _CLOCK.fullmatch(str(label).strip()))]
    if len(clocks) < 0.9 * len(labels):
        return None
    if any(clock[4] for clock in clocks):
        return _clock_of(f"pd.to_datetime('2000-01-01 ' + {code}, format='mixed')")
    if all(clock[3] and not clock[5] for clock in clocks):
        return f"pd.to_timedelta({code}.astype(str))"
    return rf"pd.to_timedelta({code}.str.extract(r'(\d+:\d\d)', expand=False) + ':00')"


def _number_as_timedelta(numbers: Floats, code: str, words: set[str], is_second: bool) -> str | None:
    low, high, count = numbers[0], numbers[-1], len(numbers)
    is_counting = low in (0, 1) and (np.diff(numbers) == 1).all()
    from_zero = f"({code} - 1)" if low == 1 else code
    steps = _steps_a_day(count)
    if low < 0:
        return None
    if words == {"day"}:  # Beside the first of each month.
        return f"pd.to_timedelta({from_zero}, unit='D')" if is_counting and 28 <= count <= 31 else None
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


def _steps_a_day(count: int) -> int | None:
    return next((steps for steps in _STEPS_A_DAY if steps <= count <= _LONGEST_DAY * steps), None)


def _orders_the_day(column: pd.Index, dates: Ints, values: Floats) -> bool:
    """Whether the column has a value for each step of a day, and the readings follow one another in that order."""
    steps = _steps_a_day(_count_distinct(column))
    if steps is None:
        return False
    places, labels = column.factorize()
    ranks = np.argsort(np.argsort(labels if labels.dtype.kind in "fiu" else _numbers_in(labels), kind="stable"))
    table = np.full((dates.max() + 1, len(labels)), np.nan)
    table[dates[places >= 0], ranks[places[places >= 0]]] = values[places >= 0]
    return _runs_through_the_day(table[:, :steps])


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
    patterns = [_NUMBER.sub("#", str(label)) for label in labels]
    pattern = max((own for own in patterns if "#" in own), key=patterns.count, default=None)
    places = [i for i, own in enumerate(patterns) if own == pattern]
    steps = _steps_a_day(len(places))
    if steps is None or places[steps - 1] - places[0] >= steps:
        return None
    is_named = bool(set(words_of(pattern)) & (_HOURS | _INTERVALS) - {"h", "hh", "sp", "slot"})
    if is_named or _runs_through_the_day(values[places[:steps]].T):
        return places[0], range(0, _MINUTES_A_DAY, _MINUTES_A_DAY // steps)
    return None
