"""Reading format version 2, which recorded no sizes. docs/streams.md says what becomes of each entry."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdrpca._model.live.filter import FilterState
from pdrpca._model.live.memory import bounds_row
from pdrpca._model.live.registers import RegisterState
from pdrpca._streaming.archive import Arrays, require
from pdrpca._streaming.header import read_clock, read_options
from pdrpca._streaming.state import pace_of

# The numbers of the two states, by their names in version 2.
_FILTER = (
    "offset", "gain", "offset_variance", "covariance", "gain_variance", "fast", "jump", "staleness", "volatility",
    "gust", "run", "pressure", "spell", "previous", "ties", "lowest", "held", "departure", "leg", "spike_width",
    "hindsight", "centre", "scale", "kind", "residual",
)  # fmt: skip
_REGISTER = ("total", "age", "standing", "former", "stray", "rises", "increment", "is_glitch")


def as_version_3(header: Mapping[str, Any], arrays: Arrays) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the entries that version 3 would hold of the same state."""
    entries, options = dict(arrays), read_options(header["options"])
    for prefix in ("", "before_leap.") if header["leaps"] else ("",):
        entries |= _renamed(arrays, f"{prefix}watch.", f"{prefix}filter.", _FILTER, FilterState())
        count = len(arrays[f"{prefix}past"])
        entries[f"{prefix}threshold"] = np.full(count, float(options.threshold))
        entries[f"{prefix}bounds"] = np.tile(np.array(bounds_row(options), float), (count, 1))
        entries |= _renamed(arrays, f"{prefix}dial.", f"{prefix}register.", _REGISTER, RegisterState.first())
    return {**header, "sizes": _sizes(header, arrays)}, entries


def _renamed(arrays: Arrays, old: str, new: str, names: tuple[str, ...], first: Any) -> dict[str, Any]:
    """A number that version 2 lacks starts as it does in a new stream."""
    entries = {new + name: np.full(len(arrays[old + names[0]]), value) for name, value in first._asdict().items()}
    return entries | {new + name: arrays[old + name] for name in names}


def _sizes(header: Mapping[str, Any], arrays: Arrays) -> dict[str, int]:
    """From the shapes of the arrays. They do not show the fold, but any that divides the memory will do."""
    require(len(arrays["past"]))
    options = read_options(header["options"])
    pace, memory_length = pace_of(read_clock(header["clock"], options), options), arrays["past"].shape[1]
    return {
        "memory_length": memory_length,
        "refit_interval": arrays["low"].shape[1],
        "fold_length": pace.n_phases if memory_length % pace.fold_length else pace.fold_length,
        "window": arrays["tracker.inliers"].shape[1],
        "holiday_slots": arrays["holiday.pull"].shape[1],
    }
