"""The fills in and beside a doubtful fault, for a call that leaves its readings as they are.

A lockdown can pass for a shift, a calm night for a stuck sensor, and passing clouds for noise. A plain fault has no
say in a fill, unless its readings foretell one another, as noise does not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, without_faults
from pdrpca._model.fill.result import Fill


@dataclass(frozen=True)
class DoubtThresholds:
    plain_strength: float = 5.2
    # In standard errors of a correlation.
    autocorrelation_min_z: int = 3


_THRESHOLDS = DoubtThresholds()
_FROZEN = (Kind.STUCK, Kind.INTERPOLATED)


def fill_beside_faults(
    values: Floats, faults: list[Fault], fill_of: Callable[[Floats], Fill], bears_noise: bool
) -> Fill:
    """`bears_noise` says that `fill_of` can tell noisy readings from the others by itself."""
    doubtful = [fault for fault in faults if fault.strength < _THRESHOLDS.plain_strength]
    kept = [fault for fault in doubtful if fault.kind == Kind.NOISY and bears_noise]
    fill = fill_of(without_faults((fault for fault in faults if fault not in kept), values))
    noisy = [fault for fault in faults if fault.kind == Kind.NOISY and fault not in kept]
    return _matched(fill, values, noisy + [fault for fault in doubtful if fault.kind != Kind.NOISY])


def _matched(fill: Fill, values: Floats, faults: list[Fault]) -> Fill:
    """The gaps that a fault encloses follow its readings."""
    centre = fill.values.copy()
    for fault in faults:
        span, read = np.arange(fault.steps[0], fault.steps[-1]), fault.steps
        gaps = span[np.isnan(values[span])]
        departures = values[read] - fill.values[read]
        if fault.kind == Kind.SHIFT:
            centre[gaps] += np.interp(gaps, read, departures)
        elif fault.kind == Kind.NOISY:
            centre[gaps] += _share_foretold(departures) * np.interp(gaps, read, departures)
        elif fault.kind in _FROZEN:
            centre[gaps] = np.interp(gaps, read, values[read])
    # The interval holds both stories.
    moved = centre - fill.values
    return replace(fill.moved(moved), low=fill.low + np.minimum(moved, 0), high=fill.high + np.maximum(moved, 0))


def _share_foretold(departures: Floats) -> float:
    """The slope of each departure on the mean of its two neighbours; zero unless it is beyond chance."""
    departures = departures / (np.abs(departures).max() or 1)
    own, beside = departures[1:-1], (departures[:-2] + departures[2:]) / 2
    product = float(own @ beside)
    # Each pair of neighbours counts twice in the product.
    by_chance = np.sqrt(2 * (own @ own) * (beside @ beside) / max(len(own), 1))
    return min(product / float(beside @ beside), 1) if product > _THRESHOLDS.autocorrelation_min_z * by_chance else 0.0
