"""`summary()`, and the HTML that shows its worst rows."""

import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from planted import GAPS, dirty, hourly, table

from pdrpca._execution import lazy

KINDS = ["spike", "departure", "stuck", "dead", "interpolated", "shift", "noisy", "invalid", "catch_up"]
KINDS += ["drift", "clock", "reported"]


def test_the_summary_agrees_with_the_parts():
    frame = table(3)
    frame.iloc[900, 1], frame.iloc[1000:1050, 2] = -9999, np.nan
    result = frame.rpca.decompose("7D", max_gap=40)
    summary = result.summary()
    assert list(summary) == ["readings", "filled", "longest_gap", "flagged", *KINDS[:9], "change", *KINDS[9:]]
    assert summary.index.tolist() == ["a", "b", "c"]
    assert summary.readings.tolist() == frame.count().tolist()
    assert summary.filled.tolist() == [len(GAPS)] * 3
    assert summary.longest_gap.tolist() == [30, 30, 50]
    assert summary.flagged.tolist() == result.mask.sum().tolist()
    assert all(summary[kind].tolist() == (result.kind == kind).sum().tolist() for kind in KINDS)
    assert summary.change.to_numpy() == pytest.approx(result.cleaned[frame.notna()].sum() / frame.sum() - 1)
    assert summary.change["a"] < 0 < summary.change["b"]


def test_every_container_gives_the_same_summary():
    frame = table(3)
    expected = frame.rpca.decompose("7D").summary()
    long = frame.melt(ignore_index=False).set_index("variable", append=True).value.sample(frac=1, random_state=0)
    array = xr.DataArray(frame)
    for data in (long, array, array.chunk(dim_1=2), frame.to_xarray().chunk()):
        pd.testing.assert_frame_equal(data.rpca.decompose("7D").summary().sort_index(), expected)
    pd.testing.assert_frame_equal(long.dropna().rpca.decompose("7D").summary().sort_index(), expected.assign(filled=0))
    mixed = xr.Dataset({"flow": array.chunk(dim_1=1), "speed": array}).rpca.decompose("7D").summary()
    assert mixed.loc["speed"].flagged.tolist() == mixed.loc["flow"].flagged.tolist() == expected.flagged.tolist()


def test_absent_rows_are_a_gap_unless_they_are_never_there():
    def longest(series):
        return series.rpca.decompose("7D").summary().longest_gap.item()

    shop = hourly().between_time("08:00", "17:00")
    assert longest(shop) == 0
    assert longest(shop.drop(shop.index[105:130])) == 25
    assert longest(hourly(start="2024-03-04", tz="Europe/Paris")) == 0
    assert longest(hourly().mask(np.arange(1344) < 7)) == 7


def test_stations_with_nothing_to_sum():
    with pytest.warns(UserWarning, match="too little data"):
        summary = table(1).assign(zero=0.0, empty=np.nan).rpca.decompose("7D").summary()
    assert summary.change["zero"] == 0
    assert summary.loc["empty", ["readings", "filled", "longest_gap"]].tolist() == [0, 0, 1344]
    assert np.isnan(summary.change["empty"])


def test_a_streams_answer():
    series = dirty()
    stream = series[:1200].rpca.stream("1D")
    assert stream.update(series[1200:1201]).summary().readings.item() == 1
    assert stream.update(series.iloc[[1201, 1205, 1209]]).summary().longest_gap.item() == 3


def test_a_lazy_result_is_computed_once_and_never_for_its_repr(monkeypatch):
    solved, run, graphs = [], lazy.run, []
    monkeypatch.setattr(lazy, "run", lambda *arguments, **keywords: solved.append(1) or run(*arguments, **keywords))
    with Callback(start=graphs.append):
        result = xr.DataArray(table(4)).chunk(dim_1=2).rpca.decompose()
        assert "<table>" not in result._repr_html_()
        assert not graphs
        first = result.summary()
        first.iloc[:] = 0
        assert result.summary().flagged.min() > 0
        assert "<table>" in result._repr_html_()
    assert (len(graphs), len(solved)) == (1, 2)


def test_the_html_shows_the_worst_stations_as_text():
    name = "<script>alert('&')</script>"
    frame = pd.DataFrame({f"s{seed}": hourly(3, seed) for seed in range(11)} | {name: hourly(3)})
    frame.iloc[100:160, -1], frame.iloc[100:130, 4] = np.nan, np.nan
    result = frame.rpca.decompose("7D")
    page = ElementTree.fromstring(result._repr_html_())
    rows = [[cell.text for cell in row] for row in page.find("table/tbody")]
    assert [row[:4] for row in rows[:2]] == [[name, "444", "60", "60"], ["s4", "474", "30", "30"]]
    assert len(rows) == 10
    assert pickle.loads(pickle.dumps(result)).summary().equals(result.summary())


def test_each_station_of_a_long_table_is_summed_up_on_its_own_grid():
    sites = {"fine": dirty().dropna(), "coarse": dirty(seed=1)[::2], "late": dirty(5, start="2024-01-22 00:20")}
    rows = pd.concat(sites, names=["site"]).sample(frac=1, random_state=0)
    result = rows.rpca.decompose(by="site")
    summary, events = result.summary(), result.events()
    assert summary.longest_gap.to_dict() == {"fine": 30, "coarse": 15, "late": 30}
    for site, series in sites.items():
        alone = series.rename(site).rpca.decompose()
        pd.testing.assert_frame_equal(summary.loc[[site]], alone.summary())
        pd.testing.assert_frame_equal(events[events.station == site].reset_index(drop=True), alone.events())
    assert ElementTree.fromstring(result._repr_html_()).find("table/tbody")[0][0].text == "late"
