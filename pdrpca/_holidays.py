"""The `holidays` option as users spell it, and the named dates that it stands for."""

from __future__ import annotations

import copy
import datetime
import difflib
import re
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Ints

WORKING_DAY_NAME = "<working day>"
"""The name of a weekend day that is worked, in return for a day off. Saved streams hold it."""

_ISO_DATE = re.compile(r"(\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01]))(?:[T ].*)?")
_WORDINGS = ("observed_estimated_label", "observed_label", "observed_label_before", "estimated_label")
"""The attributes in which a calendar of the `holidays` package words a moved holiday, such as "%s (in lieu)"."""
_USUAL_WORDINGS = ("%s (observed, estimated)", "%s (observed)", "%s (estimated)")
_DAY_OFF = "Day off"
"""The package names a day off after the date that is worked for it, which would make each one of a kind."""
_SAVED_YEARS = range(1970, 2101)
"""The years for which a calendar object that no code stands for is written out as dates."""
_THURSDAY, _SATURDAY = 3, 5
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
    if code := _code_for(holidays):
        return {date: name for year in years for date, name in _year_of_code(code, year).items()}
    return _by_rules(holidays, years) if _has_rules(holidays) else holidays


def holiday_number(name: str) -> int:
    """Saved streams hold these numbers, so the rule never changes."""
    return zlib.crc32(name.encode(errors="replace")) // 2 + 1


def weekends(holidays: Any, days: Ints) -> Bools:
    """Which of the days since 1970-01-01 are the country's weekend; without a country, Saturdays and Sundays."""
    is_weekend: Bools = (days + _THURSDAY) % 7 >= _SATURDAY
    if isinstance(holidays, str) or (_has_rules(holidays) and hasattr(holidays, "weekend")):
        dates = days.astype("datetime64[D]")
        years = dates.astype("datetime64[Y]")
        of_year = _weekends_of_code if isinstance(holidays, str) else _weekends_of
        for year in np.unique(years):
            if isinstance(first := year.item(), datetime.date):
                is_weekend[years == year] = of_year(holidays, first.year)[(dates[years == year] - year).astype(int)]
    return is_weekend


def spelled_holidays(holidays: Any) -> str | Mapping[str, str] | None:
    """The option in a form that JSON can hold, and that `Options` takes back."""
    if not _has_rules(holidays):
        return holidays  # type: ignore[no-any-return]
    # The user did not ask for these years, so a calendar that knows little of some need not say so.
    with warnings.catch_warnings(action="ignore"):
        return _code_for(holidays) or _by_rules(holidays, _SAVED_YEARS, may_refuse=True)


def _has_rules(holidays: Any) -> bool:
    """Whether it is a calendar of the `holidays` package, which looks empty until it is asked, or one of pandas."""
    return not isinstance(holidays, type) and any(
        base.__name__ in ("HolidayBase", "AbstractHolidayCalendar") for base in type(holidays).__mro__
    )


def _code_for(holidays: Any) -> str | None:
    """A country's calendar that is just as the package makes it is its code, whatever its language."""
    if isinstance(holidays, str):
        return holidays
    if not type(holidays).__module__.startswith("holidays.countries"):
        return None
    import holidays as package

    with warnings.catch_warnings(action="ignore"):
        plain = package.country_holidays(holidays.country, holidays.subdiv, holidays.years, language=holidays.language)
    is_plain = dict(plain) == dict(holidays) and _settings(plain) == _settings(holidays)
    return "-".join(filter(None, [holidays.country, holidays.subdiv])) if is_plain else None


def _settings(calendar: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(calendar).items() if isinstance(value, bool | set)}


def _by_rules(calendar: Any, years: range, may_refuse: bool = False) -> dict[str, str]:
    if not hasattr(calendar, "weekend"):
        named = calendar.holidays(f"{years[0]:04}-01-01", f"{years[-1]:04}-12-31", return_name=True)
        return {_iso_date(date): _original(name, _USUAL_WORDINGS) for date, name in named.items()}
    calendar = copy.deepcopy(calendar)
    for year in years:
        try:
            calendar.get(f"{year:04}-01-01")  # Asking for one date fills in its year.
        except (NotImplementedError, LookupError, ValueError):
            if not may_refuse:
                raise
    wordings, swaps = [*_wordings(calendar, _WORDINGS), *_USUAL_WORDINGS], _wordings(calendar, ["substituted_label"])
    names = {date: name.partition("; ")[0] for date, name in calendar.items()}
    names = {
        date: _original(name, wordings) if _original(name, swaps) == name else _DAY_OFF for date, name in names.items()
    }
    # The package's own `is_working_day` lets such a day win over a holiday.
    worked = (date for date in getattr(calendar, "weekend_workdays", ()) if date.year in calendar.years)
    return {_iso_date(date): name for date, name in (names | dict.fromkeys(worked, WORKING_DAY_NAME)).items()}


def _wordings(calendar: Any, attributes: Sequence[str]) -> list[str]:
    """In the calendar's language. A sum of calendars has those of its terms."""
    terms = vars(calendar).get("holidays", [calendar])
    return [term.tr(label) for name in attributes for term in terms if (label := getattr(term, name, None))]


def _original(name: str, wordings: Sequence[str]) -> str:
    """A holiday that is moved to another day is still the same holiday."""
    for wording in wordings:
        before, _, after = wording.partition("%s")
        if len(name) > len(before + after) and name.startswith(before) and name.endswith(after):
            name = name.removeprefix(before).removesuffix(after)
    return name


def _weekends_of(calendar: Any, year: int) -> Bools:
    """For each day of the year. Several countries have moved their weekend."""
    dates = np.arange(np.datetime64(f"{year:04}"), np.datetime64(f"{year + 1:04}"), dtype="datetime64[D]").tolist()
    calendar = copy.deepcopy(calendar)
    if hasattr(calendar, "is_weekend"):
        calendar.expand = False
        return np.array([calendar.is_weekend(date) for date in dates])
    # Older versions set the weekend as they fill in a year.
    calendar.years.discard(year)
    with warnings.catch_warnings(action="ignore"):
        calendar.get(dates[0])
    return np.array([date.weekday() in calendar.weekend for date in dates])


@lru_cache(maxsize=1024)
def _weekends_of_code(code: str, year: int) -> Bools:
    return _weekends_of(_calendar_of(code), year)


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
