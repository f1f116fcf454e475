import datetime
import sys

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import rgb_to_hsv, to_rgba_array
from planted import GAPS, SPIKES, dirty, hourly, table
from scipy.spatial.distance import pdist

from pdrpca._kinds import Kind
from pdrpca._results.colours import FILLS, KIND_COLOURS, WORLD
from pdrpca._results.colours import GAPS as GAP_COLOUR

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
    assert drawn(given, "fills")[:, 1] == pytest.approx(result.repaired.iloc[GAPS].to_numpy())
    assert [text.get_text() for text in given.get_legend().texts] == [
        "band",
        "baseline",
        "readings",
        "fills",
        "mended",
        "spike",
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
    for data in (dirty(), dirty().to_xarray().chunk()):
        assert data.rpca.decompose().plot(kind="period").lines[0].get_xdata() == [168, 168]


@pytest.mark.parametrize("kind", ["series", "fleet", "fold", "period"])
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


@pytest.mark.parametrize("kind", ["series", "fleet", "fold", "period"])
def test_names_are_drawn_as_typed(kind):
    name = r"cost_$ per_\unit_$"
    figure = np.ravel(dirty().rename(name).rpca.decompose("7D").plot(kind=kind))[0].figure
    figure.canvas.draw()
    assert any(text.get_text().startswith(name) for text in figure.findobj(plt.Text))


@pytest.mark.parametrize("size", [(6.4, 4.8), (4, 3)])
def test_the_title_and_the_legend_fit_a_small_figure(size):
    figure, ax = plt.subplots(figsize=size)
    dirty().rename("A very long name, " * 9 + "north").rpca.decompose("7D").plot(ax)
    figure.canvas.draw()
    (title,) = (text.get_window_extent() for text in figure.findobj(plt.Text) if text.get_text().endswith("north"))
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.y1 <= legend.y0 + 1 < legend.y1 <= title.y0 + 1 < title.y1 < figure.bbox.y1
    assert max(title.x1, legend.x1) < figure.bbox.x1


def model_hours(start, calendar):
    return xr.date_range(start, periods=504, freq="h", calendar=calendar, use_cftime=True)


PARIS = pd.date_range("2024-10-20", periods=504, freq="30min", tz="Europe/Paris")
NAIVE = pd.date_range("2024-01-01", periods=504, freq="h")


@pytest.mark.parametrize(
    ("index", "start", "end", "first", "last"),
    [
        (NAIVE.to_period(), pd.Period("2024-01-03", "D"), pd.Period("2024-01-04 05", "h"), 48, 77),
        (NAIVE, datetime.date(2024, 1, 3), datetime.date(2024, 1, 3), 48, 71),
        (NAIVE, np.datetime64("2024-01-03"), xr.DataArray(NAIVE)[60], 48, 60),
        (NAIVE.astype(str), "2024-01-03", "2024-01-03", 48, 71),
        (NAIVE - NAIVE[0], "2D", pd.Timedelta("60h"), 48, 60),
        (pd.RangeIndex(100, 604), 148, 160, 48, 60),
        (model_hours("2001-02-21", "360_day"), "2001-02-30", "2001-02-30", 216, 239),
        (model_hours("0001-01-01", "noleap"), model_hours("0001-01-03", "noleap")[0], "0001-01-03", 48, 71),
        (model_hours("3000-01-01", "julian"), None, datetime.date(3000, 1, 2), 0, 47),
        (PARIS, "2024-10-27 02:30", "2024-10-27 03:00", 341, 344),
        (PARIS, "2024-10-27 02:00+01:00", PARIS[350].tz_convert("UTC"), 342, 350),
    ],
)
def test_start_and_end_in_the_datas_own_terms(index, start, end, first, last):
    series = hourly(3).set_axis(index)
    ax = series.rpca.decompose(24, refine=False).plot(start=start, end=end)
    ax.figure.canvas.draw()
    assert drawn(ax, "readings")[:, 1].tolist() == series.iloc[first : last + 1].tolist()


def test_a_start_that_is_no_time():
    with pytest.raises(ValueError, match=r"start must be a time like the data's own.*'soon'"):
        hourly(3).rpca.decompose(24).plot(start="soon")


def test_the_ticks_of_a_model_calendar():
    result = hourly(3).set_axis(model_hours("0001-02-21", "360_day")).rpca.decompose(24)
    ax = result.plot(start="0001-02-27", end="0001-03-03")
    assert "0001-02-30" in [label.get_text() for label in ax.get_xticklabels()]
    ax.set_xlim(ax.get_xlim()[0], ax.get_xlim()[0] + 360 * 30)
    assert "0010" in [label.get_text() for label in ax.get_xticklabels()]


def test_absent_rows_break_the_line_but_weekends_do_not():
    series = hourly(30).resample("B").first()
    ax = series.drop(series.index[51:53]).rpca.decompose("7D").plot()
    (line,) = (line for line in ax.lines if line.get_label() == "readings")
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [51]


def test_a_station_with_no_readings():
    with pytest.warns(UserWarning, match="too little data"):
        result = table(1).assign(broken=np.nan).rpca.decompose("7D")
    for kind in ("series", "fold", "fleet"):
        np.ravel(result.plot(kind=kind, station="broken"))[0].figure.canvas.draw()
    with pytest.raises(ValueError, match="'broken' has no readings"):
        result.plot(kind="period", station="broken")


# Machado, Oliveira and Fernandes (2009), on linear RGB.
VISIONS = {
    "typical": np.eye(3),
    "protan": [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    "deutan": [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
    "tritan": [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.303900]],
}


@pytest.mark.parametrize("vision", VISIONS)
def test_colour_blind_readers_can_tell_the_colours_apart(vision):
    rgb = to_rgba_array([*KIND_COLOURS.values(), WORLD, FILLS, GAP_COLOUR, "white"])[:, :3]
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    xyz = np.clip(linear @ np.transpose(VISIONS[vision]), 0, 1) @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    assert pdist(np.c_[116 * y, 500 * (x - y), 200 * (y - z)]).min() > 20


def test_without_matplotlib(monkeypatch):
    monkeypatch.delitem(sys.modules, "pdrpca._plots.draw", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.dates", None)
    with pytest.raises(ImportError, match=r"pdrpca\[plot\]"):
        dirty().rpca.decompose().plot()


@pytest.mark.parametrize("zone", [None, "Pacific/Auckland"])
def test_holidays_are_shaded_from_local_midnight_to_midnight(zone):
    ax = hourly(tz=zone).rpca.decompose("7D", holidays=["2024-01-17", "2024-02-06"]).plot(end="2024-01-31")
    (shade,) = (own for own in ax.collections if own.get_label() == "holidays")
    (box,) = (path.get_extents() for path in shade.get_paths())
    midnight = mdates.date2num(pd.Timestamp("2024-01-17", tz=zone))
    assert (box.x0 - midnight, box.width) == pytest.approx((-1 / 48, 1))
    assert "holidays" in [text.get_text() for text in ax.get_legend().texts]


def test_a_station_of_a_long_table_is_drawn_with_its_own_step_and_period():
    daily = hourly(start="2024-01-01 00:20")[::2]
    daily[:] = 50 + 20 * np.sin(np.arange(len(daily)) * np.pi / 6) + np.random.default_rng(0).normal(size=len(daily))
    rows = pd.concat({"weekly": hourly(), "daily": daily}, names=["site"]).reset_index()
    result = rows.rpca.decompose(by="site")
    (line,) = (line for line in result.plot(station="daily").lines if line.get_label() == "readings")
    np.testing.assert_array_equal(line.get_ydata(), daily)
    for site, steps in {"weekly": 168, "daily": 12}.items():
        assert f"period: {steps} steps" in result.plot(kind="period", station=site).get_legend_handles_labels()[1]
        assert len(result.plot(kind="fold", station=site)[0].images[0].get_array()) == steps


@pytest.mark.parametrize("kind", ["series", "fleet"])
def test_a_streams_answer_of_one_row(kind):
    series = hourly()
    ax = series[:1200].rpca.stream("1D").update(series[1200:1201]).plot(kind=kind)
    ax.figure.canvas.draw()
    assert ax.get_xlim()[0] <= mdates.date2num(series.index[1200]) <= ax.get_xlim()[1]


def test_a_score_does_not_keep_the_units_of_the_readings():
    result = dirty().to_xarray().assign_attrs(units="m3").rpca.decompose("7D")
    assert result.baseline.attrs["units"] == result.noise.attrs["units"] == "m3"
    assert result.score.attrs.get("units") != "m3"


def test_a_fault_is_drawn_with_what_replaces_it_and_a_real_event_is_hollow():
    series = dirty()
    series.iloc[900:948] += 90 * np.hanning(48)
    result = series.rpca.decompose("7D")
    ax = result.plot()
    assert drawn(ax, "mended")[:, 1] == pytest.approx(result.repaired.iloc[SPIKES].to_numpy())
    assert drawn(ax, "departure (world)")[:, 1].max() == series.iloc[900:948].max() < ax.get_ylim()[1]
    faces = {line.get_label(): line.get_markerfacecolor() for line in ax.lines}
    assert (faces["spike"], faces["departure (world)"]) == (KIND_COLOURS[Kind.SPIKE], "white")


def test_a_change_point_is_marked_within_the_times_shown():
    frame = table(2).assign(b=hourly() * np.where(np.arange(1344) < 682, 1, 0.6))
    for data in (frame, xr.DataArray(frame).chunk()):
        result = data.rpca.decompose("7D", refine=False)
        for start, first in ((None, 682), (frame.index[900], 900)):
            marked = drawn(result.plot(station="b", start=start), "change: step")[:2, 0]
            assert marked == pytest.approx(mdates.date2num(frame.index[[first, -1]]), abs=1e-6)
    for ax in (result.plot(station="a"), result.plot(station="b", end=frame.index[600])):
        assert "change: step" not in [text.get_text() for text in ax.get_legend().texts]


def test_only_values_that_were_not_measured_are_green():
    hues = rgb_to_hsv(to_rgba_array([FILLS, *KIND_COLOURS.values(), WORLD])[:, :3])[:, 0]
    assert np.flatnonzero((hues > 0.2) & (hues < 0.5)).tolist() == [0]
