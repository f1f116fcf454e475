"""The time axis of a plot: where each row lies on it, which rows are shown, and its ticks."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.ticker import FuncFormatter, Locator

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.stamps import Stamps

_EPOCH = "days since 1970-01-01"
_INCHES_A_TICK = 1.1
_MINUTES_A_DAY = 1440
_TICK_MINUTES = (1, 5, 15, 60, 180, 360, 720)
_TICK_DAYS = (1, 2, 5, 10, 15)
_TICK_MONTHS = (1, 2, 3, 6, *(12 * size * 10**power for power in range(4) for size in (1, 2, 5)))
_OFFSET = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)$")


@dataclass(frozen=True, eq=False)
class TimeAxis:
    index: pd.Index
    stamps: Stamps
    ax: Any = None
    """The user's own axes, on which pandas may have drawn."""

    @property
    def model_calendar(self) -> str | None:
        """The name of the calendar, if the labels are cftime's dates."""
        return getattr(self.index[self.stamps.timed.argmax()], "calendar", None)

    def positions(self) -> Floats:
        """Each row's x: in days for dates, in hours for durations, and NaN if it has no time."""
        stamps = self.stamps
        x = np.full(len(self.index), np.nan)
        if self.model_calendar:
            x[stamps.timed] = _model_days(self.index[stamps.timed].tolist())
        elif stamps.kind == "dates" and (freq := _pandas_freq(self.ax)):
            x[stamps.timed] = _ordinals(self._times(np.arange(len(stamps.wall)), in_utc=False), freq)
        elif stamps.kind == "dates":
            x[stamps.timed] = mdates.date2num(np.datetime64(0, "s")) + stamps.elapsed / stamps.calendar.day
        elif stamps.kind == "durations":
            x[stamps.timed] = 24 * (stamps.elapsed / stamps.calendar.day)
        else:
            x[stamps.timed] = stamps.wall
        return x

    def between(self, start: Any, end: Any) -> Bools:
        """The rows from `start` to `end`, both included. An `end` of "2020" ends with that year."""
        elapsed, is_inside = self.stamps.elapsed, np.ones(len(self.stamps.elapsed), bool)
        # Going by elapsed time keeps the rows in one piece where the clocks go back.
        if start is not None:
            later = elapsed[self._sliced("start", start)]
            is_inside &= elapsed >= later.min() if len(later) else False
        if end is not None:
            earlier = elapsed[self._sliced("end", end)]
            is_inside &= elapsed <= earlier.max() if len(earlier) else False
        if not is_inside.any():
            first, last = self.index[self.stamps.timed][[elapsed.argmin(), elapsed.argmax()]]
            raise ValueError(f"No rows lie between {start} and {end}. The data runs from {first} to {last}.")
        shown = self.stamps.timed.copy()
        shown[self.stamps.timed] = is_inside
        return shown

    def label(self, ax: Any) -> None:
        if calendar := self.model_calendar:
            ticks = _ModelTicks(calendar)
            ax.xaxis.set_major_locator(ticks)
            ax.xaxis.set_major_formatter(FuncFormatter(ticks.text))
        elif self.stamps.kind == "dates" and not _pandas_freq(ax):
            label_dates(ax, self.stamps.zone)
        elif self.stamps.kind == "durations":
            ax.set_xlabel("hours")

    def _sliced(self, side: str, bound: Any) -> Ints:
        """Among the rows that have a time, those on the inner side of one bound."""
        label = _comparable(bound, side)
        order = np.argsort(self.stamps.elapsed if _has_zone(label) else self.stamps.wall, kind="stable")
        try:
            if self.model_calendar and isinstance(label, datetime.datetime):
                label = label.isoformat(timespec="seconds")
            times = self._times(order, _has_zone(label))
            inside: slice = times.slice_indexer(label, None) if side == "start" else times.slice_indexer(None, label)
        except (KeyError, TypeError, ValueError) as error:
            like = self.index[self.stamps.timed.argmax()]
            raise ValueError(f"{side} must be a time like the data's own, such as {like}; got {bound!r}") from error
        return order[inside]

    def _times(self, order: Ints, in_utc: bool) -> pd.Index:
        stamps = self.stamps
        if self.model_calendar:
            return xr.CFTimeIndex(self.index[stamps.timed][order].tolist())
        if stamps.kind == "numbers":
            return pd.Index(stamps.wall[order])
        unit = "ns" if stamps.calendar.tick == 1 else "us"
        if stamps.kind == "durations":
            return pd.Index(stamps.wall[order].astype(f"timedelta64[{unit}]"))
        if in_utc and stamps.zone is not None:
            return pd.DatetimeIndex(stamps.elapsed[order].astype(f"datetime64[{unit}]"), tz="UTC")
        return pd.Index(stamps.wall[order].astype(f"datetime64[{unit}]"))


def label_dates(ax: Any, zone: Any = None) -> None:
    # With units, the user can go on to pass dates to `set_xlim` or `axvline`.
    ax.xaxis_date(zone)
    locator = mdates.AutoDateLocator(tz=zone)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))


def _pandas_freq(ax: Any) -> Any:
    """pandas draws a regular series at the ordinals of its periods, and notes their length on the axes."""
    siblings = [] if ax is None else ax.get_shared_x_axes().get_siblings(ax)
    return next((own.freq for own in siblings if getattr(own, "freq", None) is not None), None)


def _ordinals(times: pd.Index, freq: Any) -> Floats:
    """Times that share a period are spread across it."""
    if getattr(freq, "freqstr", freq) == "B":  # pandas has deprecated periods of business days.
        days = times.to_numpy().astype("datetime64[D]")
        ordinals = np.busday_count(np.datetime64(0, "D"), days)
        shares = (times - times.normalize()) / pd.Timedelta(days=1)
    else:
        periods = times.to_period(pd.Period(times[0], freq).freq.base)
        ordinals, starts = periods.asi8, periods.start_time
        shares = (times - starts) / ((periods + 1).start_time - starts)
    return np.asarray(ordinals + (len(np.unique(ordinals)) < times.nunique()) * np.asarray(shares), float)


def _comparable(bound: Any, side: str) -> Any:
    """The bound as something that an index of times can be sliced by."""
    if isinstance(bound, xr.DataArray):
        bound = bound.to_numpy()[()]
    if isinstance(bound, pd.Period):
        return bound.start_time if side == "start" else bound.end_time.floor("us")
    if isinstance(bound, np.datetime64) or (isinstance(bound, str) and _OFFSET.search(bound)):
        return pd.Timestamp(bound)
    return bound.isoformat() if type(bound) is datetime.date else bound


def _has_zone(label: Any) -> bool:
    return getattr(label, "tzinfo", None) is not None


def _model_days(dates: list[Any]) -> Floats:
    import cftime

    return np.asarray(cftime.date2num(dates, _EPOCH), float)


def _model_date(days: float, calendar: str) -> Any:
    import cftime

    return cftime.num2date(round(days * _MINUTES_A_DAY), _EPOCH.replace("days", "minutes"), calendar)


class _ModelTicks(Locator):
    """Round times on a climate model's calendar. Matplotlib's own knows neither 30 February nor the year 0."""

    def __init__(self, calendar: str) -> None:
        self._calendar = calendar

    def text(self, x: float, position: int | None = None) -> str:
        date = _model_date(x, self._calendar)
        if date.hour or date.minute:
            return f"{date.hour:02}:{date.minute:02}"
        if self._least_days() <= _TICK_DAYS[-1]:
            return f"{date.year:04}-{date.month:02}-{date.day:02}"
        return f"{date.year:04}-{date.month:02}" if self._least_days() <= 6 * 30 else f"{date.year:04}"

    def _least_days(self) -> float:
        """Between two ticks, for their labels to stay apart."""
        axis: Any = self.axis
        inches = axis.axes.bbox.width / axis.figure.dpi
        return float(np.ptp(axis.get_view_interval()) * min(_INCHES_A_TICK / inches, 0.5))

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        least_days = self._least_days()
        for step in np.array(_TICK_MINUTES) / _MINUTES_A_DAY:
            if step >= least_days:
                return step * np.arange(np.ceil(low / step), high / step)
        for step in _TICK_DAYS:
            if step >= least_days:
                # A tick at the very end of a month would crowd the next month's first.
                days = {day: _model_date(day, self._calendar).day for day in range(int(low), int(high) + 1)}
                return [x for x, day in days.items() if (day - 1) % step == 0 and day + step // 2 <= 31]
        step = next((months for months in _TICK_MONTHS if 30 * months >= least_days), _TICK_MONTHS[-1])
        first, last = _model_date(low, self._calendar), _model_date(high, self._calendar)
        months = range(12 * first.year // step * step, 12 * last.year + last.month, step)
        months_known = [month for month in months if month // 12 or first.has_year_zero]
        starts = [first.replace(year=m // 12, month=m % 12 + 1, day=1, hour=0, minute=0) for m in months_known]
        return _model_days(starts)
