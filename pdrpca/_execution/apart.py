"""Running each station of a table that `by` splits as if it were alone: on its own grid, with its own period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from pdrpca._arrays import Floats
from pdrpca._calendar.days import days_of
from pdrpca._calendar.timeline import Timeline, max_gap_steps
from pdrpca._calendar.timelines import Timelines
from pdrpca._containers.blocks import Block, Station, stations_of
from pdrpca._diagnosis.advice import named, warn_of_misreadings
from pdrpca._execution.engine import Cut, Solved, assess_together, collect, voted_period
from pdrpca._execution.settings import for_stations
from pdrpca._execution.workers import each, with_progress
from pdrpca._model.methods import assess_alone
from pdrpca._model.parts import Assessment, Job
from pdrpca._model.pipeline import assess_station
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options, given_period
from pdrpca._spans import Span
from pdrpca._warnings import warn

_Found: TypeAlias = tuple[dict[int, Span | None], dict[int, Assessment]]
"""The period and the result of each station, by its number."""


def run_apart(blocks: Sequence[Block], times: Timelines, job: Job, is_whole: bool = True) -> Solved:
    options, stations = times.options, stations_of(blocks, times.groups)
    days = {own: days_of(own.stamps, own.grid, options.clock, options.holidays) for own in times.distinct}
    results: dict[int, Assessment] = {}
    timelines, readings = {}, {}
    for number, station in enumerate(stations):
        cut, timeline = Cut.of(blocks[station.block], station.cells), times.own[station.place[-1]]
        if isinstance(timeline, str):
            results[number] = _left_alone(cut.values, job, timeline)
        else:
            timelines[number], readings[number] = timeline, cut.on(timeline.steps, days[timeline])
    warn_of_misreadings([stations[number] for number in readings], list(readings.values()))
    one_by_one = options.period is None and options.method != "online"
    settings = for_stations(options, [station.name for station in stations])
    periods, assessed = (_one_by_one if one_by_one else _in_cohorts)(timelines, readings, settings, job)
    results |= assessed

    modelled = [number for number in timelines if not results[number].problem]
    _warn_of_no_season([stations[number] for number in modelled if periods[number] is None])
    outputs = collect(blocks, stations, [results[number] for number in range(len(stations))], job, is_whole)
    used = {periods[number] for number in modelled}
    return Solved(outputs, used.pop() if len(used) == 1 else None)


def _one_by_one(
    timelines: dict[int, Timeline], readings: dict[int, Readings], settings: Sequence[Options], job: Job
) -> _Found:
    """Each station is modelled straight after its period is found, while the faults found on the way are at hand."""
    calls = ((timelines[number], readings[number], settings[number], job) for number in timelines)
    periods, results = {}, {}
    for number, found in zip(timelines, each(_detect_and_assess, calls, len(timelines), settings[0]), strict=True):
        periods[number], results[number] = found
    return periods, results


def _detect_and_assess(
    timeline: Timeline, readings: Readings, options: Options, job: Job
) -> tuple[Span | None, Assessment]:
    period, trial = voted_period(timeline, [readings])
    try:
        layout, max_gap = timeline.layout(period), max_gap_steps(timeline.grid, options)
    except ValueError as problem:
        return period, _left_alone(readings.values, job, str(problem))
    return period, assess_station(readings, layout, options, job, max_gap, trial=trial)


def _in_cohorts(
    timelines: dict[int, Timeline], readings: dict[int, Readings], settings: Sequence[Options], job: Job
) -> _Found:
    options = settings[0]
    periods = _periods(timelines, readings, options)
    results: dict[int, Assessment] = {}
    cohorts: dict[Hashable, list[int]] = defaultdict(list)
    for number, timeline in timelines.items():
        cohorts[timeline.grid, timeline.first_slot, timeline.size, periods[number]].append(number)
    folds = []
    for numbers in cohorts.values():
        timeline = timelines[numbers[0]]
        try:
            folds.append((numbers, timeline.layout(periods[numbers[0]]), max_gap_steps(timeline.grid, options)))
        except ValueError as problem:
            results |= {number: _left_alone(readings[number].values, job, str(problem)) for number in numbers}
    order = [number for numbers, _, _ in folds for number in numbers]
    results |= zip(order, _assessed(folds, readings, settings, job), strict=True)
    return periods, results


def _periods(timelines: dict[int, Timeline], readings: dict[int, Readings], options: Options) -> dict[int, Span | None]:
    if options.period is not None:
        return dict.fromkeys(timelines, given_period(options))
    calls = ((timelines[number], [readings[number]]) for number in timelines)
    found = each(voted_period, calls, len(timelines), replace(options, progress=False))
    return {number: own.period for number, own in zip(timelines, found, strict=True)}


def _assessed(
    folds: Sequence[tuple[list[int], Layout, int | None]],
    readings: dict[int, Readings],
    settings: Sequence[Options],
    job: Job,
) -> Iterator[Assessment]:
    """Stations that are folded alike run together. If hardly any are, the workers take them one by one."""
    count, options = sum(len(numbers) for numbers, _, _ in folds), settings[0]
    if options.n_jobs != 1 and len(folds) > 1:
        calls = ((readings[i], layout, settings[i], job, gap) for numbers, layout, gap in folds for i in numbers)
        yield from each(assess_alone, calls, count, options)
        return
    quiet = {key: replace(own, progress=False) for key, own in {id(own): own for own in settings}.items()}
    cohorts = (
        assess_together([readings[i] for i in numbers], [quiet[id(settings[i])] for i in numbers], layout, job, gap)
        for numbers, layout, gap in folds
    )
    yield from with_progress((result for cohort in cohorts for result in cohort), count, "station", options)


def _left_alone(values: Floats, job: Job, problem: str) -> Assessment:
    result = Assessment.untouched(values, job)
    result.problem = problem
    return result


def _warn_of_no_season(stations: Sequence[Station]) -> None:
    if stations:
        warn(
            f"No season was found in {named(stations)}, so only neighbouring readings are used. "
            "Pass period= if the data has one."
        )
