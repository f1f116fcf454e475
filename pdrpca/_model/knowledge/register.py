"""A meter's running total."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats

_FEWEST_RISES = 20
# Resets and glitches make a real register fall now and then.
_MOST_FALLS_A_RISE = 0.02


def increments(totals: Floats) -> Floats:
    """What was used in each step; NaN where that is unknown."""
    used = np.diff(totals, prepend=np.nan)
    return np.where(used >= 0, used, np.nan)


def is_running_total(values: Floats) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(rises >= _FEWEST_RISES and falls <= _MOST_FALLS_A_RISE * rises)
