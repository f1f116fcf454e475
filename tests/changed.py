"""Hourly series and networks as arrays, for the search for change points. Day 0 is a Monday."""

import numpy as np
from planted import autoregressive

from pdrpca._model.changes.search import find_changes
from pdrpca._model.effects.known import Known
from pdrpca._model.series.layout import Layout


def layout_of(size, day=24):
    return Layout.regular(size, 7 * day, (day, 364 * day) if day > 1 else (364,))


def counts(days=140, seed=0, noise=0.05, morning=8):
    """Two rush hours, and quiet weekends."""
    day, hour = np.divmod(np.arange(24 * days), 24)
    rush = 80 * np.exp(-((hour - morning) ** 2) / 2) + 50 * np.exp(-((hour - 17) ** 2) / 6)
    return (30 + rush * np.where(day % 7 < 5, 1, 0.3)) * np.random.default_rng(seed).normal(1, noise, len(day))


def counters(days=140, size=6):
    """Of different sizes, under the same weather."""
    weather = np.exp(0.25 * autoregressive(24 * days, 0.985, seed=99))
    return np.array([(1 + seed) * counts(days, seed) * weather for seed in range(size)])


def thermometers(days=140, size=5, mean=10):
    air = mean + 3 * np.sin(np.arange(24 * days) * np.pi / 12) + 2 * autoregressive(24 * days, 0.98, seed=99)
    return air + np.arange(size)[:, None] + np.random.default_rng(0).normal(0, 0.2, (size, 24 * days))


def course(size, *knots, day=24):
    """Straight lines through the (day, value) `knots`; two on one day make a jump."""
    days, values = np.transpose(knots)
    return np.interp(np.arange(size) + 1e-6, days * day, values)


def box(size, first, stop, inside, outside=1, day=24):
    steps = np.arange(size)
    return np.where((steps >= first * day) & (steps < stop * day), inside, outside)


def changes(series, day=24):
    """Those of one series, or of each station of a network."""
    table = np.atleast_2d(series)
    found = find_changes([(own, Known(None, None, None)) for own in table], layout_of(table.shape[1], day), True)
    return found if np.ndim(series) > 1 else found[0]


def only_change(table, station, day=24):
    found = changes(table, day)
    assert [len(own) for own in found] == [number == station for number in range(len(table))]
    return found[station][0]
