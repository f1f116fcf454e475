"""From a band to the mask and the score, in exact agreement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.stats.robust import clip
from pdrpca._options import Options

# Scores must survive a cast to float32.
_LARGEST_SCORE = 1e30


class Bounds(NamedTuple):
    floor: float
    ceiling: float


@dataclass(frozen=True, eq=False)
class Verdict:
    score: Floats
    mask: Bools
    lower: Floats
    upper: Floats

    def raised_to(self, least_score: Floats, threshold: float) -> Verdict:
        """With no score smaller than its least, where that does not pass the threshold."""
        is_raised = (np.abs(self.score) < least_score) & (least_score <= threshold)
        score = np.where(is_raised, np.copysign(least_score, self.score), self.score)
        return Verdict(score, self.mask, self.lower, self.upper)

    def excusing(self, rows: Bools, values: Floats, threshold: float) -> Verdict:
        """With the band widened to hold the readings in `rows`."""
        return Verdict(
            np.where(rows, np.clip(self.score, -threshold, threshold), self.score),
            self.mask & ~rows,
            np.where(rows, np.minimum(self.lower, values), self.lower),
            np.where(rows, np.maximum(self.upper, values), self.upper),
        )


def bounds_of(options: Options, lowest: float) -> Bounds:
    """The user's bounds. By default, a series with no negative reading stays so."""
    low, high = options.bounds or (0.0 if lowest >= 0 else None, None)
    return Bounds(-np.inf if low is None else low, np.inf if high is None else high)


def verdict(
    values: Floats, centre: Floats, scale: Floats, options: Options, bounds: Bounds, scale_above: Floats | None = None
) -> Verdict:
    """`scale` holds on both sides of the centre, unless there is a `scale_above`."""
    threshold = options.threshold
    below, above = scale, scale if scale_above is None else scale_above
    with np.errstate(over="ignore"):
        distance = (values - centre) / np.where(values > centre, above, below)
    score = clip(distance, -_LARGEST_SCORE, _LARGEST_SCORE)
    lower = np.maximum(centre - threshold * below, bounds.floor)
    upper = np.minimum(centre + threshold * above, bounds.ceiling)
    if options.direction == "up":
        lower = np.fmin(values, bounds.floor)
    elif options.direction == "down":
        upper = np.fmax(values, bounds.ceiling)
    # The band decides. Round-off, or a reading beyond the bounds, can leave the score on the wrong side.
    past, is_low, is_high = np.nextafter(threshold, np.inf), values < lower, values > upper
    if options.direction != "down":
        score = np.where(is_high, np.maximum(score, past), np.minimum(score, threshold))
    if options.direction != "up":
        score = np.where(is_low, np.minimum(score, -past), np.maximum(score, -threshold))
    return Verdict(score, is_low | is_high, lower, upper)
