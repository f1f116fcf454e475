"""Jobs that run at about the same time each day, for batch calls and streams alike.

Until the pattern has learned a job, it is too high on most days. After that, one that runs late is too low at one step
and too high at the next.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.stats.robust import median, nan_to_zero
from pdrpca._model.stats.sequences import fold_rows


@dataclass(frozen=True)
class ScheduleLimits:
    """A day has a vote for a time at which it is too high, and one if it is too low."""

    slack_a_day: int = 48
    """A job may be late by this part of a day."""
    min_votes: int = 7
    min_votes_a_day: float = 0.33
    min_contrast: float = 4.0
    """Its votes, over those of the median time of day."""
    times_usual: float = 1.5
    """The band reaches so many times its usual size."""
    recent_days: int = 7
    min_recent_votes: int = 5
    """In a stream only those days vote, since it must learn a new job sooner than its profile can."""
    min_slack: int = 2
    """In steps. In coarser readings, a pattern that is fitted to the whole series holds a job wherever it falls."""


SCHEDULE = ScheduleLimits()


def job_scale(errors: Floats, is_far: Bools, day: int, min_votes: int) -> Floats:
    """Station x time of day: the least scale that leaves jobs alone. The arrays are station x step, in whole days."""
    scales, slack = np.zeros((len(errors), day)), day // SCHEDULE.slack_a_day
    least = np.maximum(SCHEDULE.min_votes_a_day * (~np.isnan(errors)).sum(axis=1) / day, min_votes)
    often = np.flatnonzero(is_far.sum(axis=1) >= least)
    if len(often):
        far = np.where(is_far[often], errors[often], 0)
        high, low = (fold_rows(maximum_filter1d(np.maximum(own, 0), 2 * slack + 1), day) for own in (far, -far))
        votes, sizes = (high > 0).sum(axis=1) + (low > 0).sum(axis=1), np.maximum(high, low)
        is_job = votes >= np.maximum(least[often], SCHEDULE.min_contrast * median(1.0 * votes))[:, None]
        if is_job.any():
            usual = is_job * nan_to_zero(median(np.where(sizes > 0, sizes, np.nan), axis=1))
            reach = maximum_filter1d(usual, max(slack, 1), mode="wrap")
            scales[often] = SCHEDULE.times_usual * reach / DEFAULT_THRESHOLD
    return scales
