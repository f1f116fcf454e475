"""Judging one reading after another: a small robust filter for what the forecast leaves.

The residual is a slow offset and gain, which a Kalman filter follows, plus a fast part that dies away. Flagged readings
move neither, so a fault cannot vouch for itself. All numbers but `previous` and `raw` are without units.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pdrpca._kinds import Kind
from pdrpca._model.detect.naming import LONGEST_SPIKE
from pdrpca._model.live.recursion import Arithmetic, Number
from pdrpca._model.live.stacks import TINY

# The share of the fast part that the band's centre follows. With all of it, a fault that slips in hides its own sequel.
FOLLOWED = 0.7
# In noise scales: a reading moves the filter as if it lay no farther off.
_PULL = 2.5
# The noise follows the errors of about this many blocks, each capped at so many scales.
_VOLATILE_BLOCKS = 4.0
_VOLATILITY_CAP = 2.5
_MEAN_SIZE = 0.8
_LEAST_VOLATILITY = 0.6
# After a flag, a reading that is off in about the same way is judged against a band of this share.
_SEQUEL_BAND = 0.6
_SEQUEL_LIKENESS = 0.7
# An ordinary reading takes this much off the count of flags that leads to a new level.
_RELIEF = 0.25
# The score inside a stuck run, in thresholds.
FAULT_SCORE = 2.0
# A run of ties that is less surprising than this, on the night's zeros, is not flagged where the band holds it.
_EXPECTED_TIE = 0.7

_OK, _SPIKE, _DEPARTURE = float(Kind.OK), float(Kind.SPIKE), float(Kind.DEPARTURE)
_STUCK, _DEAD, _INVALID = float(Kind.STUCK), float(Kind.DEAD), float(Kind.INVALID)


class Watch(NamedTuple):
    """The filter's state after a step, and its finding at that step."""

    offset: Number
    gain: Number
    offset_variance: Number
    covariance: Number
    gain_variance: Number
    fast: Number
    staleness: Number
    """From 0 just after a trusted reading, to 1 when the fast part is forgotten."""
    volatility: Number
    run: Number
    """The flagged readings in a row."""
    last_error: Number
    pressure: Number
    """The count of flags that leads to a new level."""
    previous: Number
    """The last reading, as given."""
    ties: Number
    """The surprise of the run of equal readings."""
    lowest: Number
    """Of the valid readings, as given."""
    held: Number
    """How far the slow part is a step that fills must keep, and not a drift that they may forget: 0 to 1."""
    centre: Number
    scale: Number
    kind: Number
    residual: Number
    """From the forecast and the held part, in the forecast's scales."""

    @classmethod
    def first(cls) -> Watch:
        return cls(*[0.0] * len(cls._fields))._replace(
            staleness=1.0, volatility=1.0, previous=math.nan, lowest=math.inf
        )


class Step(NamedTuple):
    raw: Number
    value: Number
    is_read: Number
    is_barred: Number
    """Outside the user's bounds, or a register's glitch."""
    usual: Number
    height: Number
    scale: Number
    """The size of the residual from the forecast."""
    tie_surprise: Number


class Traits(NamedTuple):
    memory: Number
    """The share of the fast part that outlives a step."""
    trust: Number
    """The share of an error that goes into the fast part."""
    error_share: Number
    """The size of an error one step ahead, in units of `Step.scale`."""
    stale_variance: Number
    """What a forgotten fast part adds to the error's variance, as a share of it."""
    offset_drift: Number
    gain_drift: Number
    """Variances that each step adds."""
    slow_noise: Number
    """The variance of what hides the slow part, in units of `Step.scale` squared."""
    least: Number
    """The narrowest scale of the band."""
    notable: Number
    widening: Number
    """The scale rises towards `notable` by at most this factor."""
    swing: Number
    mean_height: Number
    step_size: Number
    """The size of the slow part at which half of it is held."""
    wild: Number
    """Farther off than this, a reading that does not move like a measurement is a logger's code."""
    stuck_limit: Number
    patience: Number
    threshold: Number


def watched(state: Watch, step: Step, traits: Traits, arithmetic: Arithmetic) -> Watch:
    where, least, most, sqrt = arithmetic
    is_read, height = step.is_read > 0, step.height

    # What the reading should be.
    offset_variance = state.offset_variance + traits.offset_drift
    gain_variance = state.gain_variance + traits.gain_drift
    offset_link = offset_variance + height * state.covariance
    gain_link = state.covariance + height * gain_variance
    slow_variance = most(offset_link + height * gain_link, 0.0)
    slow = step.usual + state.offset + state.gain * height
    scale = step.scale * most(1.0 + state.gain, 1.0)
    fast = traits.memory * state.fast
    centre = slow + FOLLOWED * fast * scale
    calm = scale * traits.error_share * state.volatility
    noise = sqrt(calm * calm * (1.0 + traits.stale_variance * state.staleness) + slow_variance)
    width = most(least(most(traits.notable, noise), noise * traits.widening), traits.least)

    # What it is.
    error = where(is_read, step.value - centre, 0.0)
    size, unlike = abs(error), abs(error - state.last_error)
    width = where((state.run > 0) & (unlike < _SEQUEL_LIKENESS * size), _SEQUEL_BAND * width, width)
    is_far = size > traits.threshold * width
    is_tie = step.raw == state.previous
    ties = where(is_read, where(is_tie, state.ties + step.tie_surprise, 0.0), state.ties)
    is_stuck = is_read & (ties > traits.stuck_limit) & (is_far | (step.tie_surprise > _EXPECTED_TIE))
    is_code = (size > traits.wild) & (is_tie | (unlike > _SEQUEL_LIKENESS * size))
    is_invalid = is_code | (step.is_barred > 0)
    is_faulty = is_stuck | is_invalid
    run = where(is_read, where(is_far | is_faulty, state.run + 1.0, 0.0), state.run)
    kind = where(is_far, where(run > LONGEST_SPIKE, _DEPARTURE, _SPIKE), _OK)
    kind = where(is_invalid, _INVALID, where(is_stuck, where(step.raw == 0, _DEAD, _STUCK), kind))
    width = where(is_faulty, least(width, size / (FAULT_SCORE * traits.threshold) + TINY), width)

    # What is learned from it.
    is_trusted, is_departure = is_read & (kind == _OK), (kind == _SPIKE) | (kind == _DEPARTURE)
    reach = _PULL * noise
    pull = is_trusted * least(most(error, -reach), reach)
    miss = pull - is_trusted * (1.0 - FOLLOWED) * fast * scale
    slow_error = pull + is_trusted * FOLLOWED * fast * scale
    weight = is_trusted / (slow_variance + traits.slow_noise * scale * scale)
    explained = slow_variance * weight * slow_error
    relative_size = least(size / noise, _VOLATILITY_CAP) / _MEAN_SIZE
    volatility = state.volatility * (
        1.0 + is_trusted * (relative_size - 1.0) * 2.0 / (_VOLATILE_BLOCKS * traits.patience)
    )
    pressure = most(state.pressure + is_departure - _RELIEF * is_trusted, 0.0)
    is_accepted = pressure >= traits.patience
    doubt = is_accepted * (error * error)
    offset, gain = state.offset + offset_link * weight * slow_error, state.gain + gain_link * weight * slow_error
    moved = (abs(offset + gain * traits.mean_height) + abs(gain) * traits.swing) / traits.step_size
    held = moved * moved / (1.0 + moved * moved)
    return Watch(
        offset,
        gain,
        offset_variance - offset_link * offset_link * weight + doubt,
        state.covariance - offset_link * gain_link * weight,
        gain_variance - gain_link * gain_link * weight + doubt / (traits.swing * traits.swing),
        fast + traits.trust * (miss - explained) / scale,
        where(is_trusted, 0.0, 1.0 - traits.memory * traits.memory * (1.0 - state.staleness)),
        most(volatility, _LEAST_VOLATILITY),
        where(is_accepted, 0.0, run),
        where(is_read, error, state.last_error),
        where(is_accepted, traits.patience / 2.0, pressure),
        where(is_read, step.raw, state.previous),
        ties,
        where(is_invalid, state.lowest, where(is_read, least(state.lowest, step.raw), state.lowest)),
        held,
        centre,
        width,
        kind,
        (step.value - step.usual - held * (offset + gain * height)) / step.scale,
    )
