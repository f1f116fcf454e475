"""The fleet's picture, judged by its pixels."""

from dataclasses import replace

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from planted import SPIKES, dirty, hourly, table
from scipy.ndimage import label

import pdrpca
from pdrpca._execution.call import Call
from pdrpca._execution.outputs import Outputs
from pdrpca._kinds import Kind
from pdrpca._model.parts import Parts
from pdrpca._plots import fleet_cells
from pdrpca._results.colours import FILLS, GAPS, KIND_COLOURS, WORLD

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def result_with(kinds):
    """A result with these kinds, station x step, without the minutes that solving so many would take."""
    times = pd.date_range("2024", periods=kinds.shape[1], freq="h")
    call = Call.of(pd.DataFrame(np.ones(kinds.T.shape), times), pdrpca.Options("1D"))
    values = call.shell.blocks[0].values
    outputs = Outputs(replace(Parts.untouched(values), kind=kinds, cause=np.sign(kinds)), None)
    return pdrpca.Decomposition(call.shell, call.timeline.steps, [outputs], call.options, None, call)


def pixels(ax):
    """With the first row at the bottom, as in display coordinates."""
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255


def patches_of(ax, colour):
    ax.get_legend().set_visible(False)
    is_coloured = np.abs(pixels(ax) - to_rgb(colour)).max(axis=2) < 0.01
    # The hairline between two named rows can cut the last pixel off a patch.
    is_coloured[1:] |= is_coloured[:-1].copy()
    return label(is_coloured)[1]


def colour_at(ax, time, row):
    picture = pixels(ax)
    x, y = ax.transData.transform((mdates.date2num(time), row + 0.5))
    return picture[int(y), int(x)]


def names(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


@pytest.mark.parametrize(("size", "dpi", "most_cells"), [(None, 100, 10**8), ((5, 4), 60, 10**8), (None, 100, 1)])
def test_no_fault_of_one_step_is_lost(size, dpi, most_cells, monkeypatch):
    monkeypatch.setattr(fleet_cells, "_MOST_CELLS", most_cells)
    kinds = np.zeros((300, 10_000), np.int8)
    kinds[:, 5000] = Kind.SPIKE
    # Every station has one fault, so they keep their order, and most of these lie in the pooled rows.
    stations, steps = np.linspace(0, 299, 24).astype(int), np.linspace(0, 9999, 24).astype(int)
    kinds[stations, 5000], kinds[stations, steps] = Kind.OK, Kind.STUCK
    ax = result_with(kinds).plot(size and plt.subplots(figsize=size)[1], kind="fleet")
    ax.figure.set_dpi(dpi)
    assert patches_of(ax, KIND_COLOURS[Kind.STUCK]) == 24


def test_each_kind_has_its_colour_and_the_worst_come_first():
    kinds = np.zeros((len(Kind), 200), np.int8)
    for kind in Kind:
        kinds[kind, : 10 * kind] = kind
    ax = result_with(kinds).plot(kind="fleet")
    assert names(ax) == [str(kind.value) for kind in reversed(Kind)]
    for kind, colour in KIND_COLOURS.items():
        assert colour_at(ax, pd.Timestamp("2024-01-01 05:00"), max(Kind) - kind) == pytest.approx(
            to_rgb(colour), abs=0.01
        )
    assert [text.get_text() for text in ax.get_legend().texts][2:] == [kind.name.lower() for kind in KIND_COLOURS]


def test_zooming_in_shows_single_steps():
    kinds = np.zeros((1, 10_000), np.int8)
    kinds[0, [4000, 4002]] = Kind.SPIKE
    ax = result_with(kinds).plot(kind="fleet")
    ax.set_xlim(pd.Timestamp("2024-06-15"), pd.Timestamp("2024-06-17"))
    assert patches_of(ax, KIND_COLOURS[Kind.SPIKE]) == 2


def test_fills_and_open_gaps_in_every_container():
    frame = table(3)
    frame.iloc[900:1000, 1] = np.nan
    times = frame.index
    long = frame.drop(times[1100:1150]).melt(ignore_index=False).set_index("variable", append=True).value
    for data in (frame.drop(times[1100:1150]), long, xr.DataArray(frame).drop_isel(time=range(1100, 1150)).chunk()):
        ax = data.rpca.decompose("7D", max_gap=40).plot(kind="fleet")
        assert names(ax)[0] == "b"
        for step, colour in {515: FILLS, 950: GAPS, 1125: GAPS, 100: "white"}.items():
            assert colour_at(ax, times[step], 0) == pytest.approx(to_rgb(colour), abs=0.01)


def test_a_time_range_is_ranked_on_its_own():
    frame = pd.DataFrame({"early": dirty(), "late": dirty(seed=1).fillna(30).shift(336).fillna(dirty(seed=2))})
    frame.iloc[1200:1210, 1] = np.nan
    frame.iloc[10:200, 0] = np.nan
    result = frame.rpca.decompose("7D")
    assert names(result.plot(kind="fleet")) == ["early", "late"]
    assert names(result.plot(kind="fleet", start=frame.index[SPIKES[-1] + 1])) == ["late", "early"]


def test_one_variable_of_a_dataset():
    array = xr.DataArray(table(2))
    ax = xr.Dataset({"flow": array, "speed": array}).rpca.decompose("7D").plot(kind="fleet", station="speed")
    assert sorted(names(ax)) == ["a", "b"]
    assert ax.get_title("left").startswith("speed, 2 stations")


def test_a_long_table_whose_stations_differ_in_step_and_span():
    """A coarse station has no gaps between its readings, and one that fell silent is the worst."""
    quarters = hourly().resample("15min").interpolate() + np.random.default_rng(0).normal(0, 2, 5373)
    quarters.iloc[2000] += 200
    sites = {"coarse": hourly()[::3], "fine": quarters, "silent": hourly()[: 4 * 168], "once": hourly()[600:601]}
    rows = pd.concat(sites, names=["site"]).reset_index().set_axis(["site", "time", "flow"], axis=1)
    with pytest.warns(UserWarning, match="once"):
        ax = rows.rpca.decompose(by="site", threshold=8).plot(kind="fleet")
    assert names(ax) == ["once", "silent", "fine", "coarse"]
    early, late = pd.Timestamp("2024-01-10 01:30"), pd.Timestamp("2024-02-20")
    assert colour_at(ax, early, 1) == pytest.approx([1, 1, 1])
    assert colour_at(ax, late, 1) == pytest.approx(to_rgb(GAPS))
    assert colour_at(ax, early, 3) == pytest.approx([1, 1, 1])
    assert patches_of(ax, KIND_COLOURS[Kind.SPIKE]) == 1


def test_a_long_table_looks_like_the_wide_one():
    wide = table(3)
    rows = wide.melt(ignore_index=False, var_name="site").reset_index().sample(frac=1, random_state=0)
    rows = rows.sort_values("site", kind="stable").set_index(["site", "time"]).value
    pictures = [
        pixels(result.plot(kind="fleet", start="2024-01-05"))
        for result in (wide.rpca.decompose("7D"), rows.rpca.decompose("7D", by="site"))
    ]
    np.testing.assert_array_equal(*pictures)


def test_the_worlds_events_and_change_points_stand_apart():
    frame = pd.DataFrame({"crowd": hourly(), "stepped": hourly(seed=1) * np.where(np.arange(1344) < 682, 1, 0.6)})
    frame.iloc[900:948, 0] += 90 * np.hanning(48)
    ax = frame.rpca.decompose("7D").plot(kind="fleet")
    assert colour_at(ax, frame.index[924], names(ax).index("crowd")) == pytest.approx(to_rgb(WORLD), abs=0.01)
    (line,) = (line for line in ax.lines if line.get_label() == "change: step")
    ends = [[mdates.date2num(frame.index[row]), names(ax).index("stepped") + 0.5] for row in (682, -1)]
    np.testing.assert_allclose(line.get_xydata()[:2], ends, rtol=0, atol=1e-6)
    assert {"world's events", "change: step"} <= {text.get_text() for text in ax.get_legend().texts}


def test_a_lazy_chunk_is_read_once():
    reads, frame = [], table(2)
    lazy = xr.DataArray(frame).chunk(dim_1=1)
    lazy.data = lazy.data.map_blocks(lambda chunk: reads.append(chunk.shape) or chunk, meta=np.empty((0, 0)))
    lazy.rpca.decompose("7D", refine=False).plot(kind="fleet")
    assert len(reads) == 2
