"""Taking the data's units out, and setting aside the codes that loggers write for 'no reading'."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, typical
from pdrpca._model.series.layout import Layout

_FARTHEST = 1e6
_IMPLAUSIBLE = 1e25
_PRECISION = 2.0**-32


@dataclass(frozen=True)
class Units:
    centre: float
    spread: float

    @classmethod
    def of(cls, values: Floats) -> Units:
        centre = typical(values, 0.5)
        distances = np.abs(values / 2 - centre / 2)
        spread = 2 * (typical(distances, 0.9) or typical(distances[distances > 0], 0.5))
        # Differences at the limit of floating point are not a signal.
        return cls(centre, min(max(spread, 1e-6 * abs(centre) if spread < 1e-12 * abs(centre) else 0), 1e300) or 1.0)

    def removed(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            plain = np.clip((values - self.centre) / self.spread, -_FARTHEST, _FARTHEST)
        # Rounding makes the same data in other units the same bits, so ties break the same way.
        rounded: Floats = np.round(plain / _PRECISION) * _PRECISION
        return rounded

    def restored(self, plain: Floats) -> Floats:
        return plain * self.spread + self.centre


def sentinels(values: Floats, layout: Layout) -> Bools:
    """Extreme values that lie much farther from the rest than the rest's own range, such as -9999 or 1e300."""
    found = np.zeros(len(values), bool)
    rest = np.sort(values[~np.isnan(values)])
    for _ in range(8):
        if not len(rest):
            break
        below, above = rest[rest < rest[-1]], rest[rest > rest[0]]
        if not len(below):
            break
        ends = (rest[-1], below), (rest[0], above)
        extreme, others = max(ends, key=lambda end: abs(end[0] / 2 - rest[len(rest) // 2] / 2))
        distance, extent = np.abs(others[[0, -1]] / 2 - extreme / 2).min(), others[-1] / 2 - others[0] / 2
        # A lone huge value is judged against the bulk, so that another one cannot shield it.
        bulk = others[-1 - len(others) // 100] / 2 - others[len(others) // 100] / 2
        is_far = 0 < extent < distance / 2 or 0 < bulk < distance / 1000
        # A constant has no range, so its own size stands in; among zeros, anything plausible is a rare event.
        is_far |= extent == 0 and distance / 50 > (abs(others[0]) or _IMPLAUSIBLE)
        if extreme == 0 or not is_far or _is_seasonal(values == extreme, ~np.isnan(values), layout):
            break
        found |= values == extreme
        rest = others
    return found


def _is_seasonal(hits: Bools, known: Bools, layout: Layout) -> bool:
    counts, totals = (np.bincount(layout.phase[mask], minlength=layout.n_phases) for mask in (hits, known))
    return bool(counts[(counts > 0.75 * totals) & (counts > 1)].sum() > counts.sum() / 2)
