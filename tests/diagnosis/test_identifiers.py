"""Columns that are no readings come back exactly, and readings are filled whatever their name."""

import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2023-12-20", periods=400, freq="6h")
TIMES = TIMES[np.random.default_rng(0).random(len(TIMES)) < 0.8]
SECONDS = (TIMES - pd.Timestamp("1970")) // pd.Timedelta("1s")
LOAD = pd.Series(np.random.default_rng(1).normal(50 + TIMES.hour, 1), TIMES).mask(np.arange(len(TIMES)) == 30)
LABELS = {
    "EAN": 871000000000000123,
    "Zählpunkt": np.where(np.arange(len(TIMES)) < 310, 1900012345678, 1900012345679),
    "trace": np.random.default_rng(2).integers(2**60, 2**62, len(TIMES)),
    "Jahr": TIMES.year,
    "MM": TIMES.month,
    "DD": TIMES.day,
    "HH": TIMES.hour + 1,
    "wd": TIMES.day_of_week,
    "jday": TIMES.day_of_year,
    "wk": TIMES.isocalendar().week.to_numpy(int),
    "ymd": TIMES.strftime("%Y%m%d").astype(int),
    "decimal": np.round(TIMES.year + TIMES.day_of_year / 366, 3),
    "received": SECONDS + 7,
    "last_sync_time": SECONDS // 10**6 * 10**6,
    "is_weekend": (TIMES.day_of_week > 4).astype(int),
    "fiscal_month": (TIMES.month + 8) % 12 + 1,
}


@pytest.mark.parametrize("wrap", [pd.DataFrame, pd.DataFrame.to_xarray], ids=["pandas", "xarray"])
def test_labels_come_back_exactly(wrap):
    table = pd.DataFrame({"load": LOAD, **LABELS})
    cleaned = pd.DataFrame({name: np.asarray(own) for name, own in wrap(table).rpca.clean("1D").items()}, table.index)
    pd.testing.assert_frame_equal(cleaned[list(LABELS)], table[list(LABELS)], check_exact=True)
    assert cleaned.load.notna().all()


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        *((name, 2e7) for name in ("consolidated_revenue", "realtime_load_W", "response_time_ns", "sales_to_date")),
        *((name, 1) for name in ("day", "hour", "grid", "holiday_visitors")),
        ("particles", 1e17),
    ],
)
def test_readings_are_filled_whatever_their_name(name, scale):
    assert pd.DataFrame({name: (scale * LOAD).round(), "other": LOAD}).rpca.impute("1D")[name].notna().all()


def test_a_dead_sensor_is_no_hour_of_daily_data():
    table = pd.DataFrame({"dead": 0.0, "other": LOAD.at_time("00:00")})
    assert table.mask(table.index.to_series().dt.day == 9, axis=0).rpca.impute("7D").dead.notna().all()


def test_dim_means_the_unnamed_index_beside_readings_of_that_name():
    assert pd.DataFrame({"time": LOAD, "speed": LOAD}).rpca.impute("1D", dim="time").notna().all(axis=None)
