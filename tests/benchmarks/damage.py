"""The bundled counts, damaged in seeded ways."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import pdrpca

GAP_LENGTHS = {"single": (1, 1), "hours": (4, 48), "weeks": (168, 336)}


class Trial(NamedTuple):
    kind: str
    given: pd.Series
    truth: pd.Series
    damaged: np.ndarray


def stretches(rng, size, lengths, share):
    """A mask of runs, each between `lengths` long, that covers about `share` of the steps."""
    count = max(round(-np.log1p(-share) * size / np.mean(lengths)), 1)
    mask = np.zeros(size, bool)
    for length in rng.integers(*lengths, size=count, endpoint=True):
        mask[rng.integers(size - length) :][:length] = True
    return mask


def with_faults(rng, truth):
    """Spikes and faults of some hours, of 1 to 3 standard deviations; downwards where the count allows it."""
    faults = stretches(rng, len(truth), (1, 1), 0.015) | stretches(rng, len(truth), (3, 12), 0.015)
    run = np.cumsum(np.diff(faults, prepend=False))
    sizes = rng.uniform(1, 3, run[-1] + 1)[run] * truth.std()
    signs = np.where(truth.groupby(run).transform("min") > sizes, -1, 1)
    return truth + faults * signs * sizes, faults


def is_working(counts):
    """False in a sensor's own dead stretches: a day of zeros or more. Their truth is unknown, so none is scored."""
    is_zero = counts == 0
    run = (is_zero != is_zero.shift()).cumsum()
    return (is_zero.groupby(run).transform("sum") < 24).to_numpy()


def years():
    """Each of the six sensors gives one year, so that each year is used twice."""
    counts = pdrpca.datasets.load_pedestrians()
    return [counts.loc[str(2019 + number % 3), name] for number, name in enumerate(counts)]


def trials():
    rng = np.random.default_rng(0)
    for truth in years():
        for kind, lengths in GAP_LENGTHS.items():
            hidden = stretches(rng, len(truth), lengths, 0.12)
            yield Trial(kind, truth.mask(hidden), truth, hidden)
        faulty, faults = with_faults(rng, truth)
        hidden = stretches(rng, len(truth), GAP_LENGTHS["hours"], 0.05)
        yield Trial("clean", faulty.mask(hidden), truth, faults | hidden)
        yield Trial("detect", faulty, truth, faults)


class Lasting(NamedTuple):
    kind: str
    readings: Callable
    """From the true counts of the stretch, the year's standard deviation and a generator."""


LASTING = {
    "Stuck": Lasting("stuck", lambda true, spread, rng: max(true[0], 1)),
    "Dead": Lasting("dead", lambda true, spread, rng: 0),
    "Straight line": Lasting("interpolated", lambda true, spread, rng: np.linspace(true[0], true[-1], len(true))),
    "Gain": Lasting("shift", lambda true, spread, rng: true * rng.uniform(1.5, 3) ** rng.choice([-1, 1])),
    "Offset": Lasting("shift", lambda true, spread, rng: true + spread * rng.uniform(0.5, 2)),
    "Noise": Lasting("noisy", lambda true, spread, rng: np.abs(rng.normal(true, spread * rng.uniform(0.5, 1.5)))),
}
# In hours. Lengths are drawn evenly in their logarithm.
LASTING_LENGTHS = (12, 336)
FAULTS_A_YEAR = 4


def lasting_trials():
    """For each year and each sort of fault, one such fault in each quarter."""
    rng = np.random.default_rng(0)
    for truth in years():
        for name, fault in LASTING.items():
            given, rows = truth.to_numpy(float, copy=True), np.zeros(len(truth), bool)
            for quarter in np.array_split(np.arange(len(truth)), FAULTS_A_YEAR):
                own = _working_stretch(rng, given, quarter)
                given[own], rows[own] = np.round(fault.readings(given[own], truth.std(), rng)), True
            yield Trial(name, pd.Series(given, truth.index), truth, rows)


def _working_stretch(rng, counts, steps):
    """Some of the `steps`, clear of the sensor's own dead days."""
    while True:
        length = round(np.exp(rng.uniform(*np.log(LASTING_LENGTHS))))
        own = steps[rng.integers(24, len(steps) - length - 24) :][:length]
        if np.mean(counts[own] == 0) < 0.1:
            return own


def outages(table, seed=0):
    """Gaps of one to seven days, drawn for each station on its own."""
    rng = np.random.default_rng(seed)
    return np.column_stack([stretches(rng, len(table), (24, 168), 0.1) for _ in table])


def many_stations(count, weeks=52):
    """Mixtures of the six sensors, each with its own noise, and 10% hidden."""
    counts, rng = pdrpca.datasets.load_pedestrians().iloc[: 168 * weeks], np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(counts.to_numpy() @ rng.dirichlet(np.ones(6), count).T), counts.index)
    return table.mask(rng.random(table.shape) < 0.05).mask(outages(table) & (rng.random(count) < 0.5))
