"""Running the model on every station of some blocks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.timeline import Timeline
from pdrpca._containers.shell import Block, Station, stations_of
from pdrpca._execution.outputs import Outputs
from pdrpca._execution.workers import each, one_blas_thread
from pdrpca._model.network.peers import find_peers
from pdrpca._model.parts import Assessment, Job
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._model.station import assess_station, grid_if_enough
from pdrpca._options import Options
from pdrpca._spans import Span
from pdrpca._warnings import ConvergenceWarning, warn

VOTERS = 16
"""The number of stations that a shared period is detected from."""
_NAMES_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a call's stations have in common."""

    steps: Ints
    groups: Ints | None
    layout: Layout
    period: Span | None
    max_gap: int | None
    options: Options

    @property
    def spelled_period(self) -> str | int | None:
        return self.period.spelled() if self.period else None


def run(blocks: Sequence[Block], plan: Plan, job: Job, is_whole: bool = True) -> list[Outputs]:
    """`is_whole` is False for a chunk, where it is no error if every station has too little data."""
    stations = stations_of(blocks, plan.groups)
    readings = [readings_of(blocks[station.block], station, plan.steps) for station in stations]
    with one_blas_thread():
        peers = find_peers(
            [grid_if_enough(own, plan.layout, plan.options) if plan.options.joint else None for own in readings],
            plan.layout,
        )
    calls = (
        (own, plan.layout, plan.options, job, plan.max_gap, others) for own, others in zip(readings, peers, strict=True)
    )
    return collect(blocks, stations, each(assess_station, calls, len(stations), plan.options), job, is_whole)


def readings_of(block: Block, station: Station, steps: Ints) -> Readings:
    values = block.values[station.cells]
    return Readings(values, steps[station.cells[-1]], block.excluded[station.cells], np.zeros(len(values), bool))


def collect(
    blocks: Sequence[Block], stations: Sequence[Station], results: Iterable[Assessment], job: Job, is_whole: bool
) -> list[Outputs]:
    """Lay the stations' results out like their blocks, and give each kind of warning once."""
    outputs = [Outputs.empty(block, job) for block in blocks]
    problems, unfinished = [], []
    for station, result in zip(stations, results, strict=True):
        outputs[station.block].insert(station, result)
        if result.problem:
            problems.append((station, result.problem))
        elif result.report.n_iter and not result.report.converged:
            unfinished.append(station)
    report_problems(problems, is_fatal=is_whole and len(problems) == len(stations))
    if unfinished:
        warn(
            f"The solver hit its iteration cap on {_listed(unfinished)}. Raise lambda1 or lambda2.", ConvergenceWarning
        )
    if infinite := sum(int((np.isinf(block.values) & ~block.excluded).sum()) for block in blocks):
        warn(f"{infinite} infinite values are treated as gaps.")
    return outputs


def report_problems(problems: Sequence[tuple[Station, str]], is_fatal: bool) -> None:
    if problems and is_fatal:
        raise ValueError(problems[0][1])
    if problems:
        warn(f"Left unchanged, with too little data: {_listed([station for station, _ in problems])}. {problems[0][1]}")


def _listed(stations: Sequence[Station]) -> str:
    more = f" and {len(stations) - _NAMES_SHOWN} more" if len(stations) > _NAMES_SHOWN else ""
    return ", ".join(repr(station.name) for station in stations[:_NAMES_SHOWN]) + more


def sample_of(blocks: Sequence[Block], groups: Ints | None, steps: Ints, count: int = VOTERS) -> list[Readings]:
    """Evenly spaced stations, picked without looking at values, so that lazy and eager calls pick the same."""
    stations = stations_of(blocks, groups)
    picked = np.unique(np.linspace(0, len(stations) - 1, min(count, len(stations))).round().astype(int))
    return [readings_of(blocks[stations[number].block], stations[number], steps) for number in picked]


def detected_period(timeline: Timeline, sample: Sequence[Readings]) -> Span | None:
    timed = [readings[readings.steps >= 0] for readings in sample]
    with one_blas_thread():
        period = timeline.detect(readings.on_grid(timeline.size) for readings in timed)
    if period is None and any(readings.usable.any() for readings in timed):
        warn("No season was found, so only neighbouring readings are used. Pass period= if the data has one.")
    return period
