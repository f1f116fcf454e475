"""How healthy each station is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._containers.shell import object_array
from pdrpca._kinds import KIND_NAMES, Kind
from pdrpca._results.findings import Findings, StationRows


@dataclass(frozen=True, eq=False)
class Health:
    table: pd.DataFrame
    """What `Decomposition.summary` returns."""
    trouble: Floats
    """Each station's `trouble_of`."""


@dataclass(frozen=True, eq=False)
class _Tally:
    readings: int
    filled: int
    longest_gap: int
    kinds: Ints
    change: float
    trouble: float


def health_of(findings: Findings) -> Health:
    tallies = findings.for_each_station(_tally)
    kinds = np.array([tally.kinds for tally in tallies], np.int64)
    faults = {name: kinds[:, kind] for kind, name in enumerate(KIND_NAMES) if kind != Kind.OK}
    names = object_array([station.name for station in findings.stations], (-1,))
    table = pd.DataFrame(
        {
            "readings": [tally.readings for tally in tallies],
            "filled": [tally.filled for tally in tallies],
            "longest_gap": [tally.longest_gap for tally in tallies],
            "flagged": sum(faults.values()),
            **{name: faults[name] for name in KIND_NAMES[1 : Kind.DRIFT]},
            "change": [tally.change for tally in tallies],
            # Later kinds come last, so that the earlier columns keep their places.
            **{name: faults[name] for name in KIND_NAMES[Kind.DRIFT :]},
        },
        station_index(names.tolist()),
    )
    return Health(table, np.array([tally.trouble for tally in tallies]))


def trouble_of(rows: StationRows, is_due: Bools, n_beyond: float) -> float:
    """The share of the due steps that are flagged or have no reading. The worst station has the most."""
    timed = rows.steps >= 0
    is_sound = np.zeros(len(is_due), bool)
    is_sound[rows.steps[timed & rows.is_read]] = True
    is_sound[rows.steps[timed & (rows.kind != Kind.OK)]] = False
    n_due = is_due.sum() + n_beyond
    return float(1 - is_sound[is_due].sum() / n_due) if n_due else 0.0


def worst_first(trouble: Floats) -> Ints:
    return np.argsort(-trouble, kind="stable")


def station_index(names: list[object]) -> pd.Index:
    """Labels of several parts become a MultiIndex, so that `.loc` takes a whole label or its first part."""
    sizes = {len(name) if isinstance(name, tuple) else 0 for name in names}
    if len(sizes) == 1 and min(sizes) > 1:
        return pd.MultiIndex.from_tuples(names)
    return pd.Index(names, name="station", tupleize_cols=False)


def _tally(rows: StationRows) -> _Tally:
    return _Tally(
        readings=int(rows.is_read.sum()),
        filled=int(rows.is_filled.sum()),
        longest_gap=_longest_gap(rows),
        kinds=np.bincount(rows.kind, minlength=len(Kind)),
        change=_change(rows),
        trouble=trouble_of(rows, rows.schedule.is_due, rows.schedule.n_beyond),
    )


def _longest_gap(rows: StationRows) -> int:
    """The most due steps in a row without a reading, from the station's first row to its last."""
    timed = rows.steps >= 0
    if not timed.any():
        return 0
    places = np.cumsum(rows.schedule.is_due)[rows.steps[timed]]
    read = np.sort(places[rows.is_read[timed]])
    return int(np.diff(read, prepend=places.min() - 1, append=places.max() + 1).max()) - 1


def _change(rows: StationRows) -> float:
    observed, cleaned = rows.observed[rows.is_read], rows.cleaned[rows.is_read]
    if not len(observed):
        return np.nan
    if np.array_equal(observed, cleaned):
        return 0.0
    # Sentinels near the largest float would overflow the sums.
    unit = np.abs(observed).max() or 1.0
    total = abs((observed / unit).sum())
    return float(np.nansum(cleaned / unit - observed / unit) / total) if total else np.nan
