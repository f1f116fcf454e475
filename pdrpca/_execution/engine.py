"""Running the model on every station of some blocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.timeline import Detected, Timeline
from pdrpca._containers.blocks import Array, Block, Station, cells_at, rows_of_groups, stations_of
from pdrpca._diagnosis.advice import named, warn_of_misreadings
from pdrpca._diagnosis.verdicts import Doubts
from pdrpca._execution.outputs import Outputs
from pdrpca._execution.settings import for_stations
from pdrpca._execution.workers import each, in_batches, one_blas_thread
from pdrpca._kinds import Cause
from pdrpca._model.blaming import MOST_OF_THE_WORLD
from pdrpca._model.faults.screening import Screening
from pdrpca._model.grid import modelled_grid
from pdrpca._model.online import assess_online
from pdrpca._model.parts import Assessment, Job, Parts
from pdrpca._model.pipeline import assess_station, peers_of
from pdrpca._model.series.context import Context, Days
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options
from pdrpca._spans import Span
from pdrpca._warnings import ConvergenceWarning, warn

VOTERS = 16
"""The number of stations that a shared period is detected from."""


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a call's stations have in common."""

    steps: Ints
    groups: Ints | None
    layout: Layout
    period: Span | None
    max_gap: int | None
    options: Options
    days: Days | None = None
    trial: Screening | None = None
    """Of a lone station, from the search for its period."""

    @property
    def spelled_period(self) -> str | int | None:
        return self.period.spelled() if self.period else None


class Solved(NamedTuple):
    outputs: list[Outputs]
    period: Span | None


class Cut(NamedTuple):
    """One station's share of a block. Dask looks inside a tuple for arrays to compute."""

    values: Array
    excluded: Array
    covariates: list[Array]
    is_cumulative: bool
    rows: Any

    @classmethod
    def of(cls, block: Block, cells: tuple[Any, ...]) -> Cut:
        is_cumulative = block.is_cumulative is not None and bool(block.is_cumulative[cells[:-1]])
        covariates = [covariate[cells] for covariate in block.covariates]
        return cls(block.values[cells], block.excluded[cells], covariates, is_cumulative, cells[-1])

    def readings(self, steps: Ints, days: Days | None) -> Readings:
        """`steps` and `days` are those of all the block's rows."""
        return self.on(steps[self.rows], None if days is None else days[self.rows])

    def on(self, steps: Ints, days: Days | None) -> Readings:
        """`steps` and `days` are those of the station's own rows."""
        covariates = [own for own in self.covariates if not np.isnan(own).all()] if self.covariates else []
        context = Context(days, np.array(self.covariates) if covariates else None, self.is_cumulative)
        return Readings(self.values, steps, np.array(self.excluded), np.zeros(len(steps), bool), context)


def run(
    blocks: Sequence[Block], plan: Plan, job: Job, is_whole: bool = True, stations: Sequence[Station] | None = None
) -> list[Outputs]:
    """`is_whole` is False for a chunk, where it is no error if every station has too little data."""
    stations = stations_of(blocks, plan.groups) if stations is None else stations
    readings = [readings_of(blocks[station.block], station, plan.steps, plan.days) for station in stations]
    warn_of_misreadings(stations, readings)
    settings = for_stations(plan.options, [station.name for station in stations])
    # Setting the limit for each station would cost a short series a hundredth of its time.
    with one_blas_thread():
        results = assess_together(readings, settings, plan.layout, job, plan.max_gap, plan.trial)
        return collect(blocks, stations, results, job, is_whole)


def assess_together(
    readings: Sequence[Readings],
    settings: Sequence[Options],
    layout: Layout,
    job: Job,
    max_gap: int | None,
    trial: Screening | None = None,
) -> Iterable[Assessment]:
    """The results, in order, of stations that are folded alike. Their `settings` differ in `PER_STATION` only."""
    options = settings[0]
    if options.method == "online":
        return _assess_fleets(readings, settings, layout, job, max_gap)
    peers: Sequence[Any] = [None] * len(readings)
    if options.joint:
        with one_blas_thread():
            peers = peers_of(readings, layout, settings)
    stations = zip(readings, settings, peers, strict=True)
    calls = ((own, layout, its_options, job, max_gap, others, trial) for own, its_options, others in stations)
    return each(assess_station, calls, len(readings), options)


def _assess_fleets(
    readings: Sequence[Readings], settings: Sequence[Options], layout: Layout, job: Job, max_gap: int | None
) -> Iterator[Assessment]:
    """Stations with the same settings make one fleet."""
    fleets: dict[int, list[Readings]] = defaultdict(list)
    for own, options in zip(readings, settings, strict=True):
        fleets[id(options)].append(own)
    results = {
        key: iter(in_batches(assess_online, fleets[key], (layout, options, job, max_gap), options))
        for key, options in {id(own): own for own in settings}.items()
    }
    return (next(results[id(options)]) for options in settings)


def readings_of(block: Block, station: Station, steps: Ints, days: Days | None = None) -> Readings:
    return Cut.of(block, station.cells).readings(steps, days)


def collect(
    blocks: Sequence[Block], stations: Sequence[Station], results: Iterable[Assessment], job: Job, is_whole: bool
) -> list[Outputs]:
    """Lay the stations' results out like their blocks, and give each kind of warning once."""
    outputs = [Outputs.empty(block, job) for block in blocks]
    problems, unfinished, flattened, doubts = [], [], [], Doubts(keeps_readings=job == "imputed")
    for station, result in zip(stations, results, strict=True):
        outputs[station.block].insert(station, result)
        values = blocks[station.block].values[station.cells]
        doubts.note(station.name, values, result.parts.kind)
        if job == "cleaned" and _share_of_the_world(values, result.parts) > MOST_OF_THE_WORLD:
            flattened.append(station)
        if result.problem:
            problems.append((station, result.problem))
        elif result.report.n_iter and not result.report.converged:
            unfinished.append(station)
    report_problems(problems, is_fatal=is_whole and len(problems) == len(stations))
    if unfinished:
        warn(f"The solver hit its iteration cap on {named(unfinished)}. Raise lambda1 or lambda2.", ConvergenceWarning)
    if flattened:
        warn(
            f"clean() moves the total of {named(flattened)} by over {MOST_OF_THE_WORLD:.0%} through events that "
            "seem real, such as bursts of use. To keep those and mend only the instrument's faults, call repair()."
        )
    doubts.warn()
    warn_of_infinities(blocks)
    return outputs


def _share_of_the_world(values: Floats, parts: Parts) -> float:
    """How far cleaning moves the total of the true readings."""
    is_real = parts.cause == Cause.WORLD
    if not is_real.any():
        return 0.0
    total = np.abs(values[np.isfinite(values) & (parts.cause != Cause.INSTRUMENT)]).sum()
    return float(abs(np.nansum(values[is_real] - parts.cleaned[is_real])) / (total or np.inf))


def warn_of_infinities(blocks: Sequence[Block]) -> None:
    if infinite := sum(int((np.isinf(block.values) & ~block.excluded).sum()) for block in blocks):
        warn(f"{infinite} infinite values are treated as gaps.")


def report_problems(problems: Sequence[tuple[Station, str]], is_fatal: bool) -> None:
    if problems and is_fatal:
        raise ValueError(problems[0][1])
    if problems:
        warn(f"Left unchanged, with too little data: {named([station for station, _ in problems])}. {problems[0][1]}")


def sample_of(blocks: Sequence[Block], groups: Ints | None, count: int = VOTERS) -> list[Cut]:
    """Evenly spaced stations, picked without looking at values, so that lazy and eager calls pick the same."""
    rows = None if groups is None else rows_of_groups(groups)
    return [Cut.of(block, cells_at(place, rows)) for block, place in _evenly_spaced(blocks, count)]


def _evenly_spaced(blocks: Sequence[Block], count: int) -> Iterator[tuple[Block, tuple[int, ...]]]:
    starts = np.cumsum([0, *(np.prod(block.axes.shape, dtype=np.int64) for block in blocks)])
    for number in np.unique(np.linspace(0, starts[-1] - 1, min(count, starts[-1])).round().astype(np.int64)):
        position = np.searchsorted(starts, number, "right") - 1
        block = blocks[position]
        yield block, tuple(map(int, np.unravel_index(number - starts[position], block.axes.shape)))


def detected_period(timeline: Timeline, sample: Sequence[Readings]) -> Detected:
    with one_blas_thread():
        detected = voted_period(timeline, sample)
    if detected.period is None and any((readings.usable & (readings.steps >= 0)).any() for readings in sample):
        warn("No season was found, so only neighbouring readings are used. Pass period= if the data has one.")
    return detected if len(sample) == 1 else Detected(detected.period)


def voted_period(timeline: Timeline, sample: Sequence[Readings]) -> Detected:
    return timeline.detect(modelled_grid(readings[readings.steps >= 0], timeline.size) for readings in sample)
