"""Every lasting change of some stations, with its span and its size in the data's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.changes.clocks import ClockDetector, clock_detectors, has_clock
from pdrpca._model.changes.contrast import Contrast, contrasts
from pdrpca._model.changes.daily import DailyLevels, DayGrid
from pdrpca._model.changes.drifts import Drift, Ramp, find_drifts
from pdrpca._model.changes.edges import EDGES
from pdrpca._model.changes.explained import without_known
from pdrpca._model.changes.steps import StepDetector, step_detectors
from pdrpca._model.changes.timing import clock_edge
from pdrpca._model.effects.known import Known
from pdrpca._model.faults.detector import Candidate
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.partition import cuts_of
from pdrpca._model.stats.robust import nearest_quantile


@dataclass(frozen=True)
class ChangeThresholds:
    # A change of the days' swing is measured on so many days either side.
    swing_days: int = 28
    # Readings that vary by less than this share of their level, as pressures do, have no natural zero in sight.
    min_variation: float = 0.02
    # Where a level holds for less than that, and this share of the series, before the first step, it is the odd one.
    min_first_share: float = 0.1
    # Clocks that jump within so many days of each other jump together.
    same_days: int = 3


_LIMITS = ChangeThresholds()


@dataclass(frozen=True)
class Change:
    kind: Literal["step", "drift", "clock"]
    start: int
    stop: int
    """The first step affected, and the one after the last."""
    gain: float = 1.0
    offset: float = 0.0
    delay: int = 0
    """In steps."""
    n_peers: int = 0
    is_taken_back: bool = False
    """Whether it ends with a jump back to the old level or time."""


def level_detectors(stations: Sequence[Floats], grid: DayGrid, is_joint: bool) -> list[StepDetector]:
    return step_detectors(contrasts([DailyLevels.of(values, grid) for values in stations], grid, is_joint), grid)


def find_changes(stations: Sequence[tuple[Floats, Known]], layout: Layout, is_joint: bool) -> list[list[Change]]:
    """For each station, in order of time. `stations` hold their sound readings, and what is known of them."""
    grid = DayGrid.of(layout)
    if grid.count < EDGES.fewest_days:
        return [[] for _ in stations]
    series = [without_known(values, values, known, layout) for values, known in stations]
    found = _search(series, grid, is_joint)
    # A step bends the covariates' effect, which may then hide it. So that is learned once more without the step.
    again = [number for number, (_, known) in enumerate(stations) if known.covariates is not None]
    for number in again:
        values, known = stations[number]
        steps = found[number] or _likeliest_step(series[number], grid)
        series[number] = without_known(values, _without_steps(values, steps), known, layout)
    return _search(series, grid, is_joint) if again else found


def _likeliest_step(values: Floats, grid: DayGrid) -> list[Change]:
    (detector,) = level_detectors([values], grid, is_joint=False)
    segments = detector.candidates()
    if not len(segments):
        return []
    best = int((detector.scores(segments) * (segments.stops == detector.count)).argmax())
    step = Candidate(int(segments.starts[best]), detector.count, 0.0, 0.0, best)
    change = _step(detector, step._replace(size=detector.size_of(step)))
    return [change] if change.gain > 0 else []


def _without_steps(values: Floats, changes: list[Change]) -> Floats:
    values = values.copy()
    for own in reversed(changes):
        if own.kind == "step":
            values[own.start : own.stop] = (values[own.start : own.stop] - own.offset) / own.gain
    return values


def _search(stations: Sequence[Floats], grid: DayGrid, is_joint: bool) -> list[list[Change]]:
    levels = level_detectors(stations, grid, is_joint)
    clocks: list[list[Change]] = [[] for _ in stations]
    if has_clock(grid):
        detectors = clock_detectors([own.contrast.daily.values for own in levels], grid)
        clocks = [list(_clocks(own, level.contrast.daily)) for own, level in zip(detectors, levels, strict=True)]
        clocks = _unshared(clocks, grid) if is_joint and len(stations) > 1 else clocks
    return [
        sorted([*_steps_and_drifts(level), *clock], key=lambda change: change.start)
        for level, clock in zip(levels, clocks, strict=True)
    ]


def _steps_and_drifts(detector: StepDetector) -> Iterator[Change]:
    drifts, steps = find_drifts(detector, detector.detect())
    for step in steps:
        yield _step(detector, step)
    for drift in drifts:
        yield from _drift(detector, drift)


def _step(detector: StepDetector, step: Candidate) -> Change:
    contrast, days = detector.contrast, detector.days
    before, inside = days[: step.start][-_LIMITS.swing_days :], days[step.places][: _LIMITS.swing_days]
    if not detector.returns(step) and step.start < min(_LIMITS.swing_days, _LIMITS.min_first_share * detector.count):
        before, inside, step = inside, before, step._replace(start=0, stop=step.start, size=-step.size)
    growth = detector.slope * (inside.mean() - before.mean()) if contrast.is_log else 0.0
    is_gain = _is_gain(contrast, before, inside, step.size, growth)
    size = nearest_quantile(_in_units(contrast, inside, np.full(len(inside), step.size), is_gain), 0.5)
    span = _step_at(detector, step.start), _step_at(detector, step.stop)
    return Change("step", *span, *_sizes(contrast, size, is_gain), 0, len(contrast.peers), detector.returns(step))


def _drift(detector: StepDetector, drift: Drift) -> Iterator[Change]:
    """It is fitted again in the data's units, where `review` undoes it along a straight line."""
    contrast, grid, days = detector.contrast, detector.grid, detector.days[drift.places]
    ramp = drift.ramp
    before, inside = days[: ramp.start + 1][-_LIMITS.swing_days :], days[ramp.shape > 0.5][-_LIMITS.swing_days :]
    is_gain = _is_gain(
        contrast, before, inside, ramp.size * float(np.median(ramp.shape[ramp.shape > 0.5][-_LIMITS.swing_days :]))
    )
    ramp = Ramp.robust(days, _in_units(contrast, days, drift.values - ramp.base, is_gain), ramp.last)
    sizes = _sizes(contrast, ramp.size / (1 + ramp.base) if is_gain else ramp.size, is_gain)
    start, stop = grid.first_step(days[ramp.start]) + grid.length // 2, _step_at(detector, drift.places.stop)
    levelled = stop if ramp.last == len(days) - 1 else grid.first_step(days[ramp.last] + 1)
    if sizes[0] > 0:
        yield Change("drift", start, levelled, *sizes, 0, len(contrast.peers), stop < grid.size)
        if levelled < stop:
            yield Change("step", levelled, stop, *sizes, 0, len(contrast.peers))


def _step_at(detector: StepDetector, cut: int) -> int:
    grid = detector.grid
    if cut in (0, detector.count):
        return grid.size if cut else 0
    return detector.edge_at(cut).step


def _sizes(contrast: Contrast, size: float, is_gain: bool) -> tuple[float, float]:
    return (1 + size, 0.0) if is_gain else (1.0, size * contrast.daily.magnitude)


def _in_units(contrast: Contrast, days: Ints, excess: Floats, is_gain: bool) -> Floats:
    """From the contrast's excess on these days to their gain less 1, or their offset."""
    means = contrast.daily.means[days]
    if contrast.is_log:
        return np.expm1(excess) if is_gain else -means * np.expm1(-excess)
    return excess / np.maximum(means - excess, 0.1 * contrast.daily.spread) if is_gain else excess


def _is_gain(contrast: Contrast, before: Ints, inside: Ints, size: float, growth: float = 0.0) -> bool:
    """A gain scales the swing within the day, as steady `growth` does, and an offset leaves it as it was."""
    daily = contrast.daily
    if not daily.is_positive or daily.spread < _LIMITS.min_variation * nearest_quantile(daily.means, 0.5):
        return False
    old, new = contrast.swings[before], contrast.swings[inside]
    if 2 * np.isnan(old).sum() > len(old) or 2 * np.isnan(new).sum() > len(new):
        return contrast.is_log
    gain = 1 + nearest_quantile(_in_units(contrast, inside, np.full(len(inside), size), is_gain=True), 0.5)
    swing = nearest_quantile(new, 0.5) - nearest_quantile(old, 0.5) - growth
    return bool(gain > 0 and abs(swing - np.log(gain)) < abs(swing))


def _clocks(detector: ClockDetector, station: DailyLevels) -> Iterator[Change]:
    delays, days, grid = detector.delays(), detector.days, detector.grid
    if not delays.any():
        return
    cuts, right_days = cuts_of(delays), days[delays == 0]
    inner = [clock_edge(station, grid, days[cut], (delays[cut - 1], delays[cut]), right_days) for cut in cuts]
    for delay, (start, stop) in zip(delays[np.r_[0, cuts]], pairwise([0, *inner, grid.size]), strict=True):
        if delay:
            yield Change("clock", start, stop, delay=int(delay), is_taken_back=stop < grid.size)


def _unshared(clocks: list[list[Change]], grid: DayGrid) -> list[list[Change]]:
    """Less the jumps that more than half of the stations make."""
    every = np.array([(own.start, own.stop, own.delay) for changes in clocks for own in changes]).reshape(-1, 3)
    reach = [_LIMITS.same_days * grid.length, _LIMITS.same_days * grid.length, 0]

    def is_shared(own: Change) -> bool:
        is_near = np.abs(every - [own.start, own.stop, own.delay]) <= reach
        return bool(2 * is_near.all(axis=1).sum() > len(clocks))

    return [[own for own in changes if not is_shared(own)] for changes in clocks]
