"""Holidays, working weekends and each country's weekend, for the years that occur."""

import datetime

import holidays
import numpy as np
import pandas as pd
import pytest

from pdrpca._calendar import days
from pdrpca._calendar.calendars import Calendar
from pdrpca._holidays import spelled_holidays
from pdrpca._model.series.context import NO_HOLIDAY, WORKING_DAY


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


def days_in(year, given):
    dates = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    return dates, days.days_numbered(numbered(*dates), Calendar(), given)


@pytest.mark.parametrize("given", ["CN", holidays.CN(), holidays.CN(observed=False)], ids=["code", "rules", "custom"])
def test_weekends_that_are_worked_are_marked(given):
    dates, found = days_in(2023, given)
    worked = ["01-28", "01-29", "04-23", "05-06", "06-25", "10-07", "10-08"]
    assert dates[found.holiday == WORKING_DAY].strftime("%m-%d").tolist() == worked


def test_a_weekend_that_is_worked_counts_against_a_weeks_holidays():
    start, day = numbered("2023-04-17"), Calendar().day
    assert days.holidays_within(start * day, (start + 7) * day, Calendar(), "CN").tolist() == [-1]


@pytest.mark.parametrize(
    ("given", "weekend"), [(None, [5, 6]), ({"2023-05-01": "May"}, [5, 6]), ("FR", [5, 6]), ("SA", [4, 5])], ids=str
)
def test_each_country_has_its_own_weekend(given, weekend):
    dates, found = days_in(2023, given)
    np.testing.assert_array_equal(found.is_weekend, np.isin(dates.day_of_week, weekend))


@pytest.mark.parametrize(
    ("given", "original", "moved"),
    [
        ("TH", "2023-08-12", "2023-08-14"),
        ("KR", "2023-05-27", "2023-05-29"),
        ("US", "2023-01-01", "2023-01-02"),
        ("CN", "2023-01-26", "2023-10-05"),
        (holidays.TH(language="th") + holidays.JP(), "2023-08-12", "2023-08-14"),
        (holidays.KR(language="ko") + holidays.JP(), "2023-05-27", "2023-05-29"),
    ],
    ids=["in lieu", "alternative", "observed", "days off", "Thai", "Korean"],
)
def test_a_moved_holiday_keeps_its_name(given, original, moved):
    first, second = days.days_numbered(numbered(original, moved), Calendar(), given).holiday
    assert first == second != NO_HOLIDAY


def test_the_machines_language_changes_nothing(monkeypatch):
    expected = days_in(2023, "UA")[1].holiday
    monkeypatch.setenv("LANGUAGE", "uk")
    np.testing.assert_array_equal(days_in(2023, holidays.UA())[1].holiday, expected)


def test_a_plain_calendar_is_saved_as_its_code_and_any_other_as_dates():
    assert spelled_holidays(holidays.country_holidays("IN", subdiv="GA", years=2023)) == "IN-GA"
    assert "2023-01-02" not in spelled_holidays(holidays.US(observed=False))
    own = holidays.IN()
    own["2023-06-07"] = "Founders' Day"
    assert spelled_holidays(own)["2023-06-07"] == "Founders' Day"
    assert own.years == {2023}


def test_a_calendar_is_saved_without_the_years_that_it_refuses():
    class Plant(holidays.HolidayBase):
        def _populate(self, year):
            self[datetime.date(year, 8, {2023: 7, 2024: 5}[year])] = "Shutdown"

    assert spelled_holidays(Plant()) == {"2023-08-07": "Shutdown", "2024-08-05": "Shutdown"}
