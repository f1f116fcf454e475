"""What a stream's filter holds, is given and is set by. `filter_step.py` has the recursion.

Numbers are without units unless they say otherwise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pdrpca._model.live.recursion import Number

FAULT_SCORE = 2.0
"""The least score of a faulty reading, in thresholds."""


class FilterState(NamedTuple):
    """The filter's state after a step, and its finding at that step. Saved streams depend on these names."""

    offset: Number = 0.0
    gain: Number = 0.0
    offset_variance: Number = 0.0
    covariance: Number = 0.0
    gain_variance: Number = 0.0
    """The slow part, and its covariance."""
    fast: Number = 0.0
    """The autoregressive part, in the forecast's scales."""
    jump: Number = 0.0
    staleness: Number = 1.0
    """From 0 just after a trusted reading, to 1 when the fast part is forgotten."""
    volatility: Number = 1.0
    gust: Number = 1.0
    """The size of the errors over the last blocks and over the last readings, as factors."""
    run: Number = 0.0
    """The flagged readings in a row."""
    pressure: Number = 0.0
    """A CUSUM of flags, which leads to a new level."""
    spell: Number = 0.0
    """The readings since that was last zero."""
    previous: Number = math.nan
    """The last reading, as given."""
    ties: Number = 0.0
    """-log of the chance of the run of equal readings."""
    lowest: Number = math.inf
    """Of the valid readings, as given."""
    low: Number = math.inf
    high: Number = -math.inf
    """Of the ordinary readings since the last refit, as given."""
    held: Number = 0.0
    """How far the slow part is a step that fills must keep, and not a drift that they may forget: 0 to 1."""
    departure: Number = math.nan
    leg: Number = 0.0
    """The step's reading less the slow part, and its change from the step before. NaN at a gap."""
    entry: Number = 0.0
    """The largest leg away from the centre in this run of flags."""
    spike_width: Number = 1.0
    """The band's scale for this step, once its neighbours on both sides are known."""
    hindsight: Number = 0.0
    """By that, the score of the step before."""

    record: Number = 0.0
    """The largest error of a sound reading since the last refit."""
    novelty: Number = 0.0
    """This step's error over the record before it, or over the band's reach."""

    n_absurd: Number = 0.0
    """A fading count of absurd readings."""
    ratio: Number = 1.0
    n_scaled: Number = 0.0
    n_shifted: Number = 0.0
    """Their ratio to the forecast, and CUSUMs of those that keep that ratio and of those that keep their offset."""
    unit_gain: Number = 1.0
    unit_shift: Number = 0.0
    """A change of units since the last refit. The rest of the state is in the old units."""

    centre: Number = 0.0
    scale: Number = 0.0
    scale_above: Number = 0.0
    kind: Number = 0.0
    residual: Number = 0.0
    """From the forecast and the held part, in the forecast's scales."""


class FilterInput(NamedTuple):
    raw: Number
    value: Number
    is_read: Number
    is_barred: Number
    """Outside the user's bounds, or a register's glitch."""
    usual: Number
    height: Number
    scale: Number
    """The size of the residual from the forecast."""
    standard_error: Number
    """Of `usual`, on a holiday or a marked day of the month."""
    tie_neg_log_p: Number
    least: Number
    least_above: Number
    """The narrowest scale of the band, and that above the centre."""


class FilterParams(NamedTuple):
    memory: Number
    """The share of the fast part that outlives a step: its autoregressive coefficient."""
    trust: Number
    """The share of an error that goes into the fast part: its steady Kalman gain."""
    error_share: Number
    """The size of an error one step ahead, in units of `FilterInput.scale`."""
    spike_share: Number
    """The size of an error from both neighbours, over that of one from the past alone."""
    stale_variance: Number
    """What a forgotten fast part adds to the error's variance, as a share of it."""
    offset_drift: Number
    gain_drift: Number
    """Variances that each step adds."""
    slow_noise: Number
    """The variance of what hides the slow part, in units of `FilterInput.scale` squared."""
    notable: Number
    widening: Number
    """The scale rises towards `notable` by at most this factor."""
    swing: Number
    mean_height: Number
    usual_scale: Number
    low: Number
    high: Number
    """The range of the remembered readings."""
    absurd: Number
    """No measurement lies farther than this from the centre."""
    record: Number
    """The largest error at the remembered steps."""
    zero: Number
    """A reading of 0."""
    stuck_limit: Number
    level_shift_delay: Number
    threshold: Number
