"""Healthy series at three paces, and an instrument's faults to plant in them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from planted import autoregressive


class Pace(NamedTuple):
    freq: str
    period: str
    size: int
    fault: int
    """The steps that a planted fault lasts."""


PACES = {
    "15min": Pace("15min", "1D", 96 * 30, 110),
    "hourly": Pace("h", "7D", 168 * 12, 53),
    "daily": Pace("D", "7D", 7 * 104, 24),
}
NOISE = 3.0


def healthy(pace="hourly", seed=0):
    """About 100, with a swing of about 40 each way and noise that has some memory."""
    freq, _, size, _ = PACES[pace]
    index = pd.date_range("2023-01-02", periods=size, freq=freq, name="time")
    angle = 2 * np.pi * (index.hour + index.minute / 60).to_numpy() / 24
    daily = 30 * np.sin(angle - 2) + 10 * np.sin(2 * angle)
    weekly = np.array([20, 28, 24, 16, 30, -25, -45])[index.day_of_week]
    pattern = {"15min": daily, "hourly": daily * (1 + weekly / 100), "daily": weekly}[pace]
    return pd.Series(100 + pattern + NOISE * autoregressive(size, 0.6, seed), index, name="load").round(2)


# For each fault: its kind, and what the instrument reports in place of the `true` readings in `rows`.
FAULTS = {
    "stuck": ("stuck", lambda true, rows, rng: true.mask(rows).ffill().bfill()),
    "dead": ("dead", lambda true, rows, rng: 0.0),
    "line": ("interpolated", lambda true, rows, rng: true.mask(rows).interpolate().round(2)),
    "gain": ("shift", lambda true, rows, rng: 0.5 * true),
    "offset": ("shift", lambda true, rows, rng: true + 60),
    "noise": ("noisy", lambda true, rows, rng: true + rng.normal(0, 8 * NOISE, len(true))),
    "code": ("invalid", lambda true, rows, rng: -9999.0),
}


def planted(truth, fault, start, length, seed=0):
    """The faulty series, and a mask of the fault's rows."""
    rows = np.zeros(len(truth), bool)
    rows[start : start + length] = True
    return truth.mask(rows, FAULTS[fault][1](truth, rows, np.random.default_rng(seed))), rows


def with_one(fault, pace="hourly", seed=0):
    """The truth, the faulty series and the fault's rows. The seed also moves the fault."""
    truth, length = healthy(pace, seed), PACES[pace].fault
    start = int(np.random.default_rng(seed).integers(len(truth) // 4, 2 * len(truth) // 3))
    return truth, *planted(truth, fault, start, length, seed)


def with_catch_up(truth, start, length, silence):
    """`length` readings are `silence`, and the next holds them all."""
    given = truth.copy()
    given.iloc[start : start + length] = silence
    given.iloc[start + length] = truth.iloc[start : start + length + 1].sum()
    return given


def with_every_kind():
    """The truth, the faulty series, and the kind of each row."""
    truth = healthy()
    given, kinds = with_catch_up(truth, 1800, 5, np.nan), pd.Series("ok", truth.index)
    for number, (fault, (kind, _)) in enumerate(FAULTS.items()):
        given, rows = planted(given, fault, 150 + 205 * number, 30)
        kinds[rows] = kind
    given.iloc[1600] += 70
    given.iloc[1700:1709] -= 50 * np.hanning(13)[2:-2]
    kinds.iloc[1600], kinds.iloc[1700:1709], kinds.iloc[1805] = "spike", "departure", "catch_up"
    return truth, given, kinds
