"""Judging one reading after another: a small robust filter for what the forecast leaves.

The residual is a slow offset and gain, which a Kalman filter follows, plus a fast part that dies away, plus a jump.
What comes gradually is the world's doing, and the fast part follows it. What comes at once is kept apart as the jump,
so a fault cannot vouch for itself, and its end is no new fault. Numbers are without units unless they say otherwise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pdrpca._kinds import Kind
from pdrpca._model.band.naming import LONGEST_SPIKE
from pdrpca._model.live.recursion import Arithmetic, Number
from pdrpca._model.stats.robust import TINY

# The share of the fast part that the band's centre follows, and how far in usual sizes of the residual. The rest lets
# a large gradual departure show.
FOLLOWED = 0.7
_FARTHEST_FOLLOWED = 3.5
# In noise scales: a reading moves the filter as if it lay no farther off.
_PULL = 3.0
# In the band's scales: a surprise beyond this is a jump.
_ABRUPT = 3.0
# A jump goes on if it leaves less than this share of the next surprise. The band then narrows, once it is flagged.
_SEQUEL_LIKENESS = 0.5
_SEQUEL_BAND = 0.5
# Of what moves during a jump, these shares go to the fast part and to the jump.
_MOVE_TO_FAST = 0.6
_MOVE_TO_JUMP = 0.1
# At each step, this share of a jump that is too small to flag passes to the fast part.
_JUMP_FADING = 0.08
# The noise follows the errors of about so many blocks, and in part those of the last few readings, as under clouds.
_VOLATILE_BLOCKS = 1.5
_GUSTY_READINGS = 5.0
_GUST_SHARE = 0.3
_LEAST_VOLATILITY = 0.85
# Each error counts for at most so many scales. The mean size of a standard normal is the second.
_VOLATILITY_CAP = 3.0
_MEAN_SIZE = 0.8
# A quiet hour borrows this share of its band from the station's usual one.
_POOLED = 0.35
# The share of a holiday's variance that the fast part does not soon take up.
HOLIDAY_VARIANCE_SHARE = 0.25
# In usual scales, the slow part that is half held in fills.
_STEP_SIZE = 3.0
# An ordinary reading takes this much off the count of flags that leads to a new level.
_RELIEF = 0.25
# A change may show by day only, so it is enough that the count has reached this share of the steps.
_LEAST_PRESSURE = 0.2
# The score inside a stuck run, in thresholds.
FAULT_SCORE = 2.0
# A run of ties that is less surprising than this, on the night's zeros, is not flagged where the band holds it.
_EXPECTED_TIE = 0.7

_OK, _SPIKE, _DEPARTURE = float(Kind.OK), float(Kind.SPIKE), float(Kind.DEPARTURE)
_STUCK, _DEAD, _INVALID = float(Kind.STUCK), float(Kind.DEAD), float(Kind.INVALID)


class FilterState(NamedTuple):
    """The filter's state after a step, and its finding at that step."""

    offset: Number
    gain: Number
    offset_variance: Number
    covariance: Number
    gain_variance: Number
    fast: Number
    jump: Number
    staleness: Number
    """From 0 just after a trusted reading, to 1 when the fast part is forgotten."""
    volatility: Number
    gust: Number
    """The size of the errors over the last blocks and the last readings, as factors."""
    run: Number
    """The flagged readings in a row."""
    pressure: Number
    """The count of flags that leads to a new level."""
    spell: Number
    """The readings since that count was last zero."""
    previous: Number
    """The last reading, as given."""
    ties: Number
    """The surprise of the run of equal readings."""
    lowest: Number
    """Of the valid readings, as given."""
    held: Number
    """How far the slow part is a step that fills must keep, and not a drift that they may forget: 0 to 1."""
    departure: Number
    leg: Number
    """The step's reading less the slow part, and its change from the step before. NaN at a gap."""
    spike_width: Number
    """The band's scale for this step, once its neighbours on both sides are known."""
    hindsight: Number
    """By that, the score of the step before."""
    centre: Number
    scale: Number
    kind: Number
    residual: Number
    """From the forecast and the held part, in the forecast's scales."""

    @classmethod
    def first(cls) -> FilterState:
        ones = dict.fromkeys(("staleness", "volatility", "gust", "spike_width"), 1.0)
        return cls(*[0.0] * len(cls._fields))._replace(**ones, previous=math.nan, departure=math.nan, lowest=math.inf)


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
    doubt: Number
    tie_neg_log_p: Number


class FilterParams(NamedTuple):
    memory: Number
    """The share of the fast part that outlives a step."""
    trust: Number
    """The share of an error that goes into the fast part."""
    error_share: Number
    """The size of an error one step ahead, in units of `Step.scale`."""
    spike_share: Number
    """The size of an error from both neighbours, over that of one from the past alone."""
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
    usual_scale: Number
    wild: Number
    """Farther off than this, a reading that does not move like a measurement is a logger's code."""
    stuck_limit: Number
    level_shift_delay: Number
    threshold: Number


class _Outlook(NamedTuple):
    """What a reading should be."""

    slow: Number
    fast: Number
    scale: Number
    """The unit of `fast`."""
    centre: Number
    steady_noise: Number
    noise: Number
    """Without and with the gust."""
    width: Number
    offset_link: Number
    gain_link: Number
    slow_variance: Number


class _Finding(NamedTuple):
    """What it is."""

    error: Number
    width: Number
    kind: Number
    run: Number
    ties: Number
    is_faulty: Number
    is_sequel: Number
    """Whether the jump goes on."""
    move: Number
    """What neither the slow part, the fast part nor the jump foresaw."""


def filter_step(state: FilterState, step: FilterInput, params: FilterParams, arithmetic: Arithmetic) -> FilterState:
    outlook = _outlook(state, step, params, arithmetic)
    return _learned(state, step, params, outlook, _finding(state, step, params, outlook, arithmetic), arithmetic)


def _outlook(state: FilterState, step: FilterInput, params: FilterParams, arithmetic: Arithmetic) -> _Outlook:
    _, least, most, sqrt = arithmetic
    height = step.height
    offset_link = state.offset_variance + params.offset_drift + height * state.covariance
    gain_link = state.covariance + height * (state.gain_variance + params.gain_drift)
    slow_variance = most(offset_link + height * gain_link, 0.0)
    slow, fast = step.usual + state.offset + state.gain * height, params.memory * state.fast
    growth = most(1.0 + state.gain, 1.0)
    scale, pooled = growth * step.scale, growth * (step.scale + _POOLED * (params.usual_scale - step.scale))
    farthest = _FARTHEST_FOLLOWED * (most(scale, params.usual_scale) + step.doubt)
    centre = slow + least(most(FOLLOWED * fast * scale, -farthest), farthest)
    calm = pooled * params.error_share * state.volatility
    unknown = slow_variance + HOLIDAY_VARIANCE_SHARE * step.doubt * step.doubt
    steady_noise = sqrt(calm * calm * (1.0 + params.stale_variance * state.staleness) + unknown)
    noise = steady_noise * sqrt(1.0 + _GUST_SHARE * (state.gust * state.gust - 1.0))
    width = _widened(noise, params, arithmetic)
    return _Outlook(slow, fast, scale, centre, steady_noise, noise, width, offset_link, gain_link, slow_variance)


def _widened(noise: Number, params: FilterParams, arithmetic: Arithmetic) -> Number:
    _, least, most, _ = arithmetic
    return most(least(most(params.notable, noise), noise * params.widening), params.least)


def _finding(
    state: FilterState, step: FilterInput, params: FilterParams, outlook: _Outlook, arithmetic: Arithmetic
) -> _Finding:
    where, least, _, _ = arithmetic
    is_read, fast = step.is_read > 0, outlook.fast * outlook.scale
    error = where(is_read, step.value - outlook.centre, 0.0)
    surprise = where(is_read, step.value - outlook.slow - fast, 0.0)
    is_sequel = abs(surprise - state.jump) < _SEQUEL_LIKENESS * abs(surprise)
    size, width = abs(error), where(is_sequel & (state.run > 0), _SEQUEL_BAND * outlook.width, outlook.width)
    is_far = size > params.threshold * width

    is_tie = step.raw == state.previous
    ties = where(is_read, is_tie * (state.ties + step.tie_neg_log_p), state.ties)
    is_stuck = is_read & (ties > params.stuck_limit) & (is_far | (step.tie_neg_log_p > _EXPECTED_TIE))
    is_code = (size > params.wild) & (is_tie >= is_sequel)
    is_invalid = is_code | (step.is_barred > 0)
    is_faulty = is_stuck | is_invalid

    run = where(is_read, (is_far | is_faulty) * (state.run + 1.0), state.run)
    kind = is_far * where(run > LONGEST_SPIKE, _DEPARTURE, _SPIKE)
    kind = where(is_invalid, _INVALID, where(is_stuck, where(step.raw == 0, _DEAD, _STUCK), kind))
    width = where(is_faulty, least(width, size / (FAULT_SCORE * params.threshold) + TINY), width)
    return _Finding(error, width, kind, run, ties, is_faulty, is_sequel, surprise - is_sequel * state.jump)


def _learned(
    state: FilterState,
    step: FilterInput,
    params: FilterParams,
    outlook: _Outlook,
    found: _Finding,
    arithmetic: Arithmetic,
) -> FilterState:
    where, least, most, _ = arithmetic
    slow, fast, scale, centre, steady_noise, noise, width, offset_link, gain_link, slow_variance = outlook
    is_read, move, is_sequel = step.is_read > 0, found.move, found.is_sequel
    is_trusted = is_read & (found.kind == _OK)
    is_gradual = (is_read & (abs(move) <= _ABRUPT * width)) > found.is_faulty
    is_followed = is_gradual > is_sequel

    # The slow part learns from ordinary readings only.
    reach = _PULL * noise
    pull = least(most(move, -reach), reach)
    weight = (is_followed & is_trusted) / (
        slow_variance + params.slow_noise * (scale * scale + step.doubt * step.doubt)
    )
    correction = weight * (pull + fast * scale)
    offset, gain = state.offset + offset_link * correction, state.gain + gain_link * correction
    moved = (abs(offset + gain * params.mean_height) + abs(gain) * params.swing) / (_STEP_SIZE * params.usual_scale)
    held = moved * moved / (1.0 + moved * moved)

    to_fast = where(is_sequel, _MOVE_TO_FAST, 1.0) * is_gradual * params.trust * (pull - slow_variance * correction)
    jump = where(is_sequel, state.jump + _MOVE_TO_JUMP * (move - to_fast), where(is_gradual, 0.0, move))
    faded = is_trusted * _JUMP_FADING * jump

    error_size = least(abs(where(is_sequel, move, found.error)) / steady_noise, _VOLATILITY_CAP) / _MEAN_SIZE
    volatility = state.volatility * (
        1.0 + is_trusted * (error_size - 1.0) * 2.0 / (_VOLATILE_BLOCKS * params.level_shift_delay)
    )
    move_size = least(abs(move) / steady_noise, _VOLATILITY_CAP) / _MEAN_SIZE
    gust = state.gust + (is_read > found.is_faulty) * (move_size - state.gust) / _GUSTY_READINGS

    # A reading that stands out from both its neighbours is a spike, though it may have passed when it came.
    departure = step.value - slow
    leg = departure - state.departure
    peak = where(leg * state.leg < 0, least(abs(leg), abs(state.leg)), 0.0)

    # Once a change of level is accepted, the slow part is in so much doubt that it follows at once.
    is_departure = (found.kind != _OK) > found.is_faulty
    pressure = most(state.pressure + is_departure - _RELIEF * is_trusted, 0.0)
    spell = (pressure > 0) * (state.spell + (is_read > found.is_faulty))
    is_accepted = (
        is_departure & (spell >= params.level_shift_delay) & (pressure >= _LEAST_PRESSURE * params.level_shift_delay)
    )
    change = where(is_accepted, step.value - slow, 0.0)
    doubt = change * change
    return FilterState(
        offset=offset,
        gain=gain,
        offset_variance=state.offset_variance + params.offset_drift - offset_link * offset_link * weight + doubt,
        covariance=state.covariance - offset_link * gain_link * weight,
        gain_variance=state.gain_variance
        + params.gain_drift
        - gain_link * gain_link * weight
        + doubt / (params.swing * params.swing),
        fast=where(is_accepted, 0.0, fast + (to_fast + faded) / scale),
        jump=where(is_accepted, 0.0, where(is_read, jump - faded, state.jump)),
        staleness=where(is_followed, 0.0, 1.0 - params.memory * params.memory * (1.0 - state.staleness)),
        volatility=most(volatility, _LEAST_VOLATILITY),
        gust=gust,
        run=where(is_accepted, 0.0, found.run),
        pressure=where(is_accepted, pressure / 2.0, pressure),
        spell=where(is_accepted, params.level_shift_delay / 2.0, spell),
        previous=where(is_read, step.raw, state.previous),
        ties=found.ties,
        lowest=where(is_read & (found.kind != _INVALID), least(state.lowest, step.raw), state.lowest),
        held=held,
        departure=departure,
        leg=leg,
        spike_width=_widened(noise * params.spike_share, params, arithmetic),
        hindsight=is_followed * peak / state.spike_width,
        centre=centre,
        scale=found.width,
        kind=found.kind,
        residual=(step.value - step.usual - held * (offset + gain * step.height)) / step.scale,
    )
