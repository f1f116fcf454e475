"""`validate`: sound readings are hidden from the whole call, which is then run as it would be on real gaps."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Floats
from pdrpca._calendar.cycles import in_steps
from pdrpca._calendar.timeline import Timeline
from pdrpca._containers.shell import Block, Station, object_array
from pdrpca._execution.call import Call
from pdrpca._execution.engine import Cut, voted_period
from pdrpca._model.series.readings import Readings
from pdrpca._model.validation import LONGEST_SHARE, Scores, hidden_rows, scores, usual_gap
from pdrpca._options import Options
from pdrpca._spans import DAY, HOUR, WEEK, Span, read_span

# A default gap takes up at most this share of the data's span.
_LONGEST_DEFAULT = 0.1
# The data's own length of gap is tried too, unless a default lies within this factor of it.
_ALIKE = 2
_STATIONS_LOOKED_AT = 16


def validate(data: Any, options: Options, gaps: Any) -> pd.DataFrame:
    spans = None if gaps is None else _read_gaps(gaps)
    call = Call.of(data, options)
    arrays = call.shell.loaded([(own.values, own.excluded, own.covariates) for own in call.shell.blocks])
    blocks = zip(call.shell.blocks, arrays, strict=True)
    call = _with_blocks(
        call, [replace(block, values=own[0], excluded=own[1], covariates=own[2]) for block, own in blocks]
    )
    for span in spans or ():
        _check_gap(span, call.times.distinct)
    subjects = _subjects(call)
    spans = spans or _default_gaps(subjects)
    if options.method != "online":
        # With next to nothing flagged, a trial pays for one fill only.
        times = replace(call.times, options=replace(call.times.options, kinds="invalid"))
        call = replace(call, options=replace(call.options, kinds="invalid"), times=times)
    trials = [_trial(call, subjects, span) for span in spans]

    names = object_array([station.name for station in call.shell.stations], (-1,))
    stations = pd.Index(np.repeat(names, len(spans)), tupleize_cols=False).infer_objects()
    labels = [pd.Timedelta(span.count) if span.unit == "nanoseconds" else span.spelled() for span in spans]
    index = pd.MultiIndex.from_arrays([stations, labels * len(names)], names=["station", "gap"])
    return pd.DataFrame([own for row in zip(*trials, strict=True) for own in row], index)


def _read_gaps(gaps: Any) -> list[Span]:
    given = list(gaps) if isinstance(gaps, Iterable) and not isinstance(gaps, str) else [gaps]
    if not given:
        raise ValueError("gaps must hold at least one duration, such as ['6h', '1D']; got none")
    return list(dict.fromkeys(read_span(gap, "gaps") for gap in given))


def _check_gap(span: Span, timelines: Sequence[Timeline]) -> None:
    lengths = [_steps_in(span, own) for own in timelines]
    if not any(lengths):
        raise ValueError(f"gaps must be at least one step of {timelines[0].grid.spelled()}; got {span.spelled()!r}")
    if all(length > LONGEST_SHARE * own.size for length, own in zip(lengths, timelines, strict=True)):
        raise ValueError(f"gaps must be at most a third of the data's span; got {span.spelled()!r}")


def _steps_in(span: Span, timeline: Timeline) -> int:
    return round(in_steps(timeline.grid, span, "gaps"))


def _with_blocks(call: Call, blocks: list[Block]) -> Call:
    shell = copy.copy(call.shell)
    shell.blocks = blocks
    return replace(call, shell=shell)


@dataclass(frozen=True, eq=False)
class _Subject:
    """A station whose times fit a grid."""

    station: Station
    timeline: Timeline
    readings: Readings
    is_sound: Bools
    """The readings that `repair` keeps. Real events are among them, since real gaps hide those too."""


def _subjects(call: Call) -> dict[int, _Subject]:
    """By the station's number."""
    repaired, times = [own.parts.repaired for own in call.solve("repaired").outputs], call.times
    subjects = {}
    for number, station in enumerate(call.shell.stations):
        timeline = times.shared if times.members is None else times.own[station.place[-1]]
        if isinstance(timeline, Timeline):
            readings = Cut.of(call.shell.blocks[station.block], station.cells).readings(call.steps, None)
            is_sound = (
                readings.usable & (readings.steps >= 0) & (repaired[station.block][station.cells] == readings.values)
            )
            subjects[number] = _Subject(station, timeline, readings, is_sound)
    return subjects


def _default_gaps(subjects: dict[int, _Subject]) -> list[Span]:
    """One step, the usual outages at that pace, and the length that most of the data's own missing steps lie in."""
    timeline = next(iter(subjects.values())).timeline
    grid = timeline.grid
    step = grid.length * grid.calendar.tick
    usual = (6 * HOUR, DAY) if step < DAY else (WEEK,) if step < WEEK else ()
    lengths = [1, *(round(own / step) for own in usual)] if usual and grid.kind != "numbers" else [1, 3]
    sample = [own for own in subjects.values() if own.timeline.grid == grid][:_STATIONS_LOOKED_AT]
    steps = [own.readings.steps[own.readings.usable & (own.readings.steps >= 0)] for own in sample]
    found = sorted(usual_gap(read, own.timeline.layout(None, 0)) for read, own in zip(steps, sample, strict=True))
    longest = max(int(_LONGEST_DEFAULT * timeline.size), 1)
    lengths = [length for length in lengths if 0 < length <= longest]
    found = [min(length, longest) for length in found if length]
    if found and all(not 1 / _ALIKE <= found[len(found) // 2] / length <= _ALIKE for length in lengths):
        lengths.append(found[len(found) // 2])
    if grid.kind == "numbers":
        return [Span(length, "steps") for length in sorted(set(lengths))]
    if grid.monthly:
        return [Span(length * grid.step, "months") for length in sorted(set(lengths))]
    return [Span(length * grid.step * grid.calendar.tick, "nanoseconds") for length in sorted(set(lengths))]


def _trial(call: Call, subjects: dict[int, _Subject], span: Span) -> list[Scores]:
    """For each station."""
    values, hidden = [block.values.copy() for block in call.shell.blocks], {}
    for number, own in subjects.items():
        length, rows = _steps_in(span, own.timeline), own.readings
        # The stations of a network lose different times, or they could not help each other.
        rng = np.random.default_rng([call.options.seed, length, number * call.options.joint])
        hidden[number] = hidden_rows(rows.steps, np.isfinite(rows.values), own.is_sound & (length > 0), length, rng)
        values[own.station.block][own.station.cells] = np.where(hidden[number], np.nan, rows.values)
    trial = _with_blocks(
        call, [replace(block, values=own) for block, own in zip(call.shell.blocks, values, strict=True)]
    )
    with warnings.catch_warnings():
        # The whole data has had its warnings.
        warnings.simplefilter("ignore", UserWarning)
        outputs, found = trial.solve("everything")

    results = [Scores()] * len(call.shell.stations)
    for number, own in subjects.items():
        if hidden[number].any():
            parts = outputs[own.station.block].parts
            fills = np.array([part[own.station.cells] for part in (parts.imputed, parts.low90, parts.high90)])
            period = None if found is None else found.period
            results[number] = _scores(own, hidden[number], fills, period, trial.times.members is not None)
    return results


def _scores(subject: _Subject, hidden: Bools, fills: Floats, period: Span | None, is_apart: bool) -> Scores:
    readings, timeline = subject.readings, subject.timeline
    left = readings[subject.is_sound & ~hidden]
    if period is None and is_apart:
        period = voted_period(timeline, [left]).period
    layout, is_register = timeline.layout(period, 0), readings.context.is_cumulative
    truth, steps = readings.values[hidden], readings.steps[hidden]
    return scores(truth, fills[:, hidden], steps, left.on_grid(layout.size), layout, is_register)
