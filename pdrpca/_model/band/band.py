"""What each reading should have been, and how far from that is ordinary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import Kinds, all_ok
from pdrpca._model.faults.fault import Fault
from pdrpca._model.pattern.low_rank import Report


@dataclass(frozen=True, eq=False)
class Band:
    """At each step, the expected reading and the size of ordinary noise."""

    centre: Floats
    scale: Floats
    report: Report
    tails: tuple[Floats | float, Floats | float] = (1.0, 1.0)
    """How many times wider the noise is below the centre, and above it."""
    least_score: Floats | None = None
    """Where a reading is suspect for more than its own size, its score is at least this."""
    kinds: Kinds | None = None
    """The kinds that were found on evidence of their own; OK elsewhere."""

    def with_faults(self, faults: Sequence[Fault]) -> Band:
        """Each fault lends its readings its kind and its strength. Where faults overlap, the last one counts."""
        if not faults:
            return self
        kinds = all_ok(len(self.centre))
        least_score = np.zeros(len(kinds)) if self.least_score is None else self.least_score.copy()
        for fault in faults:
            kinds[fault.steps], least_score[fault.steps] = fault.kind, fault.strength
        return replace(self, least_score=least_score, kinds=kinds)

    def scales_at(self, steps: Ints, values: Floats, centre: Floats, threshold: float) -> tuple[Floats, Floats]:
        """For each row, the scale below its centre and the scale above.

        Where a reading's least score passes the threshold, they narrow until it has that score.
        """
        below, above = ((tail * self.scale)[steps] for tail in self.tails)
        least_score = None if self.least_score is None else self.least_score[steps]
        if least_score is None or not np.count_nonzero(least_score > threshold):
            return below, above
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            narrowed = np.abs(values - centre) / least_score
        narrowed[(narrowed == 0) | (least_score <= threshold)] = np.nan
        return np.where(narrowed < below, narrowed, below), np.where(narrowed < above, narrowed, above)
