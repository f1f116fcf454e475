"""The cost of a stream as it ages."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scaling import fastest, hourly

import pdrpca

WEEK = 168
REPEATS = 40


def median_milliseconds(stream, pieces):
    stamps = [time.perf_counter()]
    for piece in pieces:
        stream.update(piece)
        stamps.append(time.perf_counter())
    return 1e3 * np.median(np.diff(stamps))


def cost():
    """Milliseconds for each update of a stream of hourly weeks with window=50, and for a batch refit of 153 weeks."""
    series = hourly(WEEK * 10_100)
    weeks = [series.iloc[start : start + WEEK] for start in range(0, len(series), WEEK)]
    rows = {}
    for refine in (True, False):
        stream, fed = pd.concat(weeks[:60]).rpca.stream("7D", window=50, refine=refine), 60
        for age in (100, 1000, 10_000):
            stream.update(pd.concat(weeks[fed:age]).dropna())
            middle, fed = age + REPEATS, age + 2 * REPEATS + 1
            last = weeks[fed - 1].dropna()
            rows[refine, age] = {
                "a week": median_milliseconds(stream, weeks[age:middle]),
                "a week, no fills asked": median_milliseconds(stream, [w.dropna() for w in weeks[middle : fed - 1]]),
                "a reading": median_milliseconds(stream, [last.iloc[[row]] for row in range(len(last))]),
                "kB saved": saved_kilobytes(stream),
            }
    refit = partial(pdrpca.decompose, pd.concat(weeks[:153]), "7D")
    for refine in (True, False):
        rows[refine, "batch"] = {"a week": 1e3 * fastest(partial(refit, refine=refine))}
    return pd.DataFrame(rows).T.rename_axis(["refine", "cycles seen"])


def saved_kilobytes(stream):
    with tempfile.TemporaryDirectory() as folder:
        stream.save(path := Path(folder) / "stream.npz")
        return path.stat().st_size / 1e3
