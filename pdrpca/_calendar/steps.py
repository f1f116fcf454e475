"""Finding the grid that a set of times lies on, or near."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.calendars import Calendar
from pdrpca._calendar.grid import Grid
from pdrpca._calendar.months import monthly_grid
from pdrpca._calendar.stamps import Stamps
from pdrpca._spans import DAY, HOUR, SECOND, Span

_ROUND_STEPS = sorted(
    [digit * 10**power for power in range(3, 9) for digit in (1, 2, 5)]
    + [count * unit for unit in (SECOND, 60 * SECOND) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)]
    + [count * DAY for count in (1, 7, 14, 28)]
)
"""In nanoseconds: the steps that people set a logger to."""
_NEARLY_ALL = 0.9

# A gap is a candidate for the step if this share of the gaps equal it.
_COMMON_SHARE = 0.05
# Rounded stamps are all multiples of their last digit, but gaps that short cover less than this share of the time.
_LEAST_TIME_SHARE = 0.02
# Longer gaps are outages, and would outweigh all the rest of the time.
_OUTAGE_QUANTILE = 0.95

# Round steps are tried from this share of the median gap, since rows may be absent, to this many long gaps.
_SHORTEST_TRIED, _LONGEST_TRIED = 0.25, 2
# Times cluster when their mean on the step's circle is this long: a jitter of about a quarter of the step.
_LEAST_PULL = 0.35
# The mean of n random times is about 1 / sqrt(n) long, and hardly ever this many times that.
_CHANCE_PULL = 2.5
# A gap within this share of a step from a whole number of steps is steady.
_STEADY_SLACK = 0.1
# More than this share of the gaps are one step. Otherwise any fraction of the true step would pass too.
_NEIGHBOURS_FILLED = 0.5
# The step that an error advises holds so many median gaps, so that few of its slots are empty.
_GAPS_A_RESAMPLED_STEP = 2

# If this share of the times have the same remainder, the rest are the jitter.
_USUAL_SHARE = 0.4
# Fewer times half a step early are strays, and no clock change.
_FEWEST_SHIFTED = 5
# Jittered times are anchored at a twelfth of the step: at five minutes of an hour.
_ANCHORS_A_STEP = 12


def infer_grid(stamps: Stamps, clock: str, groups: Ints | None = None) -> Grid:
    """`groups` numbers the station of each time, if stations have rows of their own."""
    ticks, calendar = stamps.on(clock), stamps.calendar
    gaps = _gaps(ticks, groups)
    if not len(gaps):
        raise ValueError("Too few cycles: the index holds fewer than two distinct times. Pass a longer series.")
    if stamps.kind == "numbers":
        return Grid("numbers", calendar, int(gaps.min()), int(ticks.min() % gaps.min()))
    if stamps.kind == "dates" and (monthly := monthly_grid(ticks, gaps, calendar)):
        return monthly
    step = _exact_step(gaps) or _approximate_step(ticks, gaps, calendar)
    return Grid(stamps.kind, calendar, step, _anchor(ticks % step, step, stamps.zone is not None))


def _gaps(ticks: Ints, groups: Ints | None) -> Ints:
    """Between each station's distinct times."""
    if groups is None:
        gaps = np.diff(np.sort(ticks, kind="stable")).astype(np.int64)
    else:
        order = np.lexsort((ticks, groups))
        gaps = np.diff(ticks[order])[np.diff(groups[order]) == 0]
    return gaps[gaps > 0]


def _exact_step(gaps: Ints) -> int | None:
    """The longest common gap that nearly all the others are multiples of."""
    lengths, counts = np.unique(gaps, return_counts=True)
    total_time = np.minimum(gaps, np.quantile(gaps, _OUTAGE_QUANTILE)).sum()
    is_common = counts >= _COMMON_SHARE * len(gaps)
    covers_time = lengths * counts.astype(float) >= _LEAST_TIME_SHARE * total_time
    for step in lengths[is_common & covers_time][::-1]:
        if counts[lengths % step == 0].sum() >= _NEARLY_ALL * len(gaps):
            return int(step)
    return None


def _approximate_step(ticks: Ints, gaps: Ints, calendar: Calendar) -> int:
    """The shortest round step that the times keep to, and that leaves most neighbouring slots filled."""
    median, long = np.median(gaps), np.quantile(gaps, _NEARLY_ALL)
    shortest, longest = _SHORTEST_TRIED * median, _LONGEST_TRIED * long
    steps = [step // calendar.tick for step in _ROUND_STEPS if shortest <= step / calendar.tick <= longest]
    distinct = np.unique(ticks)
    for step in [*steps, int(median)]:
        if _cluster_on(distinct, step) or _are_steady(gaps, step):
            return step
    roomy = next((step for step in _ROUND_STEPS if step >= _GAPS_A_RESAMPLED_STEP * median * calendar.tick), DAY)
    resampled = f"data.resample({Span(roomy, 'nanoseconds').spelled()!r})"
    raise ValueError(
        f"The times are too irregular for any grid: they do not cluster around a fixed step. Resample first, as in "
        f"{resampled}.mean(); if a row is written only when the value changes, use {resampled}.last().ffill()."
    )


def _cluster_on(distinct: Ints, step: int) -> bool:
    pull = _mean_on_circle(distinct % step, step)
    if abs(pull) <= max(_LEAST_PULL, _CHANCE_PULL / np.sqrt(len(distinct))):
        return False
    positions = (distinct - distinct[0] // step * step) / step
    slots = np.unique(np.round(positions - _turn(pull)))
    return bool(np.mean(np.diff(slots) == 1) > _NEIGHBOURS_FILLED)


def _are_steady(gaps: Ints, step: int) -> bool:
    """A logger that waits between readings drifts off the grid, but its gaps stay close to the step."""
    steps = gaps / step
    whole = np.maximum(np.round(steps), 1)
    is_steady = np.abs(steps - whole) < _STEADY_SLACK
    return bool(np.mean(is_steady) > _NEARLY_ALL and np.mean(whole == 1) > _NEIGHBOURS_FILLED)


def _anchor(remainders: Ints, step: int, is_zoned: bool) -> int:
    values, counts = np.unique(remainders, return_counts=True)
    if counts.max() >= _USUAL_SHARE * len(remainders):
        # A clock change of half a step gives two usual remainders; ties go down to the earlier.
        usual = int(values[counts.argmax()])
        earlier = usual - step // 2
        return earlier if is_zoned and counts[values == earlier].sum() >= _FEWEST_SHIFTED else usual
    twelfths = _turn(_mean_on_circle(remainders, step)) * _ANCHORS_A_STEP
    return 0 if abs(twelfths) < 1 else round(twelfths) % _ANCHORS_A_STEP * step // _ANCHORS_A_STEP


def _mean_on_circle(remainders: Ints, step: int) -> complex:
    """Of length 1 if the remainders are all equal, and near 0 if they are spread evenly."""
    return complex(np.exp(2j * np.pi * remainders / step).mean())


def _turn(mean: complex) -> float:
    """The usual remainder, as a share of the step from -0.5 to 0.5."""
    return float(np.angle(mean) / (2 * np.pi))
