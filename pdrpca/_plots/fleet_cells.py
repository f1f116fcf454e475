"""The fleet's picture as numbers: a row of cells for each station, on columns of time that all of them share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._containers.shell import Array
from pdrpca._kinds import Cause, Kind
from pdrpca._results.colours import LASTING
from pdrpca._results.findings import Findings, StationRows
from pdrpca._results.schedule import Schedule
from pdrpca._results.summary import trouble_of

# Where steps are pooled, the last of these that occurs is shown: rare and lasting kinds before common ones.
# None stands for the world's events, whatever their kind.
PRECEDENCE = (Kind.OK, None, Kind.SPIKE, Kind.DEPARTURE, Kind.CATCH_UP, Kind.INVALID, *reversed(LASTING))
RANKS = np.array([PRECEDENCE.index(kind) for kind in Kind], np.uint8)
FULL = 255
# Steps are pooled in advance to keep to this many cells, but to no fewer columns than a screen has.
_MOST_CELLS = 20_000_000
_FEWEST_COLUMNS = 2000
# As a share of a column. Round-off must not move an edge into the step before it.
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Strip:
    """One station's row of cells."""

    layers: NDArray[np.uint8]
    """The highest rank in `PRECEDENCE`, then the shares of steps flagged, filled and left open, out of `FULL`."""
    trouble: float


@dataclass(frozen=True, eq=False)
class _Stretch:
    """The steps of one grid that are shown."""

    first: int
    edges: Floats
    """The x at which each begins, and at which the last ends. Empty if none is shown."""

    @classmethod
    def of(cls, steps: Ints, x: Floats) -> _Stretch:
        x, steps = x[steps >= 0], steps[steps >= 0]
        steps, rows = np.unique(steps, return_index=True)
        if not len(steps):
            return cls(0, np.empty(0))
        x = x[rows]
        width = (x[-1] - x[0]) / (steps[-1] - steps[0]) if len(steps) > 1 else 0.0
        known = np.append(steps, steps[-1] + 1), np.append(x, x[-1] + width)
        return cls(int(steps[0]), np.interp(np.arange(steps[0], steps[-1] + 2), *known))

    @property
    def n_steps(self) -> int:
        return max(len(self.edges) - 1, 0)

    @property
    def length(self) -> float:
        return float(self.edges[-1] - self.edges[0]) if self.n_steps else 0.0


def pending_strips(findings: Findings, x: Floats, shown: Bools) -> tuple[list[Array], Floats]:
    """The stations' strips, lazy if the result is, and the x of the columns' edges. `x` and `shown` are by row."""
    stretches = _stretches(findings, x, shown)
    edges = _column_edges(list(dict.fromkeys(stretches)), max(_MOST_CELLS // len(findings.stations), _FEWEST_COLUMNS))
    return findings.pending_answers(partial(_strip, stretches=stretches, edges=edges)), edges


def _stretches(findings: Findings, x: Floats, shown: Bools) -> list[_Stretch]:
    """One for each group of rows. Groups on the same grid get the same object."""
    groups = list(zip(findings.group_rows, findings.schedules, strict=True))
    if not findings.is_apart:
        steps = np.empty(len(x), np.int64)
        for rows, schedule in groups:
            steps[rows] = schedule.steps
        return [_Stretch.of(steps[shown], x[shown])] * len(groups)
    known: dict[Schedule, _Stretch] = {}
    for rows, schedule in groups:
        if schedule not in known:
            known[schedule] = _Stretch.of(schedule.steps[shown[rows]], x[rows][shown[rows]])
    return [known[schedule] for _, schedule in groups]


def _column_edges(stretches: Sequence[_Stretch], most: int) -> Floats:
    """Whole steps if the stations share a grid. Otherwise as fine as the finest, as far as `most` allows."""
    stretches = [stretch for stretch in stretches if stretch.n_steps]
    low, high = min(own.edges[0] for own in stretches), max(own.edges[-1] for own in stretches)
    if low == high:
        return np.array([low, low + 1])
    if len(stretches) == 1:
        return np.append(stretches[0].edges[: -1 : -(-stretches[0].n_steps // most)], high)
    finest = min((own.length / own.n_steps for own in stretches if own.length), default=(high - low) / most)
    return np.linspace(low, high, min(round((high - low) / finest), most) + 1)


def _strip(rows: StationRows, stretches: Sequence[_Stretch], edges: Floats) -> Strip:
    stretch = stretches[rows.group]
    # Before a station's first row and after its last, all is an open gap.
    layers = np.zeros((4, len(edges) - 1), np.uint8)
    layers[-1] = FULL
    if not stretch.n_steps:
        return Strip(layers, 1.0)
    is_due = rows.schedule.is_due.copy()
    is_due[: stretch.first] = is_due[stretch.first + stretch.n_steps :] = False

    nudge = _NUDGE * np.diff(edges).min()
    first = min(int(np.searchsorted(edges, stretch.edges[0] + nudge, "right")), len(edges) - 1) - 1
    stop = max(int(np.searchsorted(edges, stretch.edges[-1] - nudge)), first + 1)
    starts = np.searchsorted(stretch.edges, edges[first:stop] + nudge, "right") - 1
    layers[:, first:stop] = _layers(rows, is_due, stretch.first + starts.clip(0, stretch.n_steps - 1))

    beyond = edges[-1] - edges[0] - stretch.length
    n_beyond = int(is_due.sum() * beyond / stretch.length) if stretch.length else len(edges) - 2
    return Strip(layers, trouble_of(rows, is_due, n_beyond))


def _layers(rows: StationRows, is_due: Bools, starts: Ints) -> list[Floats]:
    """`starts` has each column's first step. A step that is wider than a column starts several."""

    def at_steps(is_marked: Bools) -> Bools:
        marked: Bools = is_due & (np.bincount(rows.steps[is_marked & (rows.steps >= 0)], minlength=len(is_due)) > 0)
        return marked

    def share(is_marked: Bools) -> Floats:
        count, due = (np.add.reduceat(own, starts, dtype=np.int64) for own in (is_marked, is_due))
        shares: Floats = np.ceil(FULL * count / np.maximum(due, 1))
        return shares

    ranks = np.zeros(len(is_due), np.uint8)
    flagged = (rows.kind != Kind.OK) & (rows.steps >= 0)
    own = np.where(rows.cause[flagged] == Cause.WORLD, PRECEDENCE.index(None), RANKS[rows.kind[flagged]])
    np.maximum.at(ranks, rows.steps[flagged], own.astype(np.uint8))
    ranks[~is_due] = 0
    is_gap, is_filled = is_due & ~at_steps(rows.is_read), at_steps(rows.is_filled)
    return [np.maximum.reduceat(ranks, starts), share(ranks > 0), share(is_filled), share(is_gap & ~is_filled)]
