"""Many stations: dimensions, workers and Dask."""

from concurrent.futures import ThreadPoolExecutor

import dask
import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from planted import SPIKES, assert_same_numbers, dirty, table
from threadpoolctl import threadpool_info

from pdrpca._execution.workers import _controller, one_blas_thread
from pdrpca._model import pipeline

CUBE = xr.DataArray(
    table(6, 5).to_numpy().reshape(-1, 2, 3).transpose(1, 0, 2),
    {"line": ["red", "blue"], "time": table(1, 5).index, "gate": [1, 2, 3]},
    name="flow",
)
DATASET = xr.Dataset({"flow": CUBE, "total": CUBE.sum(["line", "gate"], skipna=False).astype("float32"), "height": 3})


def never_compute(*_, **__):
    raise AssertionError("Dask was asked to compute.")


def test_any_dimensions_in_any_order():
    result = DATASET.rpca.decompose()
    assert result.cleaned.flow.dims == ("line", "time", "gate")
    assert result.cleaned.total.dtype == "float32"
    assert_same_numbers(result.cleaned.flow.sel(line="blue", gate=2), table(6, 5)["e"].rpca.clean("7D"))
    xr.testing.assert_identical(
        CUBE.transpose("gate", "line", "time").rpca.clean().transpose(*CUBE.dims), result.cleaned.flow
    )
    for report in (result.rank, result.n_iter, result.converged):
        assert (report.flow.dims, report.total.dims) == (("line", "gate"), ())
    assert result.converged.flow.all()
    assert {("flow", "red", 1), "total"} <= set(result.events().station)


def test_time_on_a_coordinate_that_is_no_dimension():
    array = xr.DataArray(dirty().to_numpy(), {"stamp": ("row", dirty().index)}, "row")
    assert np.flatnonzero(array.rpca.anomalies()).tolist() == SPIKES


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_workers_change_nothing_and_leave_blas_alone():
    before = threadpool_info()
    # Forked workers need not import anything. The tests of fleets start the default ones.
    with joblib.parallel_config(backend="multiprocessing"):
        shared = DATASET.rpca.decompose(n_jobs=2)
    xr.testing.assert_identical(shared.to_dataset(), DATASET.rpca.decompose().to_dataset())
    assert threadpool_info()[: len(before)] == before


def test_any_thread_can_limit_blas_and_lifts_the_limit_again():
    def limited():
        with one_blas_thread():
            return {library["num_threads"] for library in _controller().select(user_api="blas").info()}

    before = threadpool_info()
    with ThreadPoolExecutor(1) as pool:
        assert [limited(), pool.submit(limited).result(), limited()] == [{1}] * 3
    assert threadpool_info()[: len(before)] == before


def test_the_bar_shows_only_when_asked_or_watched(capsys, monkeypatch):
    CUBE.rpca.anomalies()
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("pdrpca._execution.workers._QUIET_SECONDS", 3600)
    CUBE.rpca.anomalies()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("pdrpca._execution.workers._QUIET_SECONDS", 0)
    CUBE.rpca.anomalies()
    assert "6/6" in capsys.readouterr().err


@pytest.mark.parametrize("chunks", [{"gate": 1}, {"time": 100, "line": 1}, {}], ids=str)
@pytest.mark.parametrize("settings", [{}, {"period": "7D", "method": "online"}, {"joint": True}], ids=str)
def test_dask_stays_lazy_and_gives_the_same(chunks, settings):
    with dask.config.set(scheduler=never_compute):
        result = DATASET.chunk(chunks).rpca.decompose(**settings)
        lazy = [result.to_dataset(), result.rank, *result.interval(0.8)]
        assert "lazy" in repr(result)
        assert result.options.joint == settings.get("joint", False)
    eager = DATASET.rpca.decompose(**settings)
    for computed, expected in zip(
        dask.compute(*lazy), [eager.to_dataset(), eager.rank, *eager.interval(0.8)], strict=True
    ):
        # A lazy result has yet to detect its period, so it cannot record it.
        if "period" not in settings and "pdrpca_options" in expected.attrs:
            expected.attrs["pdrpca_options"] = expected.attrs["pdrpca_options"].replace('"7D"', "null")
        xr.testing.assert_identical(computed, expected)


@pytest.mark.parametrize("call", ["impute", "repair", "anomalies", "clean", "score"])
def test_each_call_is_lazy(call):
    data = CUBE.drop_isel(time=[40, 41])
    settings = {"reindex": True, "max_gap": 5, "exclude": data.time.dt.day == 13}
    with dask.config.set(scheduler=never_compute):
        lazy = getattr(data.chunk(gate=2).rpca, call)(**settings)
    assert lazy.chunks is not None
    xr.testing.assert_identical(lazy.compute(), getattr(data.rpca, call)(**settings))


def test_the_other_methods_take_dask():
    lazy = CUBE.chunk(gate=1)
    with dask.config.set(scheduler=never_compute):
        folded = lazy.rpca.fold("7D")
    xr.testing.assert_identical(folded.compute(), CUBE.rpca.fold("7D"))
    assert lazy.rpca.period() == "7D"
    pd.testing.assert_frame_equal(lazy.rpca.decompose().events(), CUBE.rpca.decompose().events())


def test_one_solve_serves_every_part(monkeypatch):
    calls, assess = [], pipeline.run_stages
    monkeypatch.setattr(pipeline, "run_stages", lambda *arguments: calls.append(1) or assess(*arguments))
    result = CUBE.chunk(gate=1).rpca.decompose()
    dask.compute(result.to_dataset(), result.rank, result.interval(), scheduler="synchronous")
    assert len(calls) == 6


def test_a_chunk_of_dead_stations_is_no_error():
    data = CUBE.where(CUBE.gate != 2).chunk(gate=1)
    with pytest.warns(UserWarning, match=r"too little data: \('red', 2\), \('blue', 2\)"):
        filled = data.rpca.impute().compute(scheduler="synchronous")
    assert filled.notnull().all(["line", "time"]).values.tolist() == [True, False, True]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_on_a_cluster_from_netcdf_and_back(tmp_path):
    DATASET.to_netcdf(tmp_path / "in.nc")
    # Over TCP, tasks and results are serialised as between machines, without the wait for new processes.
    addresses = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **addresses)
    with cluster, Client(cluster), xr.open_dataset(tmp_path / "in.nc", chunks={"gate": 1, "time": 300}) as lazy:
        lazy.rpca.clean().to_netcdf(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as loaded:
        xr.testing.assert_equal(loaded, DATASET.rpca.clean())


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_zarr_chunked_along_time_can_be_written_back(tmp_path):
    DATASET.chunk(time=300).to_zarr(tmp_path / "in.zarr")
    # Chunks this small make the stations be split anew.
    with dask.config.set({"array.chunk-size": "25kB"}):
        xr.open_zarr(tmp_path / "in.zarr").rpca.clean().to_zarr(tmp_path / "out.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr").load(), DATASET.rpca.clean())
