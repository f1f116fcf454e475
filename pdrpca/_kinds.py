"""The reasons for which a reading is flagged."""

from __future__ import annotations

from enum import IntEnum
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray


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


Kinds: TypeAlias = NDArray[np.int8]
"""One `Kind` for each row or step."""
FaultName: TypeAlias = Literal[
    "spike", "departure", "stuck", "dead", "interpolated", "shift", "noisy", "invalid", "catch_up"
]

KIND_NAMES = tuple(kind.name.lower() for kind in Kind)


def all_ok(shape: int | tuple[int, ...]) -> Kinds:
    return np.full(shape, Kind.OK, np.int8)
