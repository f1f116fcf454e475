"""A step that changes part-way. That is harmless for a rate, but amounts per interval change their size with it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.stamps import Stamps
from pdrpca._diagnosis.wording import Misread, of_stations
from pdrpca._model.stats.sequences import runs
from pdrpca._spans import SECOND, Span
from pdrpca._warnings import warn


@dataclass(frozen=True)
class _IntervalLimits:
    block: int = 12
    """The gaps between readings are judged so many at a time."""
    least_steady: int = 11
    """So many of a block's gaps are multiples of its step. Readings lost at random hardly ever leave that."""
    shortest: int = 2
    """The step is the shortest gap but so many."""
    slack: float = 0.12
    """A multiple is within this share of a step, which covers jitter and the lengths of months."""
    least_ratio: float = 1.4
    """Of one step to the other."""
    days_compared: int = 28


_LIMITS = _IntervalLimits()


class _EvenStretch(NamedTuple):
    """Readings at one step, which is in ticks."""

    start: int
    stop: int
    step: float


def check_steps(stamps: Stamps, stations: Iterable[tuple[Hashable, Ints, Floats | None]], adds_rows: bool) -> None:
    """Each station has a name, its distinct wall times in order, and their values unless those are lazy."""
    amounts, others = {}, {}
    for name, ticks, values in stations:
        is_read = slice(None) if values is None else np.isfinite(values)
        own = ticks[is_read]
        for before, after in _changes(own, stamps.calendar.day):
            change = own[after.start], before.step, after.step
            if values is not None and _scales(own, values[is_read], before, after, stamps.calendar.day):
                amounts[name] = change
            elif adds_rows or values is None:
                others[name] = change
    if amounts:
        finding, cure = _described(stamps, amounts)
        raise Misread(
            f"{finding}, and their size changes with it, as that of amounts per interval does. Model each part on "
            f"its own, or bring them to one step: {cure}."
        )
    if others:
        finding, cure = _described(stamps, others)
        warn(f"{finding}. If they are amounts per interval, and no rate, bring them to one step first: {cure}.")


def _changes(ticks: Ints, day: int) -> Iterator[tuple[_EvenStretch, _EvenStretch]]:
    size = _LIMITS.block
    gaps = np.diff(ticks)
    blocks = gaps[: len(gaps) // size * size].reshape(-1, size)
    # Nearly every series leaves here: it has no block whose step is longer than its shortest gap.
    if not blocks.size or (blocks > _LIMITS.least_ratio * blocks.min()).sum(axis=1).max() < size - _LIMITS.shortest:
        return
    stretches: list[_EvenStretch] = []
    for own in _steady_stretches(ticks, blocks, day):
        if stretches and max(own.step / stretches[-1].step, stretches[-1].step / own.step) < _LIMITS.least_ratio:
            stretches[-1] = stretches[-1]._replace(stop=own.stop)
        else:
            stretches.append(own)
    yield from itertools.pairwise(stretches)


def _steady_stretches(ticks: Ints, blocks: Ints, day: int) -> Iterator[_EvenStretch]:
    """Those that last over a day, since many loggers keep a longer step at night."""
    steps = np.sort(blocks)[:, _LIMITS.shortest]
    multiples = blocks / steps[:, None]
    is_steady = (np.abs(multiples - np.maximum(multiples.round(), 1)) < _LIMITS.slack).sum(
        axis=1
    ) >= _LIMITS.least_steady
    goes_on = is_steady[1:] & is_steady[:-1] & (np.abs(np.diff(steps)) < _LIMITS.slack * steps[1:])
    for first, last in zip(*runs(goes_on), strict=True):
        start, stop = first * _LIMITS.block, (last + 1) * _LIMITS.block
        if ticks[stop] - ticks[start] > day:
            yield _EvenStretch(start, stop, float(np.median(steps[first : last + 1])))


def _scales(ticks: Ints, values: Floats, before: _EvenStretch, after: _EvenStretch, day: int) -> bool:
    """Whether the readings on either side differ more like their steps do than not at all."""
    # Whole days, and whole years of months, so that the season cancels.
    reach = max(_LIMITS.days_compared * day, _LIMITS.block * max(before.step, after.step))
    reach = min(reach, *(ticks[own.stop] - ticks[own.start] for own in (before, after))) // day * day
    first, last = np.searchsorted(ticks, [ticks[before.stop] - reach, ticks[after.start] + reach])
    sizes = []
    for side in np.abs(values[first : before.stop]), np.abs(values[after.start : last]):
        sizes.append(np.minimum(side, np.quantile(side, 0.9)).mean())
    if not min(sizes):
        return False
    return bool(0.5 < (np.log(sizes[1]) - np.log(sizes[0])) / np.log(after.step / before.step) < 1.5)


def _described(stamps: Stamps, changes: dict[Hashable, tuple[int, float, float]]) -> tuple[str, str]:
    tick, *steps = next(iter(changes.values()))
    nanoseconds = [_round(step * stamps.calendar.tick) for step in steps]
    is_monthly = max(steps) >= 28 * stamps.calendar.day
    old, new, common = (
        "1M" if length >= 28 * 86400 * SECOND else Span(length, "nanoseconds").spelled()
        for length in (*nanoseconds, math.lcm(*nanoseconds))
    )
    when = pd.Timestamp(np.datetime64(int(tick // stamps.calendar.day), "D")).date()
    near = f" around {when}" if stamps.kind == "dates" and stamps.calendar.name == "standard" else ""
    return (
        f"The step of the readings{of_stations(list(changes))} changes from {old} to {new}{near}",
        f"data.resample({'MS' if is_monthly else common!r}).sum(min_count=1)",
    )


def _round(nanoseconds: float) -> int:
    """To whole days, hours, minutes or seconds, if that is within the jitter of a median."""
    units = (86400 * SECOND, 3600 * SECOND, 300 * SECOND, 60 * SECOND, SECOND, 1)
    near = (round(nanoseconds / unit) * unit for unit in units)
    return next(length for length in near if abs(length - nanoseconds) <= max(0.04 * nanoseconds, 0.5))
