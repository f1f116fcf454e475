"""Why a reading is flagged, who is to blame, and what became of it."""

from __future__ import annotations

from enum import IntEnum
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

DEFAULT_THRESHOLD = 4.0
"""The score that is flagged by default. No score depends on the user's own threshold."""


class Kind(IntEnum):
    """Users save these numbers in netCDF files, so they never change."""

    OK = 0
    SPIKE = 1
    DEPARTURE = 2
    STUCK = 3
    DEAD = 4
    INTERPOLATED = 5
    SHIFT = 6
    NOISY = 7
    INVALID = 8
    CATCH_UP = 9
    DRIFT = 10
    CLOCK = 11
    REPORTED = 12
    """The last three come from `review` alone."""


Kinds: TypeAlias = NDArray[np.int8]
"""One `Kind` for each row or step."""
FaultName: TypeAlias = Literal[
    "spike", "departure", "stuck", "dead", "interpolated", "shift", "noisy", "invalid", "catch_up"
]

KIND_NAMES = tuple(kind.name.lower() for kind in Kind)


class Cause(IntEnum):
    """Who is to blame for a flagged reading."""

    NONE = 0
    INSTRUMENT = 1
    WORLD = 2


class Status(IntEnum):
    """Where a value of `repaired` comes from. Users save these numbers too."""

    MEASURED = 0
    FILLED = 1
    MENDED = 2
    MISSING = 3


FLAG_NAMES = {"kind": KIND_NAMES, "status": tuple(status.name.lower() for status in Status)}
"""The parts that hold codes, and the name of each code."""


def all_ok(shape: int | tuple[int, ...]) -> Kinds:
    return np.zeros(shape, np.int8)
