"""The `holidays` option as users spell it, and the named dates that it stands for."""

from __future__ import annotations

import copy
import difflib
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

_ISO_DATE = re.compile(r"(\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01]))(?:[T ].*)?")
_REMARK = re.compile(r"\s*\((?:observed|estimated|observed, estimated)\)$")
"""A holiday that is moved to a weekday is still the same holiday."""
_SAVED_YEARS = range(1970, 2101)
"""The years for which a calendar object is written out as dates."""
_CODES_SHOWN = 5
_ACCEPTED = "holidays must be a code such as 'FR' or 'US-NY', some dates, or a mapping from date to name"


def checked_holidays(holidays: Any) -> Any:
    """None, a known code, a calendar object that has rules for every year, or a dict from ISO date to name."""
    if holidays is None or _has_rules(holidays):
        return holidays
    if isinstance(holidays, str) and not holidays[:1].isdigit():
        _calendar_of(holidays)
        return holidays
    named = {_iso_date(date): name for date, name in _pairs(holidays) if not _is_missing(date)}
    # With no names to go by, those that fall on the same date each year are taken for the same holiday.
    return {date: date[5:] if _is_missing(name) else str(name) for date, name in sorted(named.items())}


def named_dates(holidays: Any, years: range) -> Mapping[str, str]:
    """The name at each ISO date, for at least these years. `holidays` has been through `checked_holidays`."""
    if isinstance(holidays, str):
        return {date: name for year in years for date, name in _year_of_code(holidays, year).items()}
    return _by_rules(holidays, years) if _has_rules(holidays) else holidays


def spelled_holidays(holidays: Any) -> str | Mapping[str, str] | None:
    """The option in a form that JSON can hold, and that `Options` takes back."""
    return _by_rules(holidays, _SAVED_YEARS) if _has_rules(holidays) else holidays


def _has_rules(holidays: Any) -> bool:
    """Whether it is a calendar of the `holidays` package, which looks empty until it is asked, or one of pandas."""
    return not isinstance(holidays, type) and any(
        base.__name__ in ("HolidayBase", "AbstractHolidayCalendar") for base in type(holidays).__mro__
    )


def _by_rules(calendar: Any, years: range) -> dict[str, str]:
    if isinstance(calendar, Mapping):
        calendar = copy.deepcopy(calendar)
        for year in years:
            calendar.get(f"{year:04}-01-01")  # Asking for one date fills in its year.
    else:
        calendar = calendar.holidays(f"{years[0]:04}-01-01", f"{years[-1]:04}-12-31", return_name=True)
    return {_iso_date(date): _REMARK.sub("", name.partition("; ")[0]) for date, name in calendar.items()}


@lru_cache(maxsize=1024)
def _year_of_code(code: str, year: int) -> dict[str, str]:
    return _by_rules(_calendar_of(code), range(year, year + 1))


@lru_cache(maxsize=64)
def _calendar_of(code: str) -> Any:
    import holidays

    country, _, region = code.partition("-")
    try:
        calendar = holidays.country_holidays(country, subdiv=region or None)
    except (NotImplementedError, TypeError):
        calendar = None
    if not isinstance(calendar, holidays.HolidayBase):
        raise ValueError(
            f"holidays={code!r} is not a code of the holidays package. The nearest are {_nearest_codes(code)}; "
            "holidays.list_supported_countries() has them all."
        )
    # Left to itself, the package names holidays in the language of the machine.
    language = "en_US" if "en_US" in calendar.supported_languages else calendar.default_language
    return holidays.country_holidays(country, subdiv=region or None, language=language)


def _nearest_codes(code: str) -> str:
    import holidays
    from holidays.registry import COUNTRIES

    regions = holidays.list_supported_countries()
    spellings = {name.upper(): names[1] for names in COUNTRIES.values() for name in names}
    country, _, region = re.sub(r"[_/.:]", "-", code.upper().replace(" ", "")).partition("-")
    if region and country in spellings:
        country = spellings[country]
        spellings = {str(own).upper(): f"{country}-{own}" for own in regions.get(country, ())} | {"": country}
        country = region
    close = difflib.get_close_matches(country, spellings, 3 * _CODES_SHOWN, cutoff=0)
    return ", ".join(map(repr, list(dict.fromkeys(spellings[name] for name in close))[:_CODES_SHOWN]))


def _pairs(holidays: Any) -> Iterable[tuple[Any, Any]]:
    """Each date, with its name or None."""
    if isinstance(holidays, pd.DataFrame):
        raise ValueError(f"{_ACCEPTED}; got a DataFrame. Pass dict(zip(table['date'], table['name'])).")
    if isinstance(holidays, pd.Series) and pd.api.types.is_bool_dtype(holidays.dtype):
        holidays = holidays.index[holidays.to_numpy(bool, na_value=False)]
    is_by_date = isinstance(holidays, pd.Series) and len(holidays) and _ISO_DATE.fullmatch(str(holidays.index[0]))
    if isinstance(holidays, Mapping) or is_by_date:
        return list(holidays.items())
    if isinstance(holidays, str) or not isinstance(holidays, Iterable):
        return [(holidays, None)]
    is_array = hasattr(holidays, "dims") or isinstance(holidays, np.ndarray)
    return [(date, None) for date in (np.ravel(holidays) if is_array else holidays)]  # type: ignore[call-overload]


def _is_missing(value: object) -> bool:
    return pd.isna(value) is True or pd.isna(value) is np.True_


def _iso_date(date: object) -> str:
    if match := _ISO_DATE.fullmatch(str(date).strip()):
        return match[1]
    raise ValueError(f"{_ACCEPTED}; got {date!r}. Write dates as '2024-12-25', or convert them with pd.to_datetime.")
