"""Optimal partitioning, for any cost of a state at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from pdrpca._arrays import Floats, Ints

Station = TypeVar("Station")

_MOST_COSTS = 2**21


def in_batches(stations: Sequence[Station], n_costs: int) -> Iterator[Sequence[Station]]:
    """As many stations at a time as keep their costs, `n_costs` each, within a few megabytes."""
    size = max(_MOST_COSTS // n_costs, 1)
    return (stations[first : first + size] for first in range(0, len(stations), size))


def partition(costs: Floats, penalty: float) -> Ints:
    """The state at each time that makes the total cost least, where each change of state costs `penalty`.

    `costs` is time x station x state, and the result station x time. This is the Potts model, solved exactly and in
    linear time by the Viterbi recursion.
    """
    n_times, n_stations, _ = costs.shape
    # The cost of the best path that ends in each state, over that of the best path of all.
    regret = np.zeros(costs.shape[1:], costs.dtype)
    is_entered = np.empty(costs.shape, bool)
    leaders = np.zeros((n_times + 1, n_stations), np.int64)
    stations = np.arange(n_stations)
    for time, cost in enumerate(costs):
        np.greater(regret, penalty, out=is_entered[time])
        np.minimum(regret, penalty, out=regret)
        regret += cost
        leaders[time + 1] = regret.argmin(axis=1)
        regret -= regret[stations, leaders[time + 1], None]

    states = np.empty((n_stations, n_times), np.int64)
    for station in range(n_stations):
        stop = n_times
        while stop:
            state = leaders[stop, station]
            entries = np.flatnonzero(is_entered[:stop, station, state])
            start = entries[-1] if len(entries) else 0
            states[station, start:stop], stop = state, start
    return states


def cuts_of(states: Ints) -> Ints:
    """The first place of each segment but the first."""
    return np.flatnonzero(states[1:] != states[:-1]) + 1
