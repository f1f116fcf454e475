"""The grounds on which a flagged reading is put down to the instrument or to the world."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from pdrpca._kinds import Cause, Kinds


class Evidence(IntEnum):
    """`_results/reasons.py` makes a sentence of each, when a table asks for it."""

    NONE = 0
    OWN_KIND = 1
    """A fault such as `stuck`, which only an instrument has."""
    SUDDEN = 2
    """The readings jump as the series otherwise never does."""
    IMPLAUSIBLE = 3
    """They lie far beyond all the sound readings."""
    GRADUAL = 4
    """They build up or fade."""
    HABIT = 5
    """The series often makes such jumps."""
    SHARED = 6
    """The other stations move the same way."""
    HOLIDAY = 7
    COVARIATE = 8
    """A covariate is unusual at the same time."""
    CONFIRMED = 9
    """A register's later readings build on it."""
    YEARLY = 10
    """Other years have the like on that date."""


_CAUSES = np.array(
    [Cause.NONE] + [Cause.INSTRUMENT if own < Evidence.GRADUAL else Cause.WORLD for own in list(Evidence)[1:]], np.int8
)


def causes_of(evidence: Kinds) -> Kinds:
    causes: Kinds = _CAUSES[evidence]
    return causes
