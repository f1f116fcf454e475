"""Undoing a change point that the user has confirmed, by its size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind, Kinds, all_ok
from pdrpca._model.stats.sequences import interpolate_gaps, last_true

# As a share of a step. A delayed time that lies farther from every row has no reading.
_FARTHEST_SOURCE = 0.99


@dataclass(frozen=True, eq=False)
class Correction:
    kind: Kind
    rows: Bools
    gain: float
    offset: float
    """The readings are `gain * truth + offset`. A drift reaches that at its last row, from 1 and 0 at its first."""
    delay: float
    """How late a clock runs, in the unit of the rows' times."""

    @property
    def identity(self) -> tuple[Any, ...]:
        first, last = np.flatnonzero(self.rows)[[0, -1]].tolist()
        return self.kind, first, last, f"{self.gain:.9g} {self.offset:.9g} {self.delay:.9g}"


class Corrected(NamedTuple):
    values: Floats
    is_known: Bools
    """False where a value is a fill, or a wrong clock has lost it."""
    kinds: Kinds
    """OK where no correction applies."""


def corrected(
    values: Floats, is_known: Bools, times: Floats, corrections: Sequence[Correction], is_total: bool
) -> Corrected:
    """Overlapping changes are undone from the latest to the earliest, and clocks last."""
    order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    result = Corrected(values.copy(), is_known.copy(), all_ok(len(values)))
    for own in sorted(corrections, key=lambda own: (own.kind == Kind.CLOCK, -times[own.rows].min())):
        rows, before = own.rows[order], result.values[order]
        if own.kind == Kind.CLOCK:
            after, result.is_known[order] = _on_time(before, result.is_known[order], times[order], rows, own.delay)
        elif is_total:
            after = _total_at_true_level(before, times[order], rows, own)
        else:
            after = _at_true_level(before, times[order], rows, own)
        result.values[order] = after
        result.kinds[order[rows | (np.abs(after - before) > 0)]] = own.kind
    return result


def _at_true_level(values: Floats, times: Floats, rows: Bools, change: Correction) -> Floats:
    first, last = times[rows][[0, -1]]
    share = np.clip((times - first) / (last - first), 0, 1) if change.kind == Kind.DRIFT and last > first else 1.0
    return np.where(rows, (values - share * change.offset) / (1 + share * (change.gain - 1)), values)


def _total_at_true_level(totals: Floats, times: Floats, rows: Bools, change: Correction) -> Floats:
    """A register's change is one of its use, so it carries on to the next reset."""
    bridged = interpolate_gaps(totals)
    use = np.diff(bridged, prepend=bridged[0])
    is_reset = use < 0
    added = np.cumsum(np.where(is_reset, 0, np.maximum(_at_true_level(use, times, rows, change), 0) - use))
    true: Floats = totals + added - np.r_[added, 0][last_true(is_reset)]
    return true


def _on_time(values: Floats, is_known: Bools, times: Floats, rows: Bools, delay: float) -> tuple[Floats, Bools]:
    """Each row takes what was stamped `delay` later. At one end of the span that was never recorded."""
    stamped, wanted = times[rows], times[rows] + delay
    step = float(np.median(np.diff(np.unique(stamped)))) if stamped[-1] > stamped[0] else 0.0
    after = np.searchsorted(stamped, wanted).clip(max=len(stamped) - 1)
    is_near = (np.abs(stamped[after] - wanted) <= _FARTHEST_SOURCE * step) & (stamped[0] <= wanted)
    values, was_known, is_known = values.copy(), is_known[rows], is_known.copy()
    is_known[rows] = is_near & (wanted <= stamped[-1]) & (np.interp(wanted, stamped, 1.0 * was_known) == 1)
    values[rows] = np.interp(wanted, stamped, values[rows])
    return values, is_known
