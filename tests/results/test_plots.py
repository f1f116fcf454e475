import sys

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import GAPS, SPIKES, dirty, table

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()[~np.isnan(line.get_xydata()[:, 1])]


def test_the_series_view():
    series = dirty()
    result, (_, given) = series.rpca.decompose(), plt.subplots()
    assert result.plot(ax=given) is given
    assert drawn(given, "anomalies")[:, 0] == pytest.approx(mdates.date2num(series.index[SPIKES]))
    assert drawn(given, "fills")[:, 1] == pytest.approx(result.cleaned.iloc[GAPS].to_numpy())
    assert [text.get_text() for text in given.get_legend().texts] == [
        "band",
        "baseline",
        "readings",
        "fills",
        "anomalies",
    ]


def test_a_time_range_and_a_station():
    frame = table(2)
    for data in (frame, xr.DataArray(frame).chunk(), xr.DataArray(frame).to_dataset(name="flow")):
        ax = data.rpca.decompose("7D").plot(start="2024-01-13", end="2024-01-14", station="b")
        assert drawn(ax, "readings")[:, 1] == pytest.approx(frame.b["2024-01-13":"2024-01-14"].to_numpy())
    with pytest.raises(KeyError, match=r"no station 'z'.*'a'"):
        frame.rpca.decompose().plot(station="z")
    with pytest.raises(ValueError, match="No rows lie between"):
        frame.rpca.decompose().plot(start="2030")


def test_years_of_hours_are_summarised_and_a_sentinel_does_not_flatten_them():
    series = dirty(156)
    series.iloc[5000] = -9999
    ax = series.rpca.decompose("7D").plot()
    assert len(drawn(ax, "mean baseline")) == 156
    assert ax.get_ylim()[0] > -200


def test_the_folded_view():
    series = dirty()
    axes = series.rpca.decompose().plot(kind="fold")
    np.testing.assert_array_equal(axes[0].images[0].get_array().filled(np.nan), series.rpca.fold("7D"))
    assert np.count_nonzero(axes[2].images[0].get_array()) == len(SPIKES)
    assert [label.get_text() for label in axes[0].get_yticklabels()] == [
        "Mon",
        "Tue",
        "Wed",
        "Thu",
        "Fri",
        "Sat",
        "Sun",
    ]


def test_the_period_view():
    assert dirty().rpca.decompose().plot(kind="period").lines[0].get_xdata() == [168, 168]


@pytest.mark.parametrize("kind", ["series", "fold", "period"])
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1344),
        pd.period_range("1900", periods=1344, freq="M"),
        pd.timedelta_range(0, periods=1344, freq="h"),
        pd.date_range("2024-10", periods=1344, freq="h", tz="Europe/Paris"),
        xr.date_range("2000-02", periods=1344, freq="h", calendar="360_day", use_cftime=True),
    ],
    ids=lambda index: type(index).__name__,
)
def test_every_kind_of_index(index, kind):
    ax = np.ravel(dirty().set_axis(index).rpca.decompose(168, direction="up").plot(kind=kind))[0]
    ax.figure.canvas.draw()
    assert ax.has_data()


def test_without_matplotlib(monkeypatch):
    monkeypatch.delitem(sys.modules, "pdrpca._results.plots", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.dates", None)
    with pytest.raises(ImportError, match=r"pdrpca\[plot\]"):
        dirty().rpca.decompose().plot()
