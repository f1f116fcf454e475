"""A series as the stages take it: without units, sentinels, or phases that are never observed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.series.units import Units


@dataclass(frozen=True)
class PieceSettings:
    readings: int = 80_000
    cycles: int = 100
    # A piece reaches this part of its length into each neighbour, so that its own ends see both sides.
    overlap_part: int = 25


_PIECES = PieceSettings()


@dataclass(frozen=True, eq=False)
class Prepared:
    values: Floats
    layout: Layout
    units: Units
    given: Floats
    closed_phases: Bools
    """What it was made from."""
    kept: Bools
    """Which of the original steps `values` holds."""

    @classmethod
    def of(cls, values: Floats, layout: Layout, closed_phases: Bools) -> Prepared:
        kept, layout = ~closed_phases[layout.phase], layout.without(closed_phases)
        sound = values[kept]
        sound[sentinels(sound, layout)] = np.nan
        units = Units.of(sound)
        return cls(units.removed(sound), layout, units, values, closed_phases, kept)

    @cached_property
    def matrix(self) -> Floats:
        return self.layout.fold(self.values)

    def pieces(self) -> Iterator[tuple[Prepared, slice, slice]]:
        """Overlapping pieces that fit the processor's cache, so that time stays linear in a very long series.

        With each come the steps that it covers, and those of its own steps that it answers for.
        """
        known = (~np.isnan(self.values)).nonzero()[0]
        count = len(known) // max(_PIECES.readings, _PIECES.cycles * self.layout.n_phases)
        if count < 2:
            yield self, slice(None), slice(None)
            return
        # Cuts fall on readings, so no gap is split and no piece is empty.
        steps = np.r_[0, known[1:], self.layout.size]
        margin = len(known) // count // _PIECES.overlap_part
        for first, last in pairwise(np.linspace(0, len(known), count + 1).astype(int)):
            start, stop = steps[max(first - margin, 0)], steps[min(last + margin, len(known))]
            piece = replace(self, values=self.values[start:stop], layout=self.layout.between(start, stop))
            yield piece, slice(start, stop), slice(steps[first] - start, steps[last] - start)

    def spread_out(self, values: Floats) -> Floats:
        """Back on the original steps, NaN at the closed ones."""
        if len(self.values) == len(self.kept):
            return values
        result = np.full(len(self.kept), np.nan)
        result[self.kept] = values
        return result

    def restored(self, values: Floats) -> Floats:
        return self.spread_out(self.units.restored(values))
