"""Running a rule that takes one step at a time, over many stations at once, and keeping where it has been."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdrpca._arrays import Floats

Number: TypeAlias = Any
"""A float, or an array with one for each station."""

# With fewer stations, plain floats are faster than arrays.
_FEWEST_FOR_ARRAYS = 24


class Arithmetic(NamedTuple):
    """What a rule may use besides the operators. Both versions give the same bits."""

    where: Callable[[Number, Number, Number], Number]
    least: Callable[[Number, Number], Number]
    most: Callable[[Number, Number], Number]
    sqrt: Callable[[Number], Number]


_ON_FLOATS = Arithmetic(
    lambda test, yes, no: yes if test else no,
    lambda one, other: one if one < other else other,
    lambda one, other: one if one > other else other,
    math.sqrt,
)
_ON_ARRAYS = Arithmetic(np.where, np.minimum, np.maximum, np.sqrt)

Rule: TypeAlias = Callable[[Any, Any, Any, Arithmetic], Any]
"""From the state, the step's inputs and the station's traits, to the next state. All are named tuples."""


def run(rule: Rule, state: Any, inputs: Any, traits: Any) -> Floats:
    """The state after each step, as station x step x field. Each input is station x step."""
    make_state, make_inputs, make_traits = type(state)._make, type(inputs)._make, type(traits)._make
    if len(state[0]) >= _FEWEST_FOR_ARRAYS:
        steps = zip(*(np.ascontiguousarray(each.T) for each in inputs), strict=True)
        return np.array(_states(rule, state, map(make_inputs, steps), traits, _ON_ARRAYS)).transpose(2, 0, 1)
    stations = zip(
        np.array(state).T.tolist(), np.stack(inputs, axis=2).tolist(), np.array(traits).T.tolist(), strict=True
    )
    flat: list[float] = []
    for first, own_steps, own_traits in stations:
        for each in _states(rule, make_state(first), map(make_inputs, own_steps), make_traits(own_traits), _ON_FLOATS):
            flat += each
    return np.array(flat, float).reshape(*inputs[0].shape, len(state))


def _states(rule: Rule, state: Any, steps: Any, traits: Any, arithmetic: Arithmetic) -> Sequence[Any]:
    return [state := rule(state, inputs, traits, arithmetic) for inputs in steps]
