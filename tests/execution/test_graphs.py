"""Dask graphs stay small, and workers start no workers."""

import cloudpickle
import dask
import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tabular import sites, stacked

WIDE = pd.DataFrame(sites()).rename_axis(columns="site")
TIMES = pd.date_range("2024", periods=2000, freq="h", name="time")
SHARED = pd.Series(np.arange(2000.0), TIMES)


def graph_of(stations, chunks, **keywords):
    data = xr.DataArray(
        da.ones((stations, len(TIMES)), chunks=(stations // chunks, -1)), {"time": TIMES}, ("s", "time")
    )
    return dict(data.rpca.clean(**keywords).data.dask)


@pytest.mark.parametrize(
    "keywords", [{}, {"exclude": TIMES.day == 3}, {"covariates": SHARED, "holidays": "FR"}, {"joint": True}], ids=list
)
def test_the_graph_grows_with_the_chunks_alone(keywords):
    small, more_stations, more_chunks = (graph_of(*sizes, **keywords) for sizes in ((40, 20), (4000, 20), (80, 40)))
    assert len(more_stations) == len(small) < len(more_chunks) <= 2 * len(small)
    assert len(cloudpickle.dumps(more_stations)) < 1.1 * len(cloudpickle.dumps(small))
    assert len(cloudpickle.dumps(more_chunks)) < len(cloudpickle.dumps(small)) + 20 * 3000


@pytest.mark.parametrize(
    "ask",
    [
        lambda result: result.to_frame(),
        lambda result: result.events(),
        lambda result: result.summary(),
        lambda result: result.to_dataset().compute(),
        lambda result: dask.compute(result.cleaned, result.kind, result.rank, *result.interval()),
    ],
    ids=["to_frame", "events", "summary", "to_dataset", "parts"],
)
def test_each_chunk_is_read_once(ask):
    reads, data = [], xr.DataArray(WIDE).chunk(site=1)
    counted = data.data.map_blocks(lambda chunk: reads.append(1) or chunk, meta=np.empty((0, 0)))
    result = data.copy(data=counted).rpca.decompose("7D")
    assert not reads
    ask(result)
    assert len(reads) == 3


@pytest.mark.parametrize("keywords", [{}, {"joint": True}], ids=str)
def test_a_task_starts_no_workers(keywords, monkeypatch):
    monkeypatch.delattr("pdrpca._execution.workers.Parallel")
    lazy = xr.DataArray(WIDE).chunk().rpca.clean(n_jobs=2, **keywords)
    np.testing.assert_array_equal(lazy, WIDE.rpca.clean(**keywords))


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_any_backend_of_joblib(backend):
    long = stacked(sites())
    with joblib.parallel_config(backend=backend):
        assert long.rpca.clean(by="site", n_jobs=2).equals(long.rpca.clean(by="site"))
