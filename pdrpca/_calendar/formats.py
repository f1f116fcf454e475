"""Times that are text but not ISO, and the line of pandas that reads them."""

from __future__ import annotations

import itertools
import re
import warnings

import pandas as pd
from pandas.tseries.api import guess_datetime_format

_END_OF_DAY = re.compile(r"[T ]24:00")
_OFFSET = re.compile(r":\d\d\s*[+-]\d\d:?\d\d$")
_ZONE_NAME = re.compile(r"(?<=[\dM]) (?![AP]M)[A-Z]{3,4}$")
_DATES = ("%d/%m/%y", "%m/%d/%y", "%d/%b/%y", "%d/%m/%Y", "%m/%d/%Y", "%d/%b/%Y", "%Y/%m/%d")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", " %I %p", " %H.%M", " %H.%M.%S")
_SAMPLE = 2000


def unread(label: str, texts: pd.Series) -> ValueError:
    """`label` is the first of the `texts` that is not ISO."""
    distinct = pd.Series(texts.dropna().unique(), dtype=object)
    times, added = "times", ""
    finding = f"The time {label!r} is not an ISO date (2024-04-03 08:00), so it may be ambiguous."
    lead = "Convert the times yourself and give their format, as in"
    if len(late := distinct[distinct.str.contains(_END_OF_DAY)]):
        mark = _END_OF_DAY.findall(late.iloc[0])[0]
        finding, lead = f"The time {late.iloc[0]!r} is at hour 24, which pandas does not read.", "Convert the times:"
        times += f".str.replace({mark!r}, {mark[0] + '00:00'!r})"
        added = f" + pd.to_timedelta(times.str.contains({mark!r}) * 1, unit='D')"
        distinct = distinct.str.replace(mark, f"{mark[0]}00:00")
    if distinct.str.contains(_ZONE_NAME).any():  # pandas does not know CEST or EDT.
        times += r".str.replace(r' [A-Z]{3,4}$', '', regex=True)"
        distinct = distinct.str.replace(_ZONE_NAME, "", regex=True)
    utc = ", utc=True" * bool(distinct.str.contains(_OFFSET).any())
    sample = distinct.iloc[:: max(len(distinct) // _SAMPLE, 1)]
    with warnings.catch_warnings(action="ignore"):  # pandas warns when the day cannot be where it was asked for.
        ways = _ways_to_read(sample)
    if not ways:
        return ValueError(f"{finding} No one format fits all the times. Convert them yourself, with pd.to_datetime.")
    lines = " or ".join(f"pd.to_datetime({times}, {way}{utc}){added}" for way in ways)
    return ValueError(f"{finding} {lead} {lines}.")


def _ways_to_read(texts: pd.Series) -> list[str]:
    """The arguments of `pd.to_datetime` for each format that fits all the texts."""
    first = texts.iloc[0]
    guesses = sorted({guess_datetime_format(first, dayfirst=is_first) or "" for is_first in (True, False)})
    separator = next(iter(re.findall(r"[-/. ]", first)), "/")
    usual = [date.replace("/", separator) + clock for date, clock in itertools.product(_DATES, _CLOCKS)]
    # Nobody writes the year, the day and then the month.
    for forms in ([form for form in guesses if form and not re.match(r"%Y.?%d", form)], usual):
        if fitting := [form for form in forms if _fits(texts[:1], form) and _fits(texts, form)]:
            return [f"format={form!r}" for form in fitting]
    if not _fits(texts, "mixed"):
        return []
    # As when midnight has no time. Left to itself, pandas would take each date in whichever order fits.
    numbers = texts.str.extract(r"^(\d\d?)\D(\d\d?)\D").astype(float)
    orders = [is_first for is_first, month in ((True, 1), (False, 0)) if not (numbers[month] > 12).any()]
    return [f"format='mixed', dayfirst={is_first}" for is_first in ([False] if numbers[0].isna().all() else orders)]


def _fits(texts: pd.Series, form: str) -> bool:
    return bool(pd.to_datetime(texts, errors="coerce", format=form, utc=True).notna().all())
