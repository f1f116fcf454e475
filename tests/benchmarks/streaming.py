"""The cost of a stream as it ages."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scaling import hourly

WEEK = 168
AGES = (100, 1000)
REPEATS = 30


def cost():
    """Median milliseconds for an update of one station, with cycles of 168 readings, 10% to fill, and window=50."""
    series = hourly(WEEK * (AGES[-1] + REPEATS + 1))
    weeks = [series.iloc[start : start + WEEK] for start in range(0, len(series), WEEK)]
    stream, fed, rows = pd.concat(weeks[:60]).rpca.stream("7D", window=50), 60, {}
    for age in AGES:
        stream.update(pd.concat(weeks[fed:age]).dropna())
        fed = age + REPEATS + 1
        rows[age] = {
            "A week of readings": median_milliseconds(stream, weeks[age : fed - 1]),
            "One reading": median_milliseconds(stream, [weeks[fed - 1].iloc[[row]] for row in range(WEEK)]),
            "Saved file, kB": saved_kilobytes(stream),
        }
    return pd.DataFrame(rows).T.rename_axis("Cycles seen")


def median_milliseconds(stream, pieces):
    stamps = [time.perf_counter()]
    for piece in pieces:
        stream.update(piece)
        stamps.append(time.perf_counter())
    return 1e3 * np.median(np.diff(stamps))


def saved_kilobytes(stream):
    with tempfile.TemporaryDirectory() as folder:
        stream.save(path := Path(folder) / "stream.npz")
        return path.stat().st_size / 1e3
