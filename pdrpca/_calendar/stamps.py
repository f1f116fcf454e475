"""Reading the times out of any kind of index."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.calendars import EPOCH_YEAR, MONTHS_A_YEAR, Calendar
from pdrpca._calendar.formats import unread
from pdrpca._spans import SECOND

_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d?(:\d\d(:\d\d([.,]\d+)?)?)?)?)?")
_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)$")
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_WEEKDAY = r"(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}"
_DATE = rf"({_WEEKDAY},? )?(\d{{1,4}}[-/. ](\d{{1,2}}|[A-Za-z]{{3,9}})[-/. ]\d{{1,4}}|{_MONTH}\.? \d\d?,? \d{{4}})"
_DATE_LIKE = re.compile(rf"{_DATE}.*")
_DATE_AND_TIME = re.compile(rf"{_DATE}([T ]\d\d?:[\d:.]+( ?[AP]M)?)?")
_SAMPLE = 20
"""The number of labels that show what a column holds."""
# Whole numbers that are sparser than this are codes, and count no steps.
_MOST_STEPS_A_NUMBER = 10
_MICROSECOND = 1000
# Ticks of a nanosecond reach only 292 years, so they are kept for steps shorter than this.
_FINE_STEP = 1000 * _MICROSECOND


@dataclass(frozen=True, eq=False)
class Stamps:
    """The times of the rows that have one."""

    kind: Literal["dates", "durations", "numbers"]
    calendar: Calendar
    timed: Bools
    wall: Ints
    """Ticks on the local clock."""
    elapsed: Ints
    """Ticks in UTC; `wall` itself if the index has no zone."""
    zone: Any = None

    def __getitem__(self, rows: Ints) -> Stamps:
        timed = self.timed[rows]
        positions = self._positions[rows[timed]]
        return replace(self, timed=timed, wall=self.wall[positions], elapsed=self.elapsed[positions])

    @cached_property
    def _positions(self) -> Ints:
        """Of each row's ticks."""
        return np.cumsum(self.timed, dtype=np.int64) - 1

    def on(self, clock: str) -> Ints:
        return self.wall if clock == "local" else self.elapsed


def likeliest_times(candidates: Sequence[pd.Index], surely: bool = False) -> list[int]:
    """The positions of the candidates that have the best claim to hold times. `surely` ignores mere look-alikes."""
    claims = [_claim(labels) for labels in candidates]
    best = max([*claims, _Claim.DURATIONS if surely else _Claim.LOOK_ALIKE])
    return [number for number, claim in enumerate(claims) if claim == best]


def looks_like_time(label: object, whole: bool = False) -> bool:
    """Unless `whole`, text need only start like a date."""
    if not isinstance(label, str):
        return hasattr(label, "year") and not pd.isna(label)
    text = _OFFSET.sub("", label.strip())
    return bool(_ISO.fullmatch(text) or (_DATE_AND_TIME if whole else _DATE_LIKE).fullmatch(text))


class _Claim(IntEnum):
    NONE = 0
    LOOK_ALIKE = 1
    """Text that starts like a date and cannot be read: 03/04/2024, but also 10.0.0.1."""
    DURATIONS = 2
    TEXT = 3
    DATES = 4


def _claim(labels: pd.Index) -> _Claim:
    if labels.dtype.kind in "mM":
        return _Claim.DATES if labels.dtype.kind == "M" else _Claim.DURATIONS
    if labels.dtype.kind in "fiubc" or labels.nlevels > 1:
        return _Claim.NONE
    sample = labels[:: max(len(labels) // _SAMPLE, 1)].dropna()
    sample = sample if len(sample) else labels.dropna()[:_SAMPLE]
    try:
        stamps = read_stamps(sample)
    except ValueError:
        return _Claim.LOOK_ALIKE
    if stamps is None:
        return _Claim.NONE
    if stamps.kind == "durations":
        return _Claim.DURATIONS
    return _Claim.TEXT if isinstance(sample[0], str) else _Claim.DATES


def read_stamps(index: pd.Index, tick: int | None = None) -> Stamps | None:
    """None if the index does not hold times. `tick` is in nanoseconds, and by default as fine as the index needs."""
    if isinstance(index, pd.MultiIndex):
        return None
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "Mm":
        index = pd.Index(index.astype(object).where(index.notna(), None).tolist())
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.IntervalIndex):
        index = index.left
    if isinstance(index, pd.DatetimeIndex):
        return _from_pandas(index.tz_localize(None), index if index.tz else None, tick, index.tz)
    if isinstance(index, pd.TimedeltaIndex):
        return _from_pandas(index, None, tick)
    if index.dtype.kind not in "OUT":
        return None
    labels = pd.Series(np.asarray(index, object), dtype=object)
    labels = labels.mask(labels.map(lambda label: isinstance(label, str) and not label.strip()))
    present = labels.dropna()
    if present.empty:
        return None
    if hasattr(present.iloc[0], "calendar"):
        return _from_cftime(present.tolist(), labels.notna().to_numpy())
    kind = pd.api.types.infer_dtype(present)
    if kind == "string":
        return _from_text(labels, tick)
    if kind == "timedelta":
        return _from_pandas(pd.TimedeltaIndex(labels), None, tick)
    if kind in ("date", "datetime", "datetime64"):
        return _from_text(labels.map(str, na_action="ignore").astype(object), tick)
    return None


def counted_stamps(index: pd.Index, groups: Ints | None) -> Stamps:
    """For an index without times: its own whole numbers if they count the rows, or else the rows' positions."""
    rows = pd.Series(np.zeros(len(index)))
    ticks = rows.groupby(rows if groups is None else groups).cumcount().to_numpy(np.int64)
    if index.dtype.kind in "iu" and len(index) > 1 and not index.hasnans:
        numbers = index.to_numpy(np.int64)
        gaps = np.diff(np.unique(numbers))
        counts_rows = (groups is not None or index.is_unique) and len(gaps) > 0
        if counts_rows and not (gaps % gaps.min()).any() and gaps.mean() < _MOST_STEPS_A_NUMBER * gaps.min():
            ticks = numbers
    return Stamps("numbers", Calendar(), np.ones(len(index), bool), ticks, ticks)


def _from_pandas(wall: pd.Index, aware: pd.Index | None, tick: int | None, zone: Any = None) -> Stamps:
    timed = np.asarray(wall.notna())
    wall = wall if timed.all() else wall[timed]
    tick = tick or _tick_for(wall)
    unit = "ns" if tick == 1 else "us"
    ticks = wall.as_unit(unit).asi8.copy()
    elapsed = ticks if aware is None else aware[timed].as_unit(unit).asi8
    kind: Literal["dates", "durations"] = "dates" if isinstance(wall, pd.DatetimeIndex) else "durations"
    return Stamps(kind, Calendar(tick=tick), timed, ticks, elapsed, zone)


def _tick_for(times: pd.Index) -> int:
    if times.unit != "ns" or not (times.asi8 % _MICROSECOND).any():
        return _MICROSECOND
    gaps = np.diff(np.unique(times.asi8))
    return 1 if len(gaps) and np.median(gaps) < _FINE_STEP else _MICROSECOND


def _from_text(labels: pd.Series, tick: int | None) -> Stamps | None:
    text = labels.str.strip()
    wall = text.str.replace(_OFFSET, lambda match: match[1] or "", regex=True)
    present = wall.dropna()
    is_iso = present.str.fullmatch(_ISO).astype(bool)
    if not is_iso.any() and not _DATE_LIKE.fullmatch(present.iloc[0]):
        return None
    if not is_iso.all():
        raise unread(labels[is_iso.idxmin()], text)
    parsed = pd.to_datetime(wall, format="ISO8601", errors="coerce")
    is_read = parsed[present.index].notna()
    if not is_read.all():
        raise unread(labels[is_read.idxmin()], text)
    zoned = (wall != text)[text.notna()]
    if not zoned.any():
        return _from_pandas(pd.DatetimeIndex(parsed), None, tick)
    if not zoned.all():
        raise ValueError(
            f"Some times have a UTC offset and some, such as {labels[zoned.idxmin()]!r}, do not. "
            "Give every time an offset, or none."
        )
    aware = pd.to_datetime(text.str.replace(r"\s*UTC$", "Z", regex=True), format="ISO8601", utc=True)
    return _from_pandas(pd.DatetimeIndex(parsed), pd.DatetimeIndex(aware), tick, "UTC")


def _from_cftime(dates: list[Any], timed: Bools) -> Stamps:
    fields = [
        (date.year, date.month, date.day, date.hour, date.minute, date.second, date.microsecond) for date in dates
    ]
    year, month, day, hour, minute, second, microsecond = np.array(fields, np.int64).T
    months = (year - EPOCH_YEAR) * MONTHS_A_YEAR + month - 1
    calendar = Calendar.of_cftime(dates[0].calendar, months)
    seconds = (hour * 60 + minute) * 60 + second
    ticks = calendar.midnight_of(months, day) + seconds * (SECOND // calendar.tick) + microsecond
    return Stamps("dates", calendar, timed, ticks, ticks)


def time_order(index: pd.Index, steps: Ints) -> Ints:
    """Numbers that sort the rows by time, also within a step or a repeated hour."""
    try:
        stamps = read_stamps(index)
    except ValueError:
        stamps = None
    order = steps.astype(np.int64)
    if stamps is not None:
        order[stamps.timed] = stamps.elapsed
    return order
