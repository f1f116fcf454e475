"""The table of runs of anomalies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.stamps import time_order
from pdrpca._containers.shell import object_array
from pdrpca._kinds import KIND_NAMES, Cause, Kind
from pdrpca._model.parts import Parts
from pdrpca._results.findings import Findings
from pdrpca._results.reasons import Explainer

_CAUSE_NAMES = tuple(cause.name.lower() for cause in Cause if cause != Cause.NONE)
_NEEDED = ("kind", "cause", "evidence", "score", "anomaly", "baseline")


@dataclass(frozen=True, eq=False)
class StationRecord:
    """One station's rows, in memory and in order of time."""

    number: int
    rows: Ints
    """Their positions in the data."""
    steps: Ints
    observed: Floats
    parts: Parts
    explainer: Explainer

    def events(self) -> list[Ints]:
        """The places of each run of flagged rows that have one kind, one cause and one note."""
        flagged = np.flatnonzero(self.parts.kind != Kind.OK)
        keys = np.array([self.parts.kind[flagged], self.parts.cause[flagged], self.explainer.note_numbers[flagged]])
        is_new = (np.diff(self.steps[flagged]) > 1) | (np.diff(keys) != 0).any(axis=0)
        cuts = [0, *(1 + np.flatnonzero(is_new)), len(flagged)] if len(flagged) else []
        return [flagged[start:stop] for start, stop in pairwise(cuts)]


def station_records(
    findings: Findings, more: Sequence[str] = (), flagged_only: bool = False
) -> Iterator[StationRecord]:
    """With the parts that events need, and `more`. A lazy result is computed."""
    shell, order = findings.shell, time_order(findings.shell.index, findings.steps)
    wanted = [{name: getattr(parts, name) for name in (*_NEEDED, *more)} for parts in findings.parts]
    observed, arrays = shell.loaded(([block.values for block in shell.blocks], wanted))
    sorted_rows = [np.arange(len(order))[rows][np.argsort(order[rows], kind="stable")] for rows in findings.group_rows]
    for number, station in enumerate(findings.stations):
        block, rows = arrays[station.block], sorted_rows[findings.group_of(station)]
        if flagged_only and not block["kind"][station.cells].any():
            continue
        cells = (*station.cells[:-1], rows)
        values, parts = observed[station.block][cells], Parts(**{name: own[cells] for name, own in block.items()})
        marks = shell.blocks[station.block].is_cumulative
        is_total = marks is not None and bool(marks[cells[:-1]])
        notes = [(np.isin(rows, note.rows), note.text) for note in findings.notes if note.station == number]
        yield StationRecord(
            number, rows, findings.steps[rows], values, parts, Explainer(values, parts, is_total, notes)
        )


def events_table(findings: Findings) -> pd.DataFrame:
    events = [(record, places) for record in station_records(findings, flagged_only=True) for places in record.events()]

    def column(of_event: Any, dtype: Any) -> Any:
        return np.array([of_event(record, places) for record, places in events], dtype)

    names, index = object_array([station.name for station in findings.stations], (-1,)), findings.shell.index
    kinds, causes = (column(lambda own, at, name=name: getattr(own.parts, name)[at[0]], int) for name in _NEEDED[:2])
    return pd.DataFrame(
        {
            "station": names[column(lambda own, _: own.number, int)],
            "start": index[column(lambda own, at: own.rows[at[0]], int)],
            "end": index[column(lambda own, at: own.rows[at[-1]], int)],
            "points": column(lambda _, at: len(at), np.int64),
            "peak_score": column(lambda own, at: max(own.parts.score[at].tolist(), key=abs), float),
            "excess": column(lambda own, at: sum(own.parts.anomaly[at].tolist()), float),
            "kind": pd.Categorical.from_codes(kinds, KIND_NAMES),
            "cause": pd.Categorical.from_codes(causes - 1, _CAUSE_NAMES),
            "reason": pd.Series([record.explainer.reason(places) for record, places in events], dtype=str),
        }
    )
