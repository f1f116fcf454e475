"""Wrong stamps, odd values and clocks that go back."""

import datetime
import zoneinfo

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from feeds import WEEK, assert_same_answers, reloaded, saved
from planted import error, hourly, noisy, weekly_pattern

SERIES = hourly(12)
START = 9 * WEEK + 30
HISTORY, LATER = SERIES[:START], SERIES[START:]


def started():
    return HISTORY.rpca.stream("7D")


def at(*times, value=50.0):
    return pd.Series(value, pd.DatetimeIndex(np.array(times, "datetime64[s]")))


@pytest.mark.parametrize(
    "strays",
    [
        [at("2099-07-15")],
        [at("2025-03-05")],
        [at("2024-04-05")],
        [at("9999-12-31")],
        [at("2099-07-15"), at("2099-07-15 01:00"), at("2150-01-01")],
        [at("2099-07-15"), at("2050-01-01")],
    ],
    ids=["far", "a year", "a month", "the last day", "several", "back and forth"],
)
def test_stray_stamps_leave_no_trace_once_the_feed_is_back(strays, caplog):
    stream, undisturbed = started(), started()
    for stray in strays:
        stream.update(stray)
    stream = reloaded(stream)
    assert_same_answers(stream.update(LATER), undisturbed.update(LATER))
    assert saved(stream) == saved(undisturbed)
    assert "come back from the future" in caplog.text


def test_a_stray_stamp_among_real_readings_or_in_the_history():
    expected = started().update(LATER)
    stream = started()
    stream.update(pd.concat([LATER[:3], at("2099-01-01"), LATER[3:5]]))
    assert stream.update(LATER[5:]).score.equals(expected.score[5:])
    assert_same_answers(pd.concat([HISTORY, at("2026-01-01")]).rename("flow").rpca.stream("7D").update(LATER), expected)


@pytest.mark.parametrize("value", [50.0, np.nan])
def test_a_stray_row_does_not_end_the_burn_in_of_a_short_history(value):
    history, later = SERIES[: 4 * WEEK + 30], SERIES[4 * WEEK + 30 :][:50]
    stream = pd.concat([history, at("2025-01-05 23:00", value=value)]).rename("flow").rpca.stream("7D")
    assert_same_answers(stream.update(later), history.rpca.stream("7D").update(later))


def test_a_wrong_month_within_a_yearly_cycle():
    index = pd.date_range("2019", "2024-10-31")
    series = noisy(pd.Series(100 + 30 * np.sin(index.day_of_year * 2 * np.pi / 365), index))
    stream = series[:-10].rpca.stream("1Y")
    stream.update(at("2025-01-10"))
    assert stream.update(series[-10:]).score.abs().max() < 4


def test_a_week_that_had_the_wrong_year_is_sent_again():
    stream = started()
    stream.update(LATER[:WEEK].shift(365, "D"))
    assert_same_answers(stream.update(LATER[:WEEK]), started().update(LATER[:WEEK]))


def test_a_late_reading_from_a_real_silence_undoes_nothing():
    stream = SERIES[: 6 * WEEK].rpca.stream("1D")
    stream.update(SERIES[7 * WEEK :][:100])
    for late in (slice(7 * WEEK - 5, 7 * WEEK), slice(6 * WEEK, 7 * WEEK)):
        with pytest.raises(ValueError, match="older than the open cycle"):
            stream.update(SERIES[late])


def test_a_clock_that_was_a_year_ahead_for_days():
    stream = started()
    stream.update(LATER[:100].shift(364, "D"))
    assert not stream.update(LATER[100:]).mask.any()


def test_a_stray_of_one_station_holds_up_no_other():
    frame = pd.DataFrame({"a": SERIES, "b": SERIES * 2})
    stream = frame[:START].rpca.stream("7D")
    stream.update(at("2099-01-01").to_frame("a"))
    assert_same_answers(stream.update(frame[START:]), frame[:START].rpca.stream("7D").update(frame[START:]))


def test_a_request_for_a_future_fill_changes_nothing():
    stream, asked = started(), at("2024-03-12 08:00", "2099-07-15 08:00", value=np.nan)
    before = saved(stream)
    assert error(stream.update(asked).imputed, weekly_pattern(asked.index), slice(None)) < 3
    assert saved(stream) == before


def test_old_readings_are_refused_once_a_long_silence_has_proved_real():
    stream = started()
    stream.update(hourly(3, start="2024-09-02"))
    with pytest.raises(ValueError, match="older than the open cycle"):
        stream.update(LATER[:1])


@pytest.mark.parametrize(
    "spelled",
    [
        lambda v: None if np.isnan(v) else v,
        lambda v: None if np.isnan(v) else repr(v),
        lambda v: pd.NA if np.isnan(v) else v,
    ],
)
def test_nulls_and_numbers_sent_as_text_are_read(spelled):
    frame = pd.DataFrame({"a": SERIES, "b": SERIES * 2})
    later = frame[START : START + 3].assign(b=[np.nan, 500.0, np.nan])
    expected = frame[:START].rpca.stream("7D").update(later)
    answer = frame[:START].rpca.stream("7D").update(later.map(spelled).astype(object))
    assert answer.cleaned.equals(expected.cleaned)
    assert answer.mask.b.tolist() == [False, True, False]


@pytest.mark.parametrize("value", ["12,5 kWh", [1.0], {"value": 1}, pd.Timestamp("2024")], ids=str)
def test_what_is_no_number_is_refused(value):
    frame = pd.DataFrame({"a": SERIES, "b": SERIES * 2})
    stream = frame[:START].rpca.stream("7D")
    before = saved(stream)
    with pytest.raises((ValueError, TypeError), match="number"):
        stream.update(frame[START : START + 1].assign(b=[value]))
    assert saved(stream) == before


def test_text_that_may_be_readings_is_not_passed_over_in_silence():
    frame = pd.DataFrame({"a": SERIES, "code": "007", "note": "fine"})
    stream = frame[:START].rpca.stream("7D")
    assert stream.update(frame[START:]).cleaned.code.equals(frame.code[START:])
    with pytest.warns(UserWarning, match="'b' are text"):
        stream.update(frame[START:][-1:].assign(b="12.5"))
    with pytest.warns(UserWarning, match="'b' are text"):
        frame[:START].assign(b=HISTORY.astype(str)).rpca.stream("7D")


def test_a_history_that_ends_with_the_first_pass_of_the_repeated_hour():
    series = noisy(pd.Series(100.0, pd.date_range("2024-10-26 20:00", periods=110, freq="5min", tz="Europe/Paris")))
    assert series[:84].rpca.stream("30min").update(series[84:]).score.notna().all()


def test_sending_readings_again_changes_nothing():
    stream = started()
    first = stream.update(LATER[:10])
    before = saved(stream)
    assert_same_answers(stream.update(LATER[:10]), first)
    stream.update(LATER.iloc[[3] * 500])
    assert saved(stream) == before


@pytest.mark.parametrize(
    "zone",
    [
        zoneinfo.ZoneInfo("Australia/Lord_Howe"),
        dateutil.tz.gettz("America/New_York"),
        dateutil.tz.tzoffset("odd", 5 * 3600 + 1800),
        datetime.timezone(datetime.timedelta(hours=1), "CET"),
        datetime.UTC,
    ],
    ids=["zoneinfo", "dateutil", "offset", "misnamed", "utc"],
)
def test_any_zone_survives_saving(zone):
    series = hourly(16, tz=zone)
    stream, later = series[:START].rpca.stream("7D"), series[START:].tz_convert("UTC")
    answer = reloaded(stream).update(later)
    assert_same_answers(answer, stream.update(later))
    times = series.index[START:]
    assert error(answer.baseline, weekly_pattern(times), times.minute == times.minute[0]) < 1


@pytest.mark.parametrize("period", ["20min", "1h", "2h", "1D"])
def test_the_repeated_autumn_hour_at_any_period(period):
    index = pd.date_range("2024-10-22", "2024-10-27 04:00", freq="5min", tz="Europe/Paris")
    series = noisy(pd.Series(100 + 10 * np.sin(index.minute * np.pi / 10), index), 1.0)
    stream, whole = (series[:-48].rpca.stream(period) for _ in range(2))
    for start in range(-48, 0, 4):
        answer = stream.update(series[start:][:4])
        assert answer.score.notna().all()
        assert not answer.mask.any()
        stream = reloaded(stream) if start == -24 else stream
    whole.update(series[-48:])
    assert saved(stream) == saved(whole)
