"""A reading after a long silence may be real, or have a wrong stamp. Only the readings that follow can tell.

So the station moves on as if it were real, and keeps a copy of itself from before. If the feed then comes back to the
old time, the copy takes over, and it is as if the stray readings had never come.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pdrpca._arrays import Bools, Ints
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.memory import Memory
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import taken
from pdrpca._model.series.readings import Readings

# So many readings after a leap do not yet prove it: a few, or this share of the steps leapt over.
_FEWEST_PROVING = 3
_PROVING_SHARE = 1 / 64
# A clock that is put right was wrong for at most this share of its error. Else late readings would pass for its return.
_LONGEST_ERROR = 1 / 4


@dataclass(frozen=True, eq=False)
class Leap:
    before: Memory
    """Of the one station."""
    to: int
    """The step of the reading that ended the silence."""
    n_read: int
    """The station's count of steps read, at the latest leap."""

    def n_since(self, n_read: int) -> int:
        return n_read - int(self.before.n_read[0])

    @property
    def n_proving(self) -> int:
        return int(_n_proving(self.to - int(self.before.last_read[0])))

    def is_undone_by(self, first: int, last: int, n_read: int, n_phases: int) -> bool:
        """By old rows from step `first` to step `last`."""
        left_at, n_since = int(self.before.last_read[0]), self.n_since(n_read)
        if first // n_phases < max(left_at, int(self.before.start[0])) // n_phases or first >= self.to:
            return False
        # A clock that was wrong for a while comes back that much later than it left, or sends that much again.
        length = self.to - left_at
        is_on_time = any(n_since - self.n_proving <= step - left_at <= length / 2 for step in (first, last))
        return n_since <= self.n_proving or (is_on_time and n_since <= _LONGEST_ERROR * length)


def _n_proving(length: int | Ints) -> Ints:
    return np.maximum(np.array(_PROVING_SHARE * length, np.int64), _FEWEST_PROVING)


def before_unproven_leap(readings: Readings, shortest: int) -> Bools:
    """The rows of a history that are surely not stamped in the future."""
    read = np.unique(readings.steps[readings.usable])
    lengths, n_before = np.diff(read), np.arange(1, len(read))
    n_since = len(read) - n_before
    doubtful = read[1:][(lengths >= shortest) & (n_since <= _n_proving(lengths)) & (n_since < n_before)]
    return readings.steps < doubtful[0] if len(doubtful) else np.ones(len(readings.steps), bool)


@dataclass(frozen=True, eq=False)
class Leaps:
    shortest: int
    """In steps."""
    by_station: dict[int, Leap] = field(default_factory=dict)

    def pending(self, fleet: Fleet, station: int) -> Leap | None:
        """A leap is final once the readings since have filled the station's memory."""
        leap = self.by_station.get(station)
        return leap if leap and fleet.memory.n_read[station] - leap.n_read <= fleet.pace.memory_length else None

    def undone_by(self, fleet: Fleet, station: int, first: int, last: int) -> Leap | None:
        leap, n_read = self.pending(fleet, station), int(fleet.memory.n_read[station])
        return leap if leap and leap.is_undone_by(first, last, n_read, fleet.pace.n_phases) else None

    def take(self, fleet: Fleet, rows: Rows) -> Iterator[Ints]:
        """As `Fleet.take`, with a pause for the copy before each leap."""
        leaping = self._leaping(fleet, rows)
        if not leaping.any():
            yield from fleet.take(rows)
            return
        counts = np.cumsum(leaping)
        firsts = np.flatnonzero(np.diff(rows.station, prepend=-1))
        rounds: Ints = counts - np.repeat((counts - leaping)[firsts], np.diff(firsts, append=len(rows)))
        order = np.argsort(rounds, kind="stable")
        for own in np.split(order, np.cumsum(np.bincount(rounds))[:-1]):
            for row in own[leaping[own]]:
                self._note(fleet, int(rows.station[row]), int(rows.step[row]))
            yield from (own[due] for due in fleet.take(rows[own]))

    def _leaping(self, fleet: Fleet, rows: Rows) -> Bools:
        read, leaping = np.flatnonzero(rows.usable), np.zeros(len(rows), bool)
        stations, steps = rows.station[read], rows.step[read]
        previous = fleet.memory.last_read[stations]
        previous[1:] = np.where(stations[1:] == stations[:-1], np.maximum(steps[:-1], previous[1:]), previous[1:])
        leaping[read] = steps - previous >= self.shortest
        return leaping

    def _note(self, fleet: Fleet, station: int, step: int) -> None:
        earlier, n_read = self.pending(fleet, station), int(fleet.memory.n_read[station])
        # After several strays in a row, the way back leads to before the first.
        is_unproven = earlier is not None and earlier.n_since(n_read) <= earlier.n_proving
        before = earlier.before if earlier and is_unproven else taken(fleet.memory, np.array([station]))
        self.by_station[station] = Leap(before, step, n_read)
