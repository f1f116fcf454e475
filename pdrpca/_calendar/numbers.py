"""Times that were logged as plain numbers, and the line of pandas that converts them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats

_EPOCH_SECONDS = (3e8, 4.2e9)
"""From 1979 to 2103."""
_EPOCH_UNITS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_EXCEL_DAYS = (25_569, 73_051)
"""From 1970 to 2100."""
_JULIAN_DAYS = (2_378_497, 2_488_070)
"""From 1800 to 2100."""
_YEARS = (1800, 2100)
_DIGIT_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SAMPLE = 200


def epoch_unit(numbers: Floats) -> str | None:
    return next((unit for unit, size in _EPOCH_UNITS.items() if _within(numbers / size, _EPOCH_SECONDS)), None)


def conversion(labels: pd.Index, called: str) -> str | None:
    """What the numbers look like, and how to make times of them. `called` is the code that gives them."""
    sample = labels.dropna()[:: max(len(labels) // _SAMPLE, 1)]
    if labels.nlevels > 1 or labels.dtype.kind in "bmM":
        return None
    numbers = np.asarray(pd.to_numeric(np.asarray(sample, object), errors="coerce"), float)
    plain = called if labels.dtype.kind in "fiu" else f"pd.to_numeric({called})"
    if form := _digit_format(numbers):
        line = f"pd.to_datetime({plain}.astype('int64').astype(str), format={form!r})"
        return f"dates written as digits. Convert them: {line}"
    if _digit_format(numbers // 100) == "%Y%m%d" and (numbers % 100 <= 24).all():
        dates = f"pd.to_datetime(({plain} // 100).astype('int64').astype(str), format='%Y%m%d')"
        return (
            f"dates and hours up to 24, written as digits. Convert them: {dates} + pd.to_timedelta({plain} % 100, 'h')"
        )
    if unit := epoch_unit(numbers):
        return f"epoch times, counted from 1970 in UTC. Convert them: pd.to_datetime({plain}, unit={unit!r}, utc=True)"
    if _within(numbers, _EXCEL_DAYS):
        line = f"pd.DatetimeIndex(pd.to_datetime({plain}, unit='D', origin='1899-12-30')).round('s')"
        return f"the serial dates of Excel and other spreadsheets. Convert them: {line}"
    if _within(numbers, _JULIAN_DAYS):
        line = f"pd.DatetimeIndex(pd.to_datetime({plain}, unit='D', origin='julian')).round('s')"
        return f"Julian dates. Convert them: {line}"
    return None


def _within(numbers: Floats, ends: tuple[float, float]) -> bool:
    return bool(len(numbers) and ends[0] <= numbers.min() and numbers.max() <= ends[1])


def _digit_format(numbers: Floats) -> str | None:
    if not len(numbers) or not (np.isfinite(numbers) & (numbers == np.round(numbers))).all():
        return None
    texts = [f"{number:.0f}" for number in numbers]
    form = _DIGIT_FORMATS.get(len(texts[0]))
    if form is None or not _within(np.array([float(text[:4]) for text in texts]), _YEARS):
        return None
    return form if pd.to_datetime(texts, format=form, errors="coerce").notna().all() else None
