"""Holidays are looked up for the years that occur, however far apart they lie."""

import holidays
import numpy as np
import pytest

from pdrpca._calendar import days
from pdrpca._calendar.calendars import Calendar
from pdrpca._model.series.context import NO_HOLIDAY


def numbered(*dates):
    return np.array(dates, "datetime64[D]").astype(np.int64)


@pytest.fixture
def years_asked(monkeypatch):
    asked, named_dates = [], days.named_dates
    monkeypatch.setattr(days, "named_dates", lambda given, years: asked.extend(years) or named_dates(given, years))
    return asked


@pytest.mark.parametrize("given", ["US", holidays.US()], ids=["code", "rules"])
def test_a_far_date_adds_only_its_own_year(given, years_asked):
    dates = numbered("2023-12-25", "2024-12-24", "2090-12-25", "9024-03-05")
    christmas = days.holiday_number("Christmas Day")
    found = days.days_numbered(dates, Calendar(), given).holiday
    assert found.tolist() == [christmas, NO_HOLIDAY, christmas, NO_HOLIDAY]
    assert years_asked == [2023, 2024, 2090, 9024]


def test_a_far_week_adds_only_its_own_year(years_asked):
    calendar = Calendar()
    start = numbered("2090-12-20", "2024-12-25", "2024-03-04", "2024-12-25") * calendar.day
    assert days.holidays_within(start, start + 8 * calendar.day, calendar, "US").tolist() == [1, 2, 0, 2]
    assert years_asked == [2024, 2025, 2090]
