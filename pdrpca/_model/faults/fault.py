"""A fault of the instrument, found on evidence of its own before any model is fitted."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import DEFAULT_THRESHOLD, Kind

LEAST_NEG_LOG_P = 14.0
"""The evidence that makes a fault: chance alone gives as much about once in a million readings."""

# Past the flag, a lasting fault's score grows slowly, or its many readings would bury every spike in a ranking.
_SLOPE_PAST_FLAG = 0.3
_STRONGEST = 7.0


@dataclass(frozen=True, eq=False)
class Fault:
    kind: Kind
    steps: Ints
    """Those of its readings, in order."""
    strength: float
    """The least score of each of its readings."""
    silent_from: int = 0
    """For a catch-up: the first of the steps that it makes up for."""

    @classmethod
    def of(cls, kind: Kind, steps: Ints, score: float) -> Fault:
        """`score` is a detector's: the evidence over the least that would do."""
        return cls(kind, steps, strength_of(score * LEAST_NEG_LOG_P))

    @classmethod
    def doubtful(cls, kind: Kind, steps: Ints) -> Fault:
        """Readings that the model must not learn from, and that are flagged only if they leave its band."""
        return cls(kind, steps, strength=0.0)

    def through(self, untested: Bools) -> Fault:
        """With the `untested` steps that lie inside it."""
        inside = self.steps[0] + np.flatnonzero(untested[self.steps[0] : self.steps[-1]])
        return replace(self, steps=np.union1d(self.steps, inside))


def strength_of(neg_log_p: float) -> float:
    """The score of a fault's readings, from minus the logarithm of the chance that a sound instrument gives them."""
    z = math.sqrt(2 * neg_log_p)
    return min(z, DEFAULT_THRESHOLD + _SLOPE_PAST_FLAG * (z - DEFAULT_THRESHOLD), _STRONGEST)


def without_faults(faults: Iterable[Fault], values: Floats) -> Floats:
    """`values`, with gaps where the faults are."""
    healthy = values.copy()
    for fault in faults:
        healthy[fault.steps] = np.nan
    return healthy
