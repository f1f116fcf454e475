"""Warnings about data that can be modelled as it is, but probably means something else."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Protocol

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._calendar.absences import closed_slots, long_absences
from pdrpca._calendar.timelines import Timelines
from pdrpca._checks import listed
from pdrpca._diagnosis.wording import of_stations
from pdrpca._model.grid import is_unmarked_total
from pdrpca._model.series.readings import Readings
from pdrpca._warnings import warn

# With fewer absent steps than this share, it hardly matters what they mean.
_LEAST_ABSENT = 0.1
# Nights and weekends leave gaps of a few lengths only; a value stays for any length of time.
_FEWEST_GAP_LENGTHS = 5
# Where chance would repeat a value this often, never doing so is a rule of the logger.
_FEWEST_CHANCE_REPEATS = 8
# A logger writes an unchanged value now and then, as when it restarts. As a share of the chance repeats.
_MOST_REPEATS = 0.05
# With two or three states, any two readings are equal at least this often.
_SWITCH_CHANCE = 0.3
# An absence of this share of all the steps is more likely a closure than an outage.
_CLOSURE_SHARE = 0.2


class Named(Protocol):
    """A station."""

    @property
    def name(self) -> Hashable: ...


def named(stations: Sequence[Named]) -> str:
    return listed([station.name for station in stations])


def warn_of_misreadings(stations: Sequence[Named], readings: Sequence[Readings]) -> None:
    pairs = list(zip(stations, readings, strict=True))
    if totals := [station for station, own in pairs if is_unmarked_total(own)]:
        warn(
            f"The readings{_of(totals)} only ever rise, as a running total does, and fills may run backwards. "
            "Pass cumulative=True, or the names of such columns, to model the increments."
        )
    if logged := [station for station, own in pairs if _is_logged_on_change(own)]:
        warn(
            f"The readings{_of(logged)} never repeat and their times are uneven, as when a row is written only on a "
            "change. If so, absent rows are no gaps: put them back first, with data.resample(step).last().ffill()."
        )


def warn_of_long_absence(times: Timelines) -> None:
    """One closed season cannot be told from an outage, and `reindex` would make up its readings."""
    if times.options.max_gap is not None:
        return
    for timeline in times.distinct:
        long = [own for own in long_absences(timeline) if own.stop - own.start > _CLOSURE_SHARE * timeline.size]
        if to_fill := [own for own in long if not closed_slots(timeline)[own].all()]:
            days = (to_fill[0].stop - to_fill[0].start) * timeline.grid.length / timeline.grid.calendar.day
            warn(
                f"There are no rows for {days:.0f} days on end, and reindex=True fills them. If the site was closed "
                "for a season, pass max_gap='30D', and drop the empty rows with .dropna()."
            )
            return


def _of(stations: Sequence[Named]) -> str:
    return of_stations([station.name for station in stations])


def _is_logged_on_change(readings: Readings) -> bool:
    rows = np.isfinite(readings.values) & (readings.steps >= 0)
    steps, values = readings.steps[rows], readings.values[rows]
    if not len(steps):
        return False
    span = int(steps.max() - steps.min())
    has_absent_rows = len(steps) <= (1 - _LEAST_ABSENT) * span
    # A switch that is thrown twice a day or so passes for a grid of 12 hours, with several rows to a step.
    is_switch = len(steps) > span + 1 and _chance_of_a_repeat(values) > _SWITCH_CHANCE
    if not has_absent_rows and not is_switch:
        return False
    order = np.argsort(steps, kind="stable")
    gaps, is_repeat = np.diff(steps[order]), values[order][1:] == values[order][:-1]
    if np.count_nonzero(np.bincount(gaps)) < _FEWEST_GAP_LENGTHS and not is_switch:
        return False
    # Many loggers also write a row after a fixed time without a change.
    lengths, counts = np.unique(gaps[is_repeat], return_counts=True)
    is_heartbeat = gaps == (lengths[counts.argmax()] if len(lengths) and lengths[counts.argmax()] > 1 else -1)
    by_chance = _chance_of_a_repeat(values) * np.count_nonzero(~is_heartbeat)
    return bool(by_chance >= _FEWEST_CHANCE_REPEATS and is_repeat[~is_heartbeat].sum() <= _MOST_REPEATS * by_chance)


def _chance_of_a_repeat(values: Floats) -> float:
    counts = np.unique(values, return_counts=True)[1].astype(float)
    return float(counts @ (counts - 1) / (len(values) * (len(values) - 1)))
