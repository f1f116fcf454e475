"""The codes that loggers write for 'no reading'."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.series.layout import Layout

_MOST_CODES = 8
# A code lies so many times farther from the other readings than they span; or than their central 98% span.
_BEYOND_RANGE = 2
_BEYOND_BULK = 1000
# A constant has no range, so its own size stands in. Among zeros, anything plausible is a rare event.
_BEYOND_CONSTANT = 100
_IMPLAUSIBLE = 1e25
# A value that fills this share of a phase belongs to the pattern.
_REGULAR = 0.75


def sentinels(values: Floats, layout: Layout) -> Bools:
    """Extreme values that lie much farther from the rest than the rest's own range, such as -9999 or 1e300."""
    known = ~np.isnan(values)
    found = np.zeros(len(values), bool)
    rest = np.sort(values[known])
    for _ in range(_MOST_CODES):
        if not len(rest) or rest[0] == rest[-1]:
            break
        extreme, rest = _split_off_farthest(rest)
        if extreme == 0 or not _is_far(extreme, rest) or _is_seasonal(values == extreme, known, layout):
            break
        found |= values == extreme
    return found


def _split_off_farthest(ordered: Floats) -> tuple[float, Floats]:
    middle = ordered[len(ordered) // 2]
    if _half_distance(ordered[-1], middle) >= _half_distance(ordered[0], middle):
        return ordered[-1], ordered[: np.searchsorted(ordered, ordered[-1])]
    return ordered[0], ordered[np.searchsorted(ordered, ordered[0], side="right") :]


def _is_far(extreme: float, others: Floats) -> bool:
    distance = min(_half_distance(extreme, others[0]), _half_distance(extreme, others[-1]))
    extent = _half_distance(others[0], others[-1])
    if extent == 0:
        return distance / _BEYOND_CONSTANT > (abs(others[0]) or _IMPLAUSIBLE) / 2
    # A lone huge value is judged against the bulk, so that another one cannot shield it.
    outer = len(others) // 100
    bulk = _half_distance(others[outer], others[-1 - outer])
    return extent < distance / _BEYOND_RANGE or 0 < bulk < distance / _BEYOND_BULK


def _half_distance(one: float, other: float) -> float:
    """A whole one could overflow."""
    return float(abs(one / 2 - other / 2))


def _is_seasonal(hits: Bools, known: Bools, layout: Layout) -> bool:
    counts = np.bincount(layout.phase[hits], minlength=layout.n_phases)
    totals = np.bincount(layout.phase[known], minlength=layout.n_phases)
    is_regular = (counts > _REGULAR * totals) & (counts > 1)
    return bool(counts[is_regular].sum() > counts.sum() / 2)
