"""Lengths of time as users spell them, read the same way on every version of pandas."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

SpanLike: TypeAlias = str | int | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY

_NANOSECONDS = {
    "w week": WEEK,
    "d day": DAY,
    "h hr hour": HOUR,
    "min t minute": 60 * SECOND,
    "s sec second": SECOND,
    "ms millisecond": 10**6,
    "us microsecond": 10**3,
    "ns nanosecond": 1,
}
_MONTHS = {"y a ye ys yr year": 12, "q qe qs quarter": 3, "me mo month": 1}
_TERM = re.compile(r"\s*(\d+(?:\.\d+)?)?\s*([A-Za-z]+)(?:-[A-Za-z]{3})?\s*")


@dataclass(frozen=True)
class Span:
    count: int
    unit: Literal["steps", "nanoseconds", "months"]

    def spelled(self) -> str | int:
        """The shortest spelling that `read_span` takes back."""
        if self.unit == "steps":
            return self.count
        if self.unit == "months":
            return f"{self.count}M" if self.count % 12 else f"{self.count // 12}Y"
        units = {"D": DAY, "h": HOUR, "min": 60 * SECOND, "s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
        return next(f"{self.count // size}{name}" for name, size in units.items() if self.count % size == 0)


def read_span(value: object, name: str, least: int = 1) -> Span:
    span = _span(value)
    if span is None or span.count < (least if span.unit == "steps" else 1):
        raise ValueError(
            f"{name} must be a duration such as '7D', '12h' or '1Y', a timedelta, "
            f"or a whole number of steps (at least {least}); got {value!r}"
        )
    return span


def _span(value: object) -> Span | None:
    if isinstance(value, np.timedelta64) and (unit := np.datetime_data(value.dtype)[0]) in ("Y", "M"):
        return _spelled(f"{value.astype(int)}{unit}")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return None if pd.isna(value) else Span(pd.Timedelta(value).as_unit("ns").value, "nanoseconds")
    if isinstance(value, Integral) and not isinstance(value, bool):
        return Span(int(value), "steps")
    if isinstance(value, pd.offsets.BaseOffset):
        return _spelled(_offset_text(value))
    return _spelled(value) if isinstance(value, str) else None


def _offset_text(offset: pd.offsets.BaseOffset) -> str:
    if type(offset) is not pd.DateOffset:
        return str(offset.freqstr)
    return " ".join(f"{count * offset.n} {unit}" for unit, count in offset.kwds.items()) or f"{offset.n}D"


@lru_cache
def _spelled(text: str) -> Span | None:
    if re.fullmatch(r"P[\dT][\dDTHMS.]*|(\d+ days?,? )?\d+:\d\d:\d\d", text):
        try:
            return _span(pd.Timedelta(text)) if not re.fullmatch(r"P\d+M", text) else _spelled(text[1:])
        except ValueError:
            return None
    if _TERM.sub("", text):
        return None
    nanoseconds = months = Fraction(0)
    for number, word in _TERM.findall(text):
        if word in ("M", "MS"):
            months += Fraction(number or 1)
        elif size := _size(word, _NANOSECONDS):
            nanoseconds += Fraction(number or 1) * size
        elif size := _size(word, _MONTHS):
            months += Fraction(number or 1) * size
        else:
            return None
    if months:
        return Span(int(months), "months") if months.denominator == 1 and not nanoseconds else None
    return Span(int(nanoseconds), "nanoseconds")


def _size(word: str, sizes: dict[str, int]) -> int | None:
    forms = {word.lower(), word.lower().removesuffix("s")}
    return next((size for names, size in sizes.items() if forms & set(names.split())), None)
