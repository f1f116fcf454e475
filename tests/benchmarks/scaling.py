"""Time and memory against the length of a series and the number of stations."""

import multiprocessing
import tempfile
import time
import timeit
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from damage import many_stations, stretches

import pdrpca

CALLS = ("anomalies", "impute", "clean")


def fastest(work, repeats=3):
    return min(timeit.repeat(work, number=1, repeat=repeats))


def in_turns(works, rounds):
    """The median seconds of each. Taking turns keeps a machine's changing speed out of their ratios."""
    return pd.DataFrame([{name: fastest(work, 1) for name, work in works.items()} for _ in range(rounds)]).median()


def allocated_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def hourly(size):
    """One sensor's 2019, repeated with fresh noise from a Monday on, with 10% hidden."""
    rng, year = np.random.default_rng(0), pdrpca.datasets.load_pedestrians().iloc[: 168 * 52, 0]
    series = pd.Series(rng.poisson(np.resize(year, size)), pd.date_range("1900", periods=size, freq="h"))
    return series.mask(stretches(rng, size, (1, 1), 0.05) | stretches(rng, size, (4, 48), 0.05))


def calls():
    """Seconds for one sensor's three years, with 10% hidden and the period detected."""
    truth = pdrpca.datasets.load_pedestrians().iloc[:, 0]
    rpca = truth.mask(stretches(np.random.default_rng(0), len(truth), (1, 1), 0.1)).rpca
    result = rpca.decompose()
    works = {name: getattr(rpca, name) for name in ("anomalies", "impute", "repair", "clean", "decompose", "validate")}
    works |= {"totals": partial(result.totals, "MS"), "changepoints": result.changepoints}
    seconds = in_turns({f"`{name}`": work for name, work in works.items()}, 5)
    return pd.Series({**seconds, "`tune`": fastest(rpca.tune, 1)})


def length():
    """Seconds and peak allocated megabytes, for hourly points with period="1D"."""
    rows, series = {}, {"100,000": hourly(100_000), "1,000,000": hourly(1_000_000)}
    for name in CALLS:
        short, long = (partial(getattr(pdrpca, name), own, "1D") for own in series.values())
        # The short series runs on both sides of the long one, in case the machine's speed changes.
        before, seconds, after = fastest(short, 2), fastest(long, 2), fastest(short, 2)
        rows[f"`{name}`, seconds"] = {"100,000": (before + after) / 2, "1,000,000": seconds}
    rows["`clean`, MB"] = {size: allocated_megabytes(partial(own.rpca.clean, "1D")) for size, own in series.items()}
    table = pd.DataFrame(rows).T.rename_axis("Points")
    return table.assign(Growth=table["1,000,000"] / table["100,000"])


def workers():
    """Seconds to clean 40 stations of three hourly years, once the workers have started."""
    clean = partial(many_stations(40, 156).rpca.clean, "7D")
    many_stations(8).rpca.clean("7D", n_jobs=2)
    seconds = in_turns({count: partial(clean, n_jobs=count) for count in (1, 2)}, 2)
    return pd.DataFrame({"Seconds": seconds, "Speed-up": seconds.iloc[0] / seconds}).rename_axis("`n_jobs`")


def dask_memory():
    """Cleaning an hourly year from netCDF to netCDF on one Dask thread, in a new process each time."""
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for count, chunk in ((20, 20), (200, 20), (200, 200)):
            source = Path(folder) / f"{count}.nc"
            xr.DataArray(many_stations(count).T, dims=("station", "time")).to_netcdf(source)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows[count, chunk] = pool.submit(_clean_file, source, chunk).result()
    return pd.DataFrame(rows).T.rename_axis(["Stations", "In a chunk"])


def _clean_file(source, chunk):
    import dask

    started = time.perf_counter()
    with dask.config.set(scheduler="synchronous"), xr.open_dataarray(source, chunks={"station": chunk}) as lazy:
        lazy.rpca.clean("7D").to_netcdf(source.with_name("clean.nc"))
    # Linux only. getrusage would report the parent's peak, which a new process inherits.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return {"Seconds": time.perf_counter() - started, "Peak resident MB": int(peak) / 1e3}


def network():
    """Milliseconds for each station, to impute half a year of hourly readings."""
    many_stations(2, 26).rpca.impute("7D", joint=True)  # loads the model
    rows = {}
    for count in (20, 200):
        impute = partial(many_stations(count, 26).rpca.impute, "7D")
        works = {"Alone": impute, "`joint=True`": partial(impute, joint=True)}
        rows[count] = 1e3 * in_turns(works, 1) / count
    return pd.DataFrame(rows).T.rename_axis("Stations")
