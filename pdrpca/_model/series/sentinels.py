"""The codes that loggers write for 'no reading'."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.series.layout import Layout


@dataclass(frozen=True)
class SentinelThresholds:
    max_codes: int = 8
    # A code lies so many times farther from the other readings than they span; or than their central 98% span.
    beyond_range: int = 2
    beyond_bulk: int = 1000
    # A constant has no range, so its own size stands in. Among zeros, anything plausible is a rare event.
    beyond_constant: int = 100
    implausible: float = 1e25
    # A value that fills this share of a phase belongs to the pattern.
    regular_share: float = 0.75
    # A spike, or a meter that catches up, stays within so many times the largest other reading.
    beyond_any_spike: float = 1e4
    min_other_count: int = 5


_LIMITS = SentinelThresholds()
_MISSING_COUNT = -1
_NINES = re.compile(r"\d?9{3,}(\.9+)?|99\.99+")
# Without their sign, these are plausible readings.
_SHORT_CODES = (-99, -99.9)
_INTEGER_LIMITS = frozenset(2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1))


def sentinels(values: Floats, layout: Layout) -> Bools:
    """Extreme values that lie much farther from the rest than the rest's own range, such as -9999 or 1e300."""
    known = ~np.isnan(values)
    found = np.zeros(len(values), bool)
    rest = values[known]
    rest.sort()
    for _ in range(_LIMITS.max_codes):
        if not len(rest) or rest[0] == rest[-1]:
            break
        extreme, rest = _split_off_farthest(rest)
        if extreme == 0 or not _is_far(extreme, rest) or _is_seasonal(values == extreme, known, layout):
            break
        found |= values == extreme
    return found


def codes(values: Floats, layout: Layout) -> Bools:
    """The readings that no instrument could have measured. Any other sentinel may be a real spike."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    found = sentinels(values, layout)
    # A row of nines needs less distance to be believed.
    for extreme in filter(_looks_like_a_code, (low, high)):
        rest = values[~found & ~np.isnan(values) & (values != extreme)]
        if len(rest) and _is_apart(extreme, rest):
            found |= values == extreme
    if low == _MISSING_COUNT:
        found |= _is_missing_count(values)
    if not found.any():
        return found
    rest = values[~found & ~np.isnan(values)]
    largest = np.abs(rest).max()
    for value in np.unique(values[found]):
        is_impossible = value < 0 <= rest.min() or abs(value) / _LIMITS.beyond_any_spike > largest
        if not is_impossible and not _looks_like_a_code(value):
            found &= values != value
    return found


def _is_missing_count(values: Floats) -> Bools:
    """Among readings that are otherwise well above zero. A coarse thermometer may really say -1."""
    is_code, rest = values == _MISSING_COUNT, values[values > _MISSING_COUNT]
    is_foreign = len(rest) > 0 and rest.min() >= _LIMITS.min_other_count
    marked: Bools = is_code & is_foreign
    return marked


def _looks_like_a_code(value: float) -> bool:
    return value in _SHORT_CODES or abs(value) in _INTEGER_LIMITS or _NINES.fullmatch(f"{abs(value):.7g}") is not None


def _is_apart(extreme: float, others: Floats) -> bool:
    low, high = others.min(), others.max()
    distance = min(_half_distance(extreme, low), _half_distance(extreme, high))
    return bool(extreme < 0 <= low or distance > _half_distance(low, high) / 2)


def _split_off_farthest(ordered: Floats) -> tuple[float, Floats]:
    middle = ordered[len(ordered) // 2]
    if _half_distance(ordered[-1], middle) >= _half_distance(ordered[0], middle):
        return ordered[-1], ordered[: ordered.searchsorted(ordered[-1])]
    return ordered[0], ordered[ordered.searchsorted(ordered[0], "right") :]


def _is_far(extreme: float, others: Floats) -> bool:
    distance = min(_half_distance(extreme, others[0]), _half_distance(extreme, others[-1]))
    extent = _half_distance(others[0], others[-1])
    if extent == 0:
        return distance / _LIMITS.beyond_constant > (abs(others[0]) or _LIMITS.implausible) / 2
    # A lone huge value is judged against the bulk, so that another one cannot shield it.
    outer = len(others) // 100
    bulk = _half_distance(others[outer], others[-1 - outer])
    return extent < distance / _LIMITS.beyond_range or 0 < bulk < distance / _LIMITS.beyond_bulk


def _half_distance(one: float, other: float) -> float:
    """A whole one could overflow."""
    return abs(float(one) / 2 - float(other) / 2)


def _is_seasonal(hits: Bools, known: Bools, layout: Layout) -> bool:
    counts = np.bincount(layout.phase[hits], minlength=layout.n_phases)
    totals = np.bincount(layout.phase[known], minlength=layout.n_phases)
    is_regular = (counts > _LIMITS.regular_share * totals) & (counts > 1)
    return bool(counts[is_regular].sum() > counts.sum() / 2)
