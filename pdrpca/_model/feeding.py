"""Giving a fleet its history, and then the rows that it is to answer."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdrpca._arrays import Bools, Ints
from pdrpca._model.assembly import assemble
from pdrpca._model.cause.evidence import causes_of
from pdrpca._model.live.answers import Answer, PlainAnswer
from pdrpca._model.live.findings import LiveFindings, RowOptions
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.totals import Legs, TotalAnswer
from pdrpca._model.parts import Job, Parts
from pdrpca._model.series.readings import Readings, TooLittleData


def burn_in_stop(readings: Readings, n_phases: int, wanted: int, is_required: bool) -> int:
    """The step after the cycles that are solved in batch. There are `n_phases` steps to a cycle."""
    read = np.unique(readings.steps[readings.usable] // n_phases)
    # The last cycle stays open if more of it may come.
    complete = read[: -1 if readings.steps.max() < (read[-1] + 1) * n_phases - 1 else None]
    if is_required and len(complete) < wanted:
        raise TooLittleData(f"burn_in={wanted} needs as many complete cycles, and there are {len(complete)}. Lower it.")
    return (int(complete[:wanted][-1]) + 1) * n_phases


def burn_in(fleet: Fleet, rows: Rows, stations: Ints, stops: Ints) -> None:
    """Start these stations on their sorted rows, all of which lie before their `stops`."""
    for _ in fleet.take(rows, may_begin=False):
        pass
    fleet.close(stations, stops, may_begin=False)
    fleet.begin(stations)


def answered(fleet: Fleet, rows: Rows, batches: Iterator[Ints], job: Job, max_gap: int | None) -> Parts:
    """The result for each of the sorted rows. Those of a station that is still waiting stay as they are.

    `batches` feeds the fleet, as `Fleet.take` does.
    """
    answer_of = Answer if fleet.options.refine else PlainAnswer
    pieces: list[tuple[Ints, Parts]] = []
    totals: list[tuple[Ints, Legs]] = []
    for due in batches:
        stations = rows.station[due]
        is_started, is_cumulative = fleet.memory.is_started[stations], fleet.memory.is_cumulative[stations]
        if len(own := due[is_started & ~is_cumulative]):
            pieces.append((own, _parts(answer_of(fleet, rows.only(own), max_gap), job)))
        if len(own := due[is_started & is_cumulative]):
            totals.append((own, Legs.of(Answer(fleet, rows.only(own), max_gap))))
    if totals:
        own = np.concatenate([positions for positions, _ in totals])
        order = np.argsort(own)
        legs = Legs(*np.concatenate([np.array(legs) for _, legs in totals], axis=1)[:, order])
        own = own[order]
        pieces.append(
            (own, _parts(TotalAnswer(rows[own], legs, RowOptions.of(fleet, rows.station[own]), max_gap), job))
        )
    if len(pieces) == 1 and len(pieces[0][0]) == len(rows):
        return pieces[0][1]
    result = untouched(rows, job)
    for own, parts in pieces:
        write(result, own, parts)
    return result


def _parts(found: LiveFindings, job: Job) -> Parts:
    """With the kinds and causes, which a call's warnings go by."""
    kinds = found.judgement.kinds
    if job in ("mask", "score"):
        return Parts(score=found.verdict.score, mask=found.verdict.mask, kind=kinds).for_job(job)
    if job == "imputed":
        return Parts(imputed=found.imputed.values, kind=kinds)
    if job == "repaired":
        return Parts(repaired=found.repaired.values, kind=kinds, cause=causes_of(found.evidence))
    # First, since the other fills reuse its replacements.
    cleaned = found.cleaned
    if job == "cleaned":
        return Parts(cleaned=cleaned, kind=kinds, cause=causes_of(found.evidence))
    return assemble(found.rules, found.judgement, found.evidence, found.imputed, found.repaired, cleaned, found.options)


def untouched(rows: Rows, job: Job) -> Parts:
    return Parts.untouched(rows.value).for_job(job).mapped(np.copy)


def write(whole: Parts, rows: Bools | Ints, parts: Any) -> None:
    for name, part in parts.by_name().items():
        getattr(whole, name)[rows] = part
