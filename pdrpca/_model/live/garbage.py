"""Absurd readings, which a stream neither learns nor passes on, unless they turn out to be in other units.

A change of units keeps the shape of the series: the readings stay in proportion to the forecast, or move in steps of
the old size. A Bernoulli CUSUM counts the evidence for each. These are parts of the rule in `filter_step.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

from pdrpca._model.live.filter import FilterInput, FilterParams, FilterState
from pdrpca._model.live.recursion import Arithmetic, Number
from pdrpca._model.stats.robust import TINY


@dataclass(frozen=True)
class GarbageThresholds:
    # After more than so many absurd readings of late, any leap out of the remembered range is garbage too.
    suspect_count: float = 2.0
    # A steady reading lies within so many scales, and one that does not undoes so many that do.
    steady_scales: float = 3.0
    unsteady_cost: float = 4.0
    # The step size of the normalised least-mean-squares estimate of the ratio.
    ratio_rate: float = 0.2
    # Kelvin lie within so many times the absurd distance of Celsius. A flipped bit lies farther.
    largest_shift: float = 10.0


_GARBAGE = GarbageThresholds()


def in_old_units(
    state: FilterState, step: FilterInput, params: FilterParams, arithmetic: Arithmetic
) -> tuple[FilterState, FilterInput]:
    """With a change of units accepted once it has been steady, and the reading converted back."""
    where, delay = arithmetic.where, params.level_shift_delay
    is_due = (state.n_scaled >= delay) | (state.n_shifted >= delay)
    # A shift keeps its ratio nearly as well as a scaling does, so it comes first.
    is_shift = is_due & (2.0 * state.n_shifted >= delay)
    state = state._replace(
        unit_gain=where(is_due & ~is_shift, state.unit_gain * state.ratio, state.unit_gain),
        unit_shift=where(is_shift, state.unit_shift + state.unit_gain * state.jump, state.unit_shift),
        departure=where(is_due, 0.0, state.departure),
        **{
            name: where(is_due, 0.0, getattr(state, name))
            for name in ("n_scaled", "n_shifted", "n_absurd", "jump", "run", "pressure")
        },
    )
    converted = params.zero + (step.value - state.unit_shift - params.zero) / state.unit_gain
    is_converted = (state.unit_gain != 1.0) | (state.unit_shift != 0.0)
    return state, step._replace(value=where(is_converted, converted, step.value))


def is_garbage(state: FilterState, step: FilterInput, params: FilterParams, size: Number, is_leap: Number) -> Number:
    """`size` is the reading's distance from the centre."""
    is_outside = (step.value < params.low) | (step.value > params.high)
    return (size > params.absurd) | ((state.n_absurd > _GARBAGE.suspect_count) & is_leap & is_outside)


def weigh_garbage(
    state: FilterState, new: FilterState, step: FilterInput, params: FilterParams, scale: Number, arithmetic: Arithmetic
) -> FilterState:
    """`new` is the state after the step, and `scale` that of a sound reading's residual from the slow part."""
    where, _, most, _ = arithmetic
    reading, size = step.value - params.zero, abs(new.departure)
    expected, tolerance = reading - new.departure, _GARBAGE.steady_scales * scale
    misfit, is_absurd = reading - state.ratio * expected, size > params.absurd
    # Zeros and the ties of coarse readings are the same in any units.
    is_telling = (step.is_read > 0) & (step.raw != 0) & (step.raw != state.previous)
    is_odd = (new.run > 0) & (is_absurd | (state.n_absurd > _GARBAGE.suspect_count)) & (step.is_barred == 0)
    is_scaled = is_odd & (abs(misfit) < state.ratio * tolerance)
    is_shifted = (
        is_odd & (abs(new.departure - state.jump) < tolerance) & (size < _GARBAGE.largest_shift * params.absurd)
    )

    def counted(count: Number, is_steady: Number) -> Number:
        return where(is_telling, where(is_steady, count + 1.0, most(count - _GARBAGE.unsteady_cost, 0.0)), count)

    n_scaled = counted(state.n_scaled, is_scaled)
    rate = where(n_scaled > 0, _GARBAGE.ratio_rate * is_scaled, 1.0)
    ratio = state.ratio + rate * misfit * expected / (expected * expected + scale * scale + TINY)
    return new._replace(
        n_absurd=state.n_absurd * (1.0 - step.is_read / params.level_shift_delay) + (is_absurd & is_telling),
        ratio=where(is_telling & is_odd, ratio, state.ratio),
        n_scaled=n_scaled,
        n_shifted=counted(state.n_shifted, is_shifted),
    )
