"""Each station of a long table gets the result of its own series."""

import contextlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import assert_same_numbers, dirty
from tabular import daily, of_site, sites, stacked

import pdrpca

SITES = sites()
TABLE = stacked(SITES)
CLEANED = stacked({name: own.rpca.clean() for name, own in SITES.items()})


@pytest.mark.parametrize("index", [[], ["time"], ["site"], ["site", "time"], ["time", "site"]], ids=str)
def test_keys_and_times_as_columns_or_levels(index):
    def shaped(table):
        return (table.set_index(index) if index else table).assign(unit="kW", is_new=True)

    pd.testing.assert_frame_equal(shaped(TABLE).rpca.clean(by="site"), shaped(CLEANED), check_exact=True)


@pytest.mark.parametrize(
    "recode",
    [
        lambda site: site.astype("category").cat.add_categories("unused"),
        lambda site: site.map({"north": 1, "south": 20, "west": 300}),
        lambda site: site.map({"north": 1, "south": 20}).astype("Int64"),
        lambda site: site.map({"north": 0.5, "south": 1.5}),
        lambda site: site.map({"north": "2024-01", "south": "2024-02", "west": "2024-03"}),
        lambda site: site.map({"north": ("a", 1), "south": ("a", 2), "west": ("b", 1)}),
        lambda site: site.astype("string[pyarrow]"),
    ],
    ids=["category", "integer", "nullable", "missing", "like dates", "tuples", "arrow"],
)
def test_kinds_of_key(recode):
    keys = recode(TABLE.site)
    pd.testing.assert_frame_equal(TABLE.assign(site=keys).rpca.clean(by="site"), CLEANED.assign(site=keys))


def test_several_keys_and_several_columns():
    table = pd.concat([TABLE.assign(phase=1), TABLE.assign(phase=2, load=TABLE.load * 2)]).assign(
        twice=lambda t: t.load
    )
    result = table.rpca.decompose(by=["site", "phase"])
    assert_same_numbers(result.cleaned.twice, np.r_[CLEANED.load, CLEANED.load * 2], rtol=1e-9)
    assert result.cleaned.phase.equals(table.phase)
    assert not result.mask.phase.any()
    assert result.converged.shape == (6, 2)


@pytest.mark.parametrize("settings", [{}, {"reindex": True}, {"method": "online"}], ids=str)
def test_stations_with_their_own_steps_spans_and_periods(settings):
    series = {"daily": daily(days=140).dropna(), "hourly": dirty(6).dropna().rename("load").shift(freq="400D")}
    result = stacked(series).rpca.clean(by="site", **settings)
    for name, own in series.items():
        pd.testing.assert_series_equal(of_site(result, name), own.rpca.clean(**settings), check_freq=False)


def test_reindex_gives_new_rows_their_keys_and_new_row_numbers():
    given = TABLE.dropna().assign(note="read")
    result = given.rpca.clean(by="site", reindex=True)
    assert result.index.is_unique
    assert result.dropna().index.equals(given.index)
    assert sorted(result.site[result.note.isna()]) == list(SITES)
    assert_same_numbers(of_site(result, "west"), of_site(CLEANED, "west"))


def test_joint_is_as_in_a_wide_table():
    long = TABLE.sort_index().rpca.clean("7D", by="site", joint=True)
    wide = pd.DataFrame(SITES).rpca.clean("7D", joint=True)
    assert_same_numbers(long.pivot(index="time", columns="site", values="load"), wide)


def test_events_and_summary_name_the_stations():
    series = {"north": daily(10), "late": daily(100, 1, start="2024-06-03")}
    result = stacked(series).set_index("time").rpca.decompose(by="site")
    starts = result.events().query("kind == 'spike' and peak_score > 20").set_index("station").start
    assert starts.to_dict() == {name: own.index[33] for name, own in series.items()}
    assert result.summary().filled.to_dict() == {"north": 1, "late": 1}


def test_with_several_columns_a_station_is_named_by_both():
    summary = TABLE.assign(peak=TABLE.load * 2).rpca.decompose("7D", by="site").summary()
    assert set(summary.index) == {(column, site) for column in ("load", "peak") for site in SITES}


def test_a_station_of_one_row_is_left_alone():
    table = pd.concat([TABLE, TABLE[:1].assign(site="stray")])
    with pytest.warns(UserWarning, match="too little data: .*'stray'"):
        result = table.rpca.clean(by="site")
    assert_same_numbers(result.load, np.r_[CLEANED.load, TABLE.load[:1]])


def test_exclude_by_row_or_by_time():
    day = SITES["north"].index[33]
    by_row = TABLE.rpca.clean(by="site", exclude=TABLE.time == day)
    assert by_row.load[TABLE.time == day].equals(TABLE.load[TABLE.time == day])
    assert by_row.equals(TABLE.rpca.clean(by="site", exclude=pd.Series(True, [day])))


@pytest.mark.parametrize("recode", [lambda site: site, lambda site: site.factorize()[0] + 100], ids=["text", "numbers"])
def test_a_forgotten_key_is_named_and_kept(recode):
    table = TABLE.assign(site=recode(TABLE.site), unit="kW")
    with pytest.warns(UserWarning, match="times repeat throughout.*by='site'"):
        assert table.rpca.impute("7D").site.equals(table.site)


def test_a_second_forgotten_key_is_named():
    table = pd.concat([TABLE.assign(meter="gas"), TABLE.assign(meter="water", load=TABLE.load * 2)])
    with pytest.warns(UserWarning, match=r"by=\['site', 'meter'\]"):
        table.rpca.impute("7D", by="site")


def test_stacked_series_without_a_key_get_a_warning():
    with pytest.warns(UserWarning, match="times repeat throughout.*by="):
        TABLE.set_index("time").load.rpca.impute("7D")


def test_rows_that_are_repeated_whole_get_none():
    twice = pd.concat([daily(), daily()])
    assert_same_numbers(twice.rpca.impute("7D")[:84], daily().rpca.impute("7D"))


def test_ids_and_facts_about_stations_are_no_readings():
    ids = np.arange(len(TABLE)) + 1000
    table = TABLE.assign(id=ids, latitude=TABLE.site.str.len() * 9.1, logged_at=1_700_000_000 + 60 * ids)
    pd.testing.assert_frame_equal(table.rpca.clean(by="site"), table.assign(load=CLEANED.load))


@pytest.mark.parametrize(
    "spell", [lambda t: t, lambda t: t.astype(str), lambda t: t.dt.date, lambda t: t.dt.to_period()]
)
def test_the_only_column_of_times_is_the_time(spell):
    table = daily().reset_index().pipe(lambda own: own.assign(time=spell(own.time)))
    pd.testing.assert_frame_equal(table.rpca.clean(), table.assign(load=daily().rpca.clean().to_numpy()))


def test_dim_chooses_among_columns_of_times():
    table = TABLE.assign(sent=pd.Timestamp("2025-01-01"))
    with pytest.raises(ValueError, match=r"Several columns hold times: \['time', 'sent'\].*dim="):
        table.rpca.clean(by="site")
    assert table.rpca.clean(by="site", dim="time").load.equals(CLEANED.load)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": "Site"}, "Did you mean 'site'"),
        ({"by": "time", "dim": "time"}, "holds the times"),
        ({"dim": "t"}, "dim"),
    ],
)
def test_bad_names(keywords, message):
    with pytest.raises(ValueError, match=message):
        TABLE.rpca.clean(**keywords)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_long_dataset(is_lazy):
    dataset = xr.Dataset.from_dataframe(TABLE.reset_index(drop=True).rename_axis("row")).set_coords("site")
    result = (dataset.chunk(row=100) if is_lazy else dataset).rpca.clean(by="site")
    assert (result["load"].chunks is not None) == is_lazy
    assert_same_numbers(result["load"], CLEANED.load)


@pytest.mark.parametrize("by", [None, "site"])
def test_a_stacked_dimension(by):
    array = xr.DataArray(pd.DataFrame(SITES).rename_axis(columns="site"))
    long = array.stack(row=("site", "time"))
    xr.testing.assert_identical(long.rpca.clean("7D", by=by), array.rpca.clean("7D").stack(row=("site", "time")))
    xr.testing.assert_identical(long.dropna("row").rpca.clean("7D", by=by, reindex=True), long.rpca.clean("7D"))


def test_the_options_of_a_result_give_it_again():
    result = pdrpca.decompose(TABLE, by="site")
    assert (result.options.period, result.options.by) == ("7D", ("site",))
    assert TABLE.rpca.clean(options=result.options).equals(result.cleaned)


@pytest.mark.parametrize("seconds", [lambda rng, t: rng.integers(0, 600, len(t)), lambda rng, t: t.site.str.len()])
def test_a_forgotten_key_of_hosts_that_report_seconds_apart(seconds):
    table = TABLE[TABLE.site != "south"]
    table = table.assign(time=table.time + pd.to_timedelta(seconds(np.random.default_rng(0), table), unit="s"))
    with pytest.warns(UserWarning, match="by='site'"), contextlib.suppress(ValueError):
        table.rpca.period("7D")


def test_a_forgotten_key_beside_numbered_times():
    table = TABLE.assign(time=TABLE.time.dt.day_of_year)
    with pytest.warns(UserWarning, match="by='site'"):
        table.rpca.period(7, dim="time")


def test_labels_of_a_jittered_series_are_no_keys():
    series = daily()
    late = pd.to_timedelta(np.random.default_rng(0).integers(0, 600, len(series)), unit="s")
    table = series.to_frame().assign(day=series.index.day_name()).set_axis(series.index + late)
    assert_same_numbers(table.rpca.clean("7D").load, series.rpca.clean("7D"))


ROWS = np.arange(84)
IDS = {
    "id": np.random.default_rng(0).permutation(84) * 7 + 2**60,
    "meter_id": np.where(ROWS % 30 < 29, 1001, 2002),
    "readingId": np.where(ROWS == 5, np.nan, ROWS * 3),
    "status_code": np.where(ROWS == 40, 500, 200),
    "record": ROWS + 1,
    "station_no": np.full(84, 4),
}


@pytest.mark.parametrize("name", IDS)
def test_ids_are_kept(name):
    table = daily().to_frame().assign(**{name: IDS[name]})
    pd.testing.assert_frame_equal(table.rpca.clean("7D"), table.assign(load=daily().rpca.clean("7D")))
    xr.testing.assert_identical(table.to_xarray().rpca.clean("7D")[name], table.to_xarray()[name])


def test_long_ids_stay_exact_beside_new_rows():
    table = daily().to_frame().assign(id=IDS["id"]).dropna()
    assert table.rpca.clean("7D", reindex=True).id.dropna().tolist() == table.id.tolist()


@pytest.mark.parametrize("names", [["CA", "ID", "NY"], ["price_index", "site_NO", "grid"]], ids=str)
def test_readings_with_names_like_ids(names):
    table = pd.DataFrame(SITES).round()
    assert_same_numbers(table.set_axis(names, axis=1).rpca.clean("7D"), table.rpca.clean("7D"))


DAYS = daily().index.to_series().reset_index(drop=True)
NO_TIME_AXES = {
    "repeats": DAYS.dt.to_period("M").dt.start_time,
    "a blank": DAYS.mask(ROWS == 20),
    "a stray": DAYS.mask(ROWS == 3, pd.Timestamp("1900")),
}


@pytest.mark.parametrize("name", NO_TIME_AXES)
def test_with_a_period_in_steps_rows_are_counted_beside_other_dates(name):
    readings = daily().reset_index(drop=True)
    table = readings.to_frame().assign(noted=NO_TIME_AXES[name])
    assert_same_numbers(table.rpca.clean(7).load, readings.rpca.clean(7))
    assert_same_numbers(table.to_xarray().rpca.clean(7)["load"], readings.rpca.clean(7))


def test_a_forgotten_key_is_named_where_rows_are_counted():
    with pytest.warns(UserWarning, match="by='site'"):
        TABLE.rpca.period(7)
