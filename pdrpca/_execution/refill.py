"""Filling some stations again after a review, with every reading that is left taken as true."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pdrpca._arrays import Floats
from pdrpca._calendar.days import days_of
from pdrpca._calendar.timeline import Timeline, max_gap_steps
from pdrpca._calendar.timelines import Timelines
from pdrpca._containers.blocks import Block, stations_of
from pdrpca._execution.engine import Cut, sample_of, voted_period
from pdrpca._execution.settings import for_stations
from pdrpca._execution.workers import one_blas_thread
from pdrpca._model.methods import assess_alone
from pdrpca._model.parts import Assessment
from pdrpca._model.pipeline import assess_station, peers_of
from pdrpca._model.series.readings import Readings
from pdrpca._spans import Span


def refilled(
    blocks: Sequence[Block], times: Timelines, period: Span | None, reviewed: Mapping[int, Floats]
) -> dict[int, Assessment]:
    """`reviewed` holds the new values of some stations, by number. A `period` of None is found as it was at first."""
    stations, is_apart = stations_of(blocks, times.groups), times.members is not None
    options = replace(times.options, kinds=(), progress=False, n_jobs=1)
    settings = for_stations(options, [station.name for station in stations])

    def readings_on(timeline: Timeline, number: int, values: Floats | None = None) -> Readings:
        cut = Cut.of(blocks[stations[number].block], stations[number].cells)
        cut = cut if values is None else cut._replace(values=values)
        days = days_of(timeline.stamps, timeline.grid, options.clock, options.holidays)
        return cut.on(timeline.steps, days) if is_apart else cut.readings(timeline.steps, days)

    results, peers = {}, dict.fromkeys(reviewed)
    with one_blas_thread():
        if not is_apart and period is None:
            voters = [own.readings(times.shared.steps, None) for own in sample_of(blocks, times.groups)]
            period = voted_period(times.shared, voters).period
        if options.joint:
            everyone = [readings_on(times.shared, number, reviewed.get(number)) for number in range(len(stations))]
            peers = dict(enumerate(peers_of(everyone, times.shared.layout(period), settings)))
        for number, values in reviewed.items():
            timeline = times.own[stations[number].place[-1]] if is_apart else times.shared
            if isinstance(timeline, str):
                results[number] = Assessment.untouched(values, "everything")
                continue
            own = voted_period(timeline, [readings_on(timeline, number)]).period if is_apart and not period else period
            given = readings_on(timeline, number, values), timeline.layout(own), settings[number]
            max_gap = max_gap_steps(timeline.grid, options)
            if options.method == "online":
                results[number] = assess_alone(*given, "everything", max_gap)
            else:
                results[number] = assess_station(*given, "everything", max_gap, peers[number], screens=False)
    return results
