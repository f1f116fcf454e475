"""A fleet of stations, one reading at a time, beside river."""

import pickle
import time
import tracemalloc

import numpy as np
import pandas as pd
from damage import many_stations
from river import anomaly, time_series

WEEK = 168
HISTORY = 3 * WEEK
DISTINCT, COPIES = 1000, 10
TICKS = 24


class RiverStation:
    """Holt-Winters with a Gaussian scorer of its errors. A gap is filled by the forecast."""

    def __init__(self):
        self.model = time_series.HoltWinters(alpha=0.3, beta=0.01, gamma=0.3, seasonality=WEEK)
        self.scorer, self.n_seen = anomaly.GaussianScorer(), 0

    def update(self, reading):
        expected = self.model.forecast(1)[0] if self.n_seen > WEEK else 0.0
        reading = expected if reading != reading else reading
        score = self.scorer.score_one(None, reading - expected)
        self.scorer.learn_one(None, reading - expected)
        self.model.learn_one(reading)
        self.n_seen += 1
        return reading, score


def beside_river():
    """Hourly stations with a weekly cycle and gaps. Each learns three weeks, and then answers each hour of a day
    with a flag and a cleaned value. The slowest tick is the one that closes the week, and the mean counts it
    once in 168. The larger fleet holds each series ten times, so river's models are trained once and copied."""
    counts = many_stations(DISTINCT, 5)["2019-01-07":][: HISTORY + WEEK + 1]
    small, large = (pd.DataFrame(np.tile(counts, copies), counts.index) for copies in (1, COPIES))
    rows = {("pdrpca", own.shape[1]): _with_pdrpca(own) for own in (small, large)}
    rows["river", large.shape[1]] = _with_river(small)
    return pd.DataFrame(rows).T.rename_axis(["Tool", "Stations"])


def _with_pdrpca(table):
    began = time.perf_counter()
    stream = table[:HISTORY].rpca.stream("7D")
    start = time.perf_counter() - began

    def tick(readings):
        answer = stream.update(readings)
        return answer.mask, answer.cleaned

    # The first six days go in at once, with no fills asked for, to keep the benchmark short.
    skipped = table[HISTORY : -TICKS - 1]
    stream.update(skipped, exclude=skipped.isna())
    *seconds, closing = _seconds(tick, (table[row:][:1] for row in range(-TICKS - 1, 0)))
    return _figures(start / table.shape[1], seconds, closing, stream, table.shape[1])


def _with_river(table):
    def tick(readings):
        return [station.update(reading) for station, reading in zip(stations, readings, strict=True)]

    stations = [RiverStation() for _ in table]
    start = _seconds(tick, table[:HISTORY].to_numpy().tolist()).sum() / len(stations)
    trained = pickle.dumps(stations)
    stations = [station for _ in range(COPIES) for station in pickle.loads(trained)]
    seconds = _seconds(tick, np.tile(table[HISTORY:][:TICKS], COPIES).tolist())
    return _figures(start, seconds, seconds.max(), stations, len(stations))


def _seconds(tick, feed):
    seconds = []
    for readings in feed:
        began = time.perf_counter()
        tick(readings)
        seconds.append(time.perf_counter() - began)
    return np.array(seconds)


def _figures(start, seconds, slowest, state, count):
    week = (WEEK - 1) * np.mean(seconds) + slowest
    return {
        "Start, ms a station": 1e3 * start,
        "Mean, µs a reading": 1e6 * week / WEEK / count,
        "Median tick, ms": 1e3 * np.median(seconds),
        "Slowest tick, ms": 1e3 * slowest,
        "Memory, kB a station": _bytes_held(state) / count / 1e3,
    }


def _bytes_held(state):
    """What a copy allocates. Arrays are counted without being copied."""
    arrays = []
    pickled = pickle.dumps(state, protocol=5, buffer_callback=arrays.append)
    tracemalloc.start()
    _copy = pickle.loads(pickled, buffers=arrays)
    objects = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return objects + sum(array.raw().nbytes for array in arrays)
