"""Judging one reading after another: a robust Kalman filter for what the forecast leaves.

The residual is a slow offset and gain, which are random walks, plus a fast autoregressive part, plus a jump. What comes
gradually is the world's doing, and the fast part follows it. What comes at once is kept apart as the jump, so a fault
cannot vouch for itself, and its end is no new fault.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from pdrpca._kinds import Kind
from pdrpca._model.band.naming import LONGEST_SPIKE
from pdrpca._model.faults.repeats import RUNS
from pdrpca._model.live.filter import FAULT_SCORE, FilterInput, FilterParams, FilterState
from pdrpca._model.live.garbage import in_old_units, is_garbage, weigh_garbage
from pdrpca._model.live.recursion import Arithmetic, Number
from pdrpca._model.stats.robust import TINY


@dataclass(frozen=True)
class FilterThresholds:
    # The band's centre follows this share of the fast part, up to so many scales, so a large gradual departure shows.
    followed_share: float = 0.7
    farthest_followed: float = 3.5
    # Huber's limit on an innovation, in noise scales; and the innovation that is a jump, in the band's scales.
    huber_limit: float = 3.0
    jump_limit: float = 3.0
    # A jump continues if it leaves less than this share of the next innovation. A flagged one then narrows the band.
    continuing_share: float = 0.5
    continuing_band: float = 0.5
    # Of what moves during a jump, these shares go to the fast part and to the jump.
    move_to_fast: float = 0.6
    move_to_jump: float = 0.1
    # The noise is a moving mean of capped errors over so many blocks, and in part over the last few readings.
    volatility_blocks: float = 1.5
    gust_readings: float = 5.0
    gust_share: float = 0.3
    least_volatility: float = 0.85
    error_cap: float = 3.0
    # A quiet hour borrows this share of its band from the station's usual one.
    pooled_share: float = 0.35
    # The share of a holiday's variance that the fast part does not soon take up.
    holiday_variance_share: float = 0.25
    # In usual scales, the slow part that is half held in fills.
    half_held_step: float = 3.0
    # The CUSUM of flags loses this much at an ordinary reading. A change may show by day only, so it is accepted
    # when the CUSUM has reached this share of the steps.
    cusum_allowance: float = 0.25
    cusum_share: float = 0.2
    # In a stuck run, a tie whose -log chance is below this, as at night, is not flagged where the band holds it.
    expected_tie: float = 0.7


FILTER = FilterThresholds()

_MEAN_NORMAL_SIZE = 0.8
_OK, _SPIKE, _DEPARTURE = float(Kind.OK), float(Kind.SPIKE), float(Kind.DEPARTURE)
_STUCK, _DEAD, _INVALID = float(Kind.STUCK), float(Kind.DEAD), float(Kind.INVALID)


class _Prediction(NamedTuple):
    """What a reading should be."""

    slow: Number
    fast: Number
    scale: Number
    """The unit of `fast`."""
    pooled_scale: Number
    centre: Number
    steady_noise: Number
    noise: Number
    """Without and with the gust."""
    width: Number
    width_above: Number
    offset_link: Number
    gain_link: Number
    """The covariances of the offset and the gain with the slow part."""
    slow_variance: Number


class _Innovation(NamedTuple):
    """What it is."""

    error: Number
    width: Number
    """On the reading's side."""
    narrowing: Number
    kind: Number
    run: Number
    ties: Number
    is_faulty: Number
    jump_continues: Number
    move: Number
    """What neither the slow part, the fast part nor the jump foresaw."""


def filter_step(state: FilterState, step: FilterInput, params: FilterParams, arithmetic: Arithmetic) -> FilterState:
    state, step = in_old_units(state, step, params, arithmetic)
    prediction = _predict(state, step, params, arithmetic)
    new = _update(state, step, params, prediction, _judge(state, step, params, prediction, arithmetic), arithmetic)
    return weigh_garbage(state, new, step, params, prediction.pooled_scale, arithmetic)


def _predict(state: FilterState, step: FilterInput, params: FilterParams, arithmetic: Arithmetic) -> _Prediction:
    _, least, most, sqrt = arithmetic
    height = step.height
    offset_link = state.offset_variance + params.offset_drift + height * state.covariance
    gain_link = state.covariance + height * (state.gain_variance + params.gain_drift)
    slow_variance = most(offset_link + height * gain_link, 0.0)
    slow, fast = step.usual + state.offset + state.gain * height, params.memory * state.fast
    growth = most(1.0 + state.gain, 1.0)
    scale = growth * step.scale
    pooled = growth * (step.scale + FILTER.pooled_share * (params.usual_scale - step.scale))
    farthest = FILTER.farthest_followed * (most(scale, params.usual_scale) + step.standard_error)
    centre = slow + least(most(FILTER.followed_share * fast * scale, -farthest), farthest)
    calm = pooled * params.error_share * state.volatility
    unknown = slow_variance + FILTER.holiday_variance_share * (step.standard_error * step.standard_error)
    steady_noise = sqrt(calm * calm * (1.0 + params.stale_variance * state.staleness) + unknown)
    noise = steady_noise * sqrt(1.0 + FILTER.gust_share * (state.gust * state.gust - 1.0))
    width = _widened(noise, step, params, arithmetic)
    above = most(width, step.least_above)
    return _Prediction(
        slow, fast, scale, pooled, centre, steady_noise, noise, width, above, offset_link, gain_link, slow_variance
    )


def _widened(noise: Number, step: FilterInput, params: FilterParams, arithmetic: Arithmetic) -> Number:
    _, least, most, _ = arithmetic
    return most(least(most(params.notable, noise), noise * params.widening), step.least)


def _judge(
    state: FilterState, step: FilterInput, params: FilterParams, prediction: _Prediction, arithmetic: Arithmetic
) -> _Innovation:
    where, least, most, _ = arithmetic
    is_read, fast = step.is_read > 0, prediction.fast * prediction.scale
    error = where(is_read, step.value - prediction.centre, 0.0)
    innovation = where(is_read, step.value - prediction.slow - fast, 0.0)
    jump_continues = abs(innovation - state.jump) < FILTER.continuing_share * abs(innovation)
    size, width = abs(error), where(error > 0, prediction.width_above, prediction.width)
    narrowing = where(jump_continues & (state.run > 0), FILTER.continuing_band, 1.0)
    is_far = size > params.threshold * (width * narrowing)

    # A sensor that saturates repeats its extreme, where the band holds that.
    is_saturated = ((step.value >= params.high) | (step.value <= params.low)) & (step.raw != 0) & ~is_far
    evidence = where(is_saturated, 0.0, step.tie_neg_log_p)
    # However coarse a sensor is, it does not rest on a zero that is far off.
    evidence = where(is_far & (step.raw == 0) & (evidence > 0), most(evidence, RUNS.max_neg_log_p), evidence)
    ties = where(is_read, where(step.raw == state.previous, state.ties + evidence, 0.0), state.ties)
    is_stuck = is_read & (ties > params.stuck_limit) & (is_far | (evidence > FILTER.expected_tie))
    is_leap = is_far & (abs(innovation) > FILTER.jump_limit * width)
    is_invalid = is_garbage(state, step, params, size, is_leap) | (step.is_barred > 0)
    is_faulty = is_stuck | is_invalid

    run = where(is_read, where(is_far | is_faulty, state.run + 1.0, 0.0), state.run)
    kind = where(is_far, where(run > LONGEST_SPIKE, _DEPARTURE, _SPIKE), _OK)
    kind = where(is_invalid, _INVALID, where(is_stuck, where(step.raw == 0, _DEAD, _STUCK), kind))
    narrowing = where(is_faulty, least(narrowing, (size / (FAULT_SCORE * params.threshold) + TINY) / width), narrowing)
    move = where(jump_continues, innovation - state.jump, innovation)
    return _Innovation(error, width, narrowing, kind, run, ties, is_faulty, jump_continues, move)


def _update(
    state: FilterState,
    step: FilterInput,
    params: FilterParams,
    prediction: _Prediction,
    found: _Innovation,
    arithmetic: Arithmetic,
) -> FilterState:
    where, least, most, _ = arithmetic
    slow, fast, scale, _, centre, steady_noise, noise, width, above, offset_link, gain_link, slow_variance = prediction
    is_read, move, jump_continues = step.is_read > 0, found.move, found.jump_continues
    size = abs(found.error)
    is_sound, is_trusted = is_read & ~found.is_faulty, is_read & (found.kind == _OK)
    is_gradual = is_sound & (abs(move) <= FILTER.jump_limit * found.width)
    is_followed = is_gradual & ~jump_continues

    # The slow part learns from ordinary readings only.
    reach = FILTER.huber_limit * noise
    pull = least(most(move, -reach), reach)
    variance = slow_variance + params.slow_noise * (scale * scale + step.standard_error * step.standard_error)
    weight = where(is_followed & is_trusted, 1.0 / variance, 0.0)
    correction = weight * (pull + fast * scale)
    offset, gain = state.offset + offset_link * correction, state.gain + gain_link * correction
    moved = abs(offset + gain * params.mean_height) + abs(gain) * params.swing
    moved = moved / (FILTER.half_held_step * params.usual_scale)
    held = moved * moved / (1.0 + moved * moved)

    to_fast = where(is_gradual, params.trust * (pull - slow_variance * correction), 0.0)
    to_fast = where(jump_continues, FILTER.move_to_fast * to_fast, to_fast)
    jump = where(jump_continues, state.jump + FILTER.move_to_jump * (move - to_fast), where(is_gradual, 0.0, move))

    move_size, error_size = (
        least(abs(own) / steady_noise, FILTER.error_cap) / _MEAN_NORMAL_SIZE
        for own in (move, where(jump_continues, move, found.error))
    )
    change = (error_size - 1.0) * (2.0 / FILTER.volatility_blocks) / params.level_shift_delay
    # A tie says nothing of the noise.
    has_moved = step.raw != state.previous
    volatility = where(is_trusted & has_moved, state.volatility * (1.0 + change), state.volatility)
    gust = where(is_sound & has_moved, state.gust + (move_size - state.gust) / FILTER.gust_readings, state.gust)

    # A reading that stands out from both its neighbours is a spike, though it may have passed when it came.
    departure = step.value - slow
    leg = departure - state.departure
    peak = where(is_followed & (leg * state.leg < 0), least(abs(leg), abs(state.leg)), 0.0)
    peak_width = where(leg < 0, most(state.spike_width, step.least_above), state.spike_width)
    outward = where(leg == leg, where(found.error > 0, leg, -leg), where(state.run > 0, 0.0, abs(move)))
    # A spike on top of an event ends with a leg back, and leaves the event as gradual as it was.
    entry = where((state.run > 0) & (-outward < FILTER.continuing_share * state.entry), state.entry, 0.0)

    # Once a change of level is accepted, the slow part's variance is so large that it follows at once.
    is_departure = is_sound & ~is_trusted
    pressure = most(state.pressure + is_departure - FILTER.cusum_allowance * is_trusted, 0.0)
    spell = where(pressure > 0, state.spell + is_sound, 0.0)
    delay = params.level_shift_delay
    is_accepted = is_departure & (spell >= delay) & (pressure >= FILTER.cusum_share * delay)
    added = where(is_accepted, departure * departure, 0.0)
    level = most(params.swing, abs(slow - params.zero))
    gain_variance = state.gain_variance + params.gain_drift - gain_link * gain_link * weight
    return state._replace(
        offset=offset,
        gain=gain,
        offset_variance=state.offset_variance + params.offset_drift - offset_link * offset_link * weight + added,
        covariance=state.covariance - offset_link * gain_link * weight,
        gain_variance=gain_variance + added / (level * level),
        fast=where(is_accepted, 0.0, fast + to_fast / scale),
        jump=where(is_accepted, 0.0, where(is_read, jump, state.jump)),
        staleness=where(is_followed, 0.0, 1.0 - params.memory * params.memory * (1.0 - state.staleness)),
        volatility=most(volatility, FILTER.least_volatility),
        gust=gust,
        run=where(is_accepted, 0.0, found.run),
        pressure=where(is_accepted, pressure / 2.0, pressure),
        spell=where(is_accepted, delay / 2.0, spell),
        previous=where(is_read, step.raw, state.previous),
        ties=found.ties,
        lowest=where(is_read & (found.kind != _INVALID), least(state.lowest, step.raw), state.lowest),
        low=where(is_trusted, least(state.low, step.raw), state.low),
        high=where(is_trusted, most(state.high, step.raw), state.high),
        held=held,
        departure=departure,
        leg=leg,
        entry=where(is_read, most(entry, outward), state.entry),
        spike_width=_widened(noise * params.spike_share, step, params, arithmetic),
        hindsight=peak / peak_width,
        record=where(is_sound, most(state.record, size), state.record),
        novelty=size / most(most(state.record, params.record), params.threshold * found.width),
        centre=centre,
        scale=width * found.narrowing,
        scale_above=above * found.narrowing,
        kind=found.kind,
        residual=(step.value - step.usual - held * (offset + gain * step.height)) / step.scale,
    )
