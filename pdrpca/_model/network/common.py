"""A network's say in the faults. A rainy day looks like a shift at each station, but is their common mode."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, without_faults
from pdrpca._model.pattern.rough import rough_swing
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.sequences import runs


@dataclass(frozen=True)
class CommonModeLimits:
    most_voters: int = 32
    """More stations would make the majority no clearer."""
    least_share: float = 0.3
    """Stations feel one event unequally, so this share of a shift's size at most of them is enough."""
    least_flank: int = 24
    """A stretch is compared with flanks as long as itself, and at least this many steps."""


COMMON_MODE = CommonModeLimits()


@dataclass(frozen=True, eq=False)
class NetworkView:
    """What the fault stage of one station learns from the others, at each step."""

    common: Floats
    """The departure from their usual patterns that more than half of the stations reach."""
    shift_scores: Floats
    """Above 0 where it has left its peers."""

    def __getitem__(self, steps: slice) -> NetworkView:
        return NetworkView(self.common[steps], self.shift_scores[steps])


def common_level(grids: Sequence[Floats], layout: Layout) -> NetworkView:
    """The view that all the stations start with. Shifts are sought once their other faults are known."""
    return NetworkView(_majority_level(grids, layout), np.zeros(layout.size))


def _majority_level(grids: Sequence[Floats], layout: Layout) -> Floats:
    if len(grids) < 2:
        return np.full(layout.size, np.nan)
    voters = grids[:: math.ceil(len(grids) / COMMON_MODE.most_voters)]
    ordered = np.sort([_deseasonalised(values, layout) for values in voters], axis=0)
    counts = np.count_nonzero(~np.isnan(ordered), axis=0)
    steps = np.arange(layout.size)
    lower, upper = ordered[(counts - 1) // 2, steps], ordered[counts // 2, steps]
    return np.where(counts > 1, np.clip(0, lower, upper), np.nan)


def revise_faults(faults: list[Fault], values: Floats, layout: Layout, view: NetworkView) -> list[Fault]:
    """Less the shifts that the other stations went through too, and with those that only they show."""
    faults = _unshared(faults, values, layout, view.common)
    for start, stop in zip(*runs(view.shift_scores > 0), strict=True):
        # Alone, a station shows a long shift only in pieces, which give way to the whole.
        outside = (
            replace(own, steps=own.steps[(own.steps < start) | (own.steps >= stop)])
            for own in faults
            if own.kind == Kind.SHIFT
        )
        faults = [own for own in faults if own.kind != Kind.SHIFT] + [own for own in outside if len(own.steps)]
        steps = start + np.flatnonzero(~np.isnan(without_faults(faults, values)[start:stop]))
        if len(steps):
            faults.append(Fault.of(Kind.SHIFT, steps, view.shift_scores[start]))
    return faults


def _unshared(faults: list[Fault], values: Floats, layout: Layout, common: Floats) -> list[Fault]:
    if not any(fault.kind == Kind.SHIFT for fault in faults):
        return faults
    own = _deseasonalised(values, layout)

    def is_shared(steps: Ints) -> bool:
        size = _contrast(own, steps)
        return _contrast(common, steps) * size > COMMON_MODE.least_share * size**2

    return [fault for fault in faults if fault.kind != Kind.SHIFT or not is_shared(fault.steps)]


def _deseasonalised(values: Floats, layout: Layout) -> Floats:
    """Without units, the seasonal swing, or the usual level."""
    if np.isnan(values).all():
        return values
    plain = Units.of(values).removed(values)
    level = plain - rough_swing(plain, layout)
    return level - nearest_quantile(level, 0.5)


def _contrast(level: Floats, steps: Ints) -> float:
    """The level at `steps`, less that on both sides of them; 0 if either is unknown."""
    start, stop = steps[0], steps[-1] + 1
    flank = max(stop - start, COMMON_MODE.least_flank)
    beside = np.concatenate([level[max(start - flank, 0) : start], level[stop : stop + flank]])
    if np.isnan(beside).all() or np.isnan(level[steps]).all():
        return 0.0
    return nearest_quantile(level[steps], 0.5) - nearest_quantile(beside, 0.5)
