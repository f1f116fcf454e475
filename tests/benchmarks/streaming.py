"""The cost of a stream as it ages."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scaling import fastest, hourly

WEEK = 168


def median_milliseconds(stream, pieces):
    stamps = [time.perf_counter()]
    for piece in pieces:
        stream.update(piece)
        stamps.append(time.perf_counter())
    return 1e3 * np.median(np.diff(stamps))


def cost():
    """A stream of hourly weeks with window=50, and a batch decomposition of 153 weeks for comparison."""
    series = hourly(WEEK * 10_040)
    weeks = [series.iloc[start : start + WEEK] for start in range(0, len(series), WEEK)]
    stream, fed, rows = pd.concat(weeks[:60]).rpca.stream("7D", window=50), 60, {}
    for age in (100, 1000, 10_000):
        stream.update(pd.concat(weeks[fed:age]))
        whole = median_milliseconds(stream, weeks[age : age + 30])
        single = median_milliseconds(stream, [weeks[age + 30].dropna().iloc[[hour]] for hour in range(100)])
        fed = age + 31
        with tempfile.TemporaryDirectory() as folder:
            stream.save(path := Path(folder) / "stream.npz")
            rows[age] = {"ms a cycle": whole, "ms a reading": single, "kB saved": path.stat().st_size / 1e3}
    rows["batch"] = {"ms a cycle": 1e3 * fastest(partial(pd.concat(weeks[:153]).rpca.decompose, "7D"))}
    return pd.DataFrame(rows).T.rename_axis("cycles seen")
